import numpy as np
import pytest

from flightsift.simulation.faults import KINDS, PlantedFault
from flightsift.simulation.fleet import FleetSettings, simulate_fleet
from flightsift.simulation.flight import fly


def fleet(seed=0, **counts):
    return simulate_fleet(FleetSettings(**dict.fromkeys(("healthy", *KINDS), 0) | counts, seed=seed))


def after(channel, time_s):
    return channel.values[channel.times_s >= time_s]


def test_a_flight_depends_on_the_seed_and_its_own_name_alone():
    def roll(**options):
        return fleet(**options)[-1][0].channels["roll"].values.tolist()

    assert roll(engine=1) == roll(healthy=2, engine=1) != roll(seed=1, engine=1)


@pytest.mark.parametrize("seed", range(4))
def test_the_autopilot_holds_height_and_speed_through_turns(seed):
    log = fly(90, seed)
    assert len(log) == 16
    assert len({channel.times_s.size for channel in log.values()}) == 5  # rates
    assert log["roll"].times_s[-1] == 90
    assert 25 < np.abs(log["roll"].values).max() < 60
    assert np.percentile(np.abs(log["altitude_error"].values), 40) < 5
    assert 12.5 < np.median(log["airspeed"].values) < 20


@pytest.mark.parametrize("kind", KINDS)
def test_a_fault_changes_nothing_before_its_onset_and_its_own_sensors_after(kind):
    fault = PlantedFault.draw(kind, 20, np.random.default_rng(1))
    healthy, faulty = fly(30, 5), fly(30, 5, fault)
    for name, channel in faulty.items():
        same = channel.values == healthy[name].values[: channel.values.size]
        assert same[channel.times_s < 20].all()
        assert name not in fault.sensors or not same.all()


def test_without_its_engine_the_aircraft_sinks_at_full_throttle():
    log = fly(45, 5, PlantedFault("engine", 20, "throttle", 0))
    assert after(log["altitude_error"], 43).min() > 15
    assert after(log["throttle"], 43).min() == 1


def test_sensor_faults_have_their_shapes():
    healthy = after(fly(40, 5)["groundspeed"], 20)  # the autopilot does not use this sensor

    def reading(kind):
        return after(fly(40, 5, PlantedFault(kind, 20, "groundspeed", 3))["groundspeed"], 20)

    assert reading("bias") - healthy == pytest.approx(3)
    assert reading("drift") - healthy == pytest.approx(np.linspace(0, 6, healthy.size))
    assert np.ptp(reading("freeze")) == 0


def test_the_autopilot_believes_a_biased_sensor():
    log = fly(60, 5, PlantedFault("bias", 20, "airspeed", 3))
    assert after(log["airspeed"], 40).mean() == pytest.approx(after(fly(60, 5)["airspeed"], 40).mean(), abs=1)
    assert after(log["groundspeed"], 40).mean() < after(fly(60, 5)["groundspeed"], 40).mean() - 2


def test_the_truth_holds_the_onset_and_the_faulty_sensor():
    (_, nothing), (recording, truth) = fleet(healthy=1, freeze=1)
    (fault,) = truth.faults
    frozen = [name for name, c in recording.channels.items() if np.ptp(after(c, fault.start_s)) == 0]
    assert (nothing.faults, recording.label, tuple(frozen)) == ((), "freeze", fault.sensors)
    assert fault.end_s == recording.duration_s
