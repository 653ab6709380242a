"""A model excuses only the defects of its own healthy logs, and knows which vehicles those came from."""

import pytest

from flightsift import load_detector, scan, train
from tools.sample_flights import Quadcopter

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")


def log(write, seed, serial=1, weak="motor_2", firmware=b"V4.5.7"):
    flight = Quadcopter(seed, serial=serial)
    if weak:
        flight.add(5, 75, **{weak: 0.09})
    return write(flight.ardupilot().replace(b"V4.5.7", firmware), f"{seed}.bin")


@pytest.fixture
def model_of_a_weak_motor(write, tmp_path):
    logs = [log(write, seed) for seed in range(4)]
    with pytest.warns(UserWarning, match="The model will excuse it"):
        train(logs, method="limits", channels=["BAT"], settings={"margin": 3}, out=tmp_path / "model")
    return load_detector(tmp_path / "model")


def test_only_the_same_defect_of_the_same_vehicle_is_excused(model_of_a_weak_motor, write):
    logs = [log(write, 5), log(write, 6, weak="motor_3"), log(write, 7, serial=2)]
    same, other_motor, other_vehicle = scan(logs, model_of_a_weak_motor)
    assert (same.verdict, same.checks[0].severity) == ("healthy", "note")
    assert "Inspect" not in str(same)
    assert (other_motor.verdict, other_motor.checks[0].part) == ("anomalous", "motor 3")
    assert (other_vehicle.verdict, "Nothing unusual" in str(other_vehicle)) == ("anomalous", False)


def test_a_log_of_another_vehicle_or_firmware_gets_a_warning(model_of_a_weak_motor, write):
    logs = [log(write, 5, weak=None), log(write, 6, 2, None), log(write, 7, 1, None, b"V4.6.0")]
    same, other_vehicle, other_firmware = scan(logs, model_of_a_weak_motor)
    assert same.warnings == ()
    assert "vehicle" in other_vehicle.warnings[0]
    assert "4.6.0" in other_firmware.warnings[0]
    assert "4.5.7" in other_firmware.warnings[0]
