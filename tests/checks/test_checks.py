"""Each check, on a flight that the test spoils and writes as either autopilot would, and on a near miss."""

import csv
import io

import numpy as np
import pandas as pd
import pytest

import flightsift
from flightsift import FlightsiftError, scan, train
from flightsift.checks.catalogue import every_check
from tests.support import table
from tools.sample_flights import Quadcopter

AUTOPILOTS = ("ardupilot", "px4")


def wave(flight, frequency_hz):
    return np.sin(2 * np.pi * frequency_hz * (flight.t - 30))


def sharp_turn(flight):
    flight.hold(30, 31, motor_1=1, motor_2=1, motor_3=0.1, motor_4=0.1)


def crash(flight, sink_m_s, shock):
    ground_s = flight.fall(30, sink_m_s)
    flight.hold(ground_s, ground_s + 0.05, accel_z=-shock)


def stop(flight, time_s):
    flight.stops_s = time_s


def cut_motors_in_the_air(flight):
    flight.fall(30, 8)
    flight.landed_s = 30


def flip(flight, mode):
    flight.modes |= {29: mode, 33: "LOITER"}
    flight.add(30, 31, roll=180 * np.sin(np.pi * (flight.t - 30)))


def interference(flight, share):
    flight["field"] *= 1 + share * (flight["current"] - 1) / 14


def all_motors(change):
    return dict.fromkeys(("motor_1", "motor_2", "motor_3", "motor_4", "throttle"), change)


# What is done to the flight, and the root cause: its kind, severity, time and part. Then the near miss.
CASES = {
    "lost motor": (Quadcopter.lose_motor, ("thrust_loss", "incident", 30, "motor 3"), sharp_turn),
    "motor that a larger craft makes up for": (
        lambda f: f.add(30, 45, motor_2=0.4),
        ("thrust_loss", "incident", 30, "motor 2"),
        lambda f: f.add(30, 31, motor_2=0.4),
    ),
    "upset": (
        lambda f: flip(f, "STABILIZE"),
        ("control_loss", "incident", 30, None),
        lambda f: flip(f, "ACRO"),
    ),
    "upset against a steep set-point": (
        lambda f: f.add(30, 33, roll=45),
        ("control_loss", "incident", 30, None),
        lambda f: (f.add(30, 33, roll_setpoint=45), f.add(30.3, 33.3, roll=45)),
    ),
    "spin": (
        lambda f: f.add(30, 35, yaw_rate=200),
        ("control_loss", "incident", 30, None),
        lambda f: f.add(30, 35, yaw_rate=200, yaw_rate_setpoint=200),
    ),
    "crash": (lambda f: crash(f, 8, 150), ("impact", "incident", 32.5, None), lambda f: crash(f, 2, 90)),
    "cut short": (lambda f: stop(f, 40), ("ends_in_air", "incident", 40, None), lambda f: stop(f, 74.9)),
    "flat battery": (
        lambda f: f.add(30, volts=-np.minimum(0.5 * (f.t - 30), 3.2)),
        ("battery", "incident", 36, "battery"),
        lambda f: f.add(30, 33, volts=-3.2, current=45),
    ),
    "failed cell": (
        lambda f: f.add(30, 34, volts=-4),
        ("battery", "incident", 30, "battery"),
        lambda f: f.add(30, 34, volts=-1),
    ),
    "radio failsafe": (
        lambda f: f.messages.update({30: "Radio Failsafe"}),
        ("radio", "incident", 30, "receiver"),
        lambda f: f.messages.update({2: "Radio Failsafe", 6: "Radio Failsafe Cleared"}),
    ),
    "receiver's presets": (
        lambda f: f.hold(30, 30.4, radio_1=1500, radio_2=1500, radio_3=1100, radio_4=1500, radio_5=1000),
        ("radio", "incident", 30, "receiver"),
        lambda f: (f.add(30, 30.4, radio_3=-400), f.hold(40, radio_5=1000)),
    ),
    "lost fix": (
        lambda f: f.hold(30, 40, satellites=3, fix=1),
        ("gps", "incident", 30, "GPS"),
        lambda f: f.hold(0, satellites=0, fix=1),
    ),
    "position jump": (
        lambda f: f.add(30, north=60),
        ("gps", "incident", 30, "GPS"),
        lambda f: f.add(30, north=4),
    ),
    "rejected velocity": (
        lambda f: f.add(30, 36, velocity_ratio=2),
        ("estimator", "incident", 30, None),
        lambda f: f.add(30, 30.5, velocity_ratio=2),
    ),
    "rejected compass": (
        lambda f: f.add(30, 40, compass_ratio=2),
        ("compass", "incident", 30, "compass"),
        lambda f: f.add(30, 40, compass_ratio=0.6),
    ),
    "interference": (
        lambda f: interference(f, 1.0),
        ("compass", "defect", 5, "compass"),
        lambda f: interference(f, 0.3),
    ),
    "vibration": (
        lambda f: f.add(5, 75, vibration=1.2),
        ("vibration", "defect", 7, None),
        lambda f: f.add(5, 75, vibration=0.6),
    ),
    "clipping": (
        lambda f: f.add(30, clips=np.round(20 * (f.t - 30))),
        ("vibration", "defect", 30, "accelerometer 0"),
        lambda f: f.add(74.9, clips=300),
    ),
    "growing swing": (
        lambda f: f.add(30, 38, roll=3.5 * (f.t - 30) * wave(f, 1)),
        ("oscillation", "incident", 31, None),
        lambda f: f.add(30, 38, roll=25 * wave(f, 0.5), roll_setpoint=25 * np.roll(wave(f, 0.5), -20)),
    ),
    "shake": (
        lambda f: f.add(30, 50, pitch_rate=60 * wave(f, 9)),
        ("oscillation", "defect", 30, None),
        lambda f: f.add(30, 50, pitch_rate=10 * wave(f, 9)),
    ),
    "weak motor": (
        lambda f: f.add(5, 75, motor_2=0.09),
        ("imbalance", "defect", 5, "motor 2"),
        lambda f: f.add(5, 75, motor_2=0.03),
    ),
    "twisted arm": (
        lambda f: f.add(5, 75, motor_3=0.2, motor_4=0.2),
        ("imbalance", "defect", 5, "motors 3 and 4"),
        lambda f: f.add(5, 75, motor_3=0.09, motor_4=0.09),
    ),
    "heavy": (
        lambda f: f.add(5, 75, **all_motors(0.3)),
        ("underpowered", "defect", 5, None),
        lambda f: f.add(5, 75, **all_motors(0.12)),
    ),
    "wild barometer": (
        lambda f: f.add(30, 30.3, barometer_error=80),
        ("sensor", "incident", 30, "barometer"),
        lambda f: f.add(30, 30.3, barometer_error=3),
    ),
    "frozen gyroscope": (
        lambda f: f.hold(30, 36, roll_rate=0.5),
        ("sensor", "incident", 30, "gyroscope"),
        lambda f: f.hold(30, 30.5, roll_rate=0.5),
    ),
    "false landing": (
        cut_motors_in_the_air,
        ("other", "incident", 30, "land detector"),
        lambda f: f.fall(30, 1),
    ),
}


@pytest.fixture
def diagnose(write):
    def diagnose(spoil, autopilot="ardupilot", flight=None, **options):
        flight = flight or Quadcopter()
        spoil(flight)
        (finding,) = scan(write(getattr(flight, autopilot)()), **options)
        return finding

    return diagnose


def serious(finding):
    return [check for check in finding.checks if check.severity != "note"]


def test_every_check_has_a_case():
    assert {root[0] for _, root, _ in CASES.values()} == set(every_check())


@pytest.mark.parametrize("autopilot", AUTOPILOTS)
@pytest.mark.parametrize("case", CASES)
def test_a_fault_is_named_as_the_root_cause(case, autopilot, diagnose):
    spoil, (kind, severity, start_s, part), _ = CASES[case]
    finding = diagnose(spoil, autopilot)
    root = finding.checks[0]
    assert (finding.verdict, root.kind, root.severity, root.part) == ("anomalous", kind, severity, part)
    assert root.start_s == pytest.approx(start_s, abs=2 if kind != "battery" else 4)


@pytest.mark.parametrize("autopilot", AUTOPILOTS)
@pytest.mark.parametrize("case", CASES)
def test_a_near_miss_stays_quiet(case, autopilot, diagnose):
    finding = diagnose(CASES[case][2], autopilot)
    assert (serious(finding), finding.verdict, finding.skipped_checks) == ([], "healthy", ())


@pytest.mark.parametrize("autopilot", AUTOPILOTS)
@pytest.mark.parametrize(("current_a", "kinds"), [(0.5, ["thrust_loss"]), (10, [])])
def test_a_plane_s_motor_has_failed_if_it_draws_no_current(current_a, kinds, autopilot, diagnose):
    finding = diagnose(lambda f: f.hold(40, 60, current=current_a), autopilot, Quadcopter(is_plane=True))
    assert [check.kind for check in serious(finding)] == kinds
    assert {"imbalance", "underpowered"} <= set(finding.skipped_checks)


@pytest.mark.parametrize(("rpm", "parts"), [(700, ["the main rotor"]), (1600, [])])
def test_a_helicopter_is_judged_by_its_rotor_and_not_by_its_servos(rpm, parts, diagnose):
    def spoil(flight):
        flight.hold(30, 35, rotor_rpm=rpm)
        flight.add(5, 75, motor_1=0.4)

    assert [check.part for check in serious(diagnose(spoil, flight=Quadcopter(is_helicopter=True)))] == parts


@pytest.mark.parametrize("autopilot", AUTOPILOTS)
def test_a_crash_is_told_from_its_cause_on_and_its_aftermath_is_left_out(autopilot, diagnose):
    def spoil(flight):
        flight.messages[12] = "Radio Failsafe"  # long before, and so no cause of it
        flight.lose_motor().add(31, velocity_ratio=5, compass_ratio=5)
        flight.hold(33, satellites=2, fix=1)

    finding = diagnose(spoil, autopilot)
    assert [check.kind for check in finding.checks] == ["thrust_loss", "control_loss", "impact", "radio"]
    assert str(finding).startswith(
        "At 30.0 s, motor 3 probably lost its thrust. Then the vehicle lost control"
    )
    assert str(finding).endswith(
        "Inspect the propeller, the motor and the ESC of motor 3, and their connectors."
    )


@pytest.mark.parametrize(("before", "is_cause"), [(0, True), (0.9, True), (1.8, False)])
def test_vibration_is_the_cause_of_an_estimator_s_trouble_only_if_it_got_worse(before, is_cause, diagnose):
    def spoil(flight):
        flight.add(5, 28, vibration=before)
        flight.add(28, 75, vibration=1.8)
        flight.add(30, 36, velocity_ratio=2)

    found = [(check.kind, check.is_background) for check in diagnose(spoil).checks]
    assert found == (
        [("vibration", False), ("estimator", False)]
        if is_cause
        else [("estimator", False), ("vibration", True)]
    )


def test_an_oscillation_gives_its_frequency(diagnose):
    assert "9.0 Hz" in diagnose(CASES["shake"][0]).checks[0].text
    assert "1.0 Hz" in diagnose(CASES["growing swing"][0]).checks[0].text


def test_the_command_prints_the_checks_and_exits_by_them(cli, write):
    write(Quadcopter().lose_motor().px4(), "crash.ulg")
    write(Quadcopter().px4(), "fine.ulg")
    assert cli("scan", "fine.ulg").code == 0
    ran = cli("scan", "crash.ulg", "--json")
    (record,) = ran.objects
    assert (ran.code, record["score"], record["alarms"], record["skipped_checks"]) == (1, None, [], [])
    assert record["checks"][0].keys() >= {"kind", "severity", "start_s", "end_s", "part", "channels", "text"}
    assert record["checks"][0]["channels"] == ["actuator_motors.control[2]", "actuator_motors.control[3]"]
    assert "motor 3 probably lost its thrust" in cli("scan", "crash.ulg").out


def test_a_log_is_unassessed_if_no_check_applies_or_much_is_missing():
    (finding,) = scan(table(0)[["time", "command"]])
    assert (finding.verdict, len(finding.skipped_checks)) == ("unassessed", len(every_check()))
    rows = table_of(Quadcopter(), roll="roll", pitch="pitch", height_m="height")
    assert scan(rows)[0].verdict == "healthy"
    assert "no data from 20 s to 40 s" in scan(rows[~rows["time_s"].between(20.02, 39.92)])[0].reason


def test_with_a_model_incidents_and_unfamiliar_defects_count(diagnose, write):
    logs = [write(Quadcopter(seed).ardupilot(), f"{seed}.bin") for seed in range(1, 5)]
    model = train(logs, method="limits", channels=["BAT"], settings={"margin": 3})
    defect, incident = (diagnose(CASES[case][0], model=model) for case in ("weak motor", "lost fix"))
    assert (defect.verdict, defect.checks[0].kind) == ("anomalous", "imbalance")
    assert (incident.verdict, incident.alarms) == ("anomalous", ())
    alarmed = diagnose(lambda f: f.add(30, 40, current=200), model=model)
    assert "most clearly on battery current (BAT[0].Curr)" in str(alarmed)


def test_limits_can_be_changed_and_a_wrong_one_is_named(diagnose, write):
    spoil = CASES["vibration"][0]
    assert (
        diagnose(spoil, limits=write("[vibration]\nlevel_m_s2 = 50\nsevere_m_s2 = 90", "l.toml")).verdict
        == "healthy"
    )
    for limits, cause in [
        ({"vibrations": {}}, "did you mean 'vibration'"),
        ({"vibration": {"clip": 5}}, "did you mean 'clips'"),
        ({"vibration": {"clips": "many"}}, "must be a number"),
        (write("clips =", "bad.toml"), "not a TOML file"),
    ]:
        with pytest.raises(FlightsiftError, match=cause):
            diagnose(spoil, limits=limits)


def table_of(flight, **names):
    """Each column with the signal that it holds."""
    return pd.DataFrame({"time_s": flight.t, **{column: flight[name] for column, name in names.items()}})[::5]


@pytest.mark.filterwarnings("ignore::UserWarning")
@pytest.mark.parametrize("attitude", ["radians", "no set-points", "none"])
def test_a_table_s_lost_motor_is_named_however_little_it_says_of_the_attitude(attitude):
    def judged(flight):
        angles = {"roll": "roll", "pitch": "pitch"} if attitude != "none" else {}
        rows = table_of(
            flight, altitude="height", **{f"pwm{n}": f"motor_{n + 1}" for n in range(4)}, **angles
        )
        rows[list(angles)] *= np.pi / 180 if attitude == "radians" else 1
        return scan(rows)[0]

    crash = judged(Quadcopter().lose_motor())
    assert (crash.checks[0].part, crash.checks[-1].kind, judged(Quadcopter()).verdict) == (
        "motor 3",
        "impact",
        "healthy" if attitude != "none" else "unassessed",
    )
    assert ("assume radians" in str(crash.warnings)) == (attitude == "radians")


@pytest.mark.parametrize(
    ("column", "failed", "sound", "part"),
    [("rpm", 0, 900, "engine"), ("oil_pressure", 10, 50, "oil system"), ("egt_2", 400, 1150, "cylinder 2")],
)
def test_a_piston_engine_s_failures(column, failed, sound, part):
    levels = {
        "rpm": 2400,
        "oil_pressure": 70,
        "airspeed_kt": 100,
        "egt_1": 1350,
        "egt_2": 1350,
        "egt_3": 1350,
    }
    rows = pd.DataFrame(levels, index=range(600)) + np.random.default_rng(0).normal(0, 1, (600, 6))
    for level, parts in ((failed, [part]), (sound, [])):
        spoilt = rows.assign(
            time_s=rows.index, **{column: rows[column] + (level - levels[column]) * (rows.index >= 400)}
        )
        assert [check.part for check in serious(scan(spoilt)[0])] == parts


@pytest.mark.parametrize(
    ("text", "kinds"),
    [
        ("Potential Thrust Loss (2)", ["thrust_loss"]),
        ("GPS Glitch or Compass error", ["gps"]),
        ("Failsafe enabled: no RC", ["radio"]),
        ("Stopping compass use", ["compass"]),
        ("Parachute: Released", ["other"]),
        ("Parachute: Too low", []),
        ("GCS Failsafe Cleared", []),
        ("EKF3 primary changed:1", []),
    ],
)
def test_the_autopilot_s_messages_are_evidence(text, kinds, diagnose):
    assert [check.kind for check in serious(diagnose(lambda f: f.messages.update({30: text})))] == kinds


def test_a_calm_hover_in_degrees_is_not_taken_for_radians():
    angles = {name: name for name in ("roll", "pitch", "roll_setpoint", "pitch_setpoint")}
    assert scan(table_of(Quadcopter(), height_m="height", **angles))[0].verdict == "healthy"


def test_a_vtol_on_a_mission_hovers_while_its_lift_motors_run(diagnose):
    finding = diagnose(Quadcopter.lose_motor, flight=Quadcopter(is_vtol=True))
    assert (finding.checks[0].part, finding.checks[1].kind) == ("motor 3", "control_loss")


def stream_of(flight):
    names = {f"{turn}{kind}": f"{turn}{kind}_deg" for turn in ("roll", "pitch") for kind in ("", "_setpoint")}
    names |= {f"motor_{n}": f"motor_{n}" for n in range(1, 5)} | {"height": "height_m"}
    rows = pd.DataFrame({"time_s": flight.t, **{column: flight[name] for name, column in names.items()}})
    return io.BytesIO(rows[::5].round(3).to_csv(index=False).encode())


def test_watch_raises_each_finding_once_with_no_model():
    assert list(flightsift.watch(stream_of(Quadcopter()))) == []
    alarms = list(flightsift.watch(stream_of(Quadcopter().lose_motor())))
    assert [alarm.fault for alarm in alarms] == ["thrust_loss", "control_loss", "impact"]
    assert (alarms[0].check.part, round(alarms[0].start_s)) == ("motor 3", 30)
    with pytest.raises(FlightsiftError, match="no check applies"):
        list(flightsift.watch(io.BytesIO(table(0)[["time", "command"]].to_csv(index=False).encode())))


def test_a_mavlink_link_is_checked_as_its_messages_come():
    from pymavlink.dialects.v20 import all as mavlink

    from flightsift.checks.common.limits import load_limits
    from flightsift.live.checking import Checker
    from flightsift.live.mavlink import Vehicle
    from flightsift.live.stream import StreamFacts

    flight, link, vehicle = Quadcopter().lose_motor(), mavlink.MAVLink(None, 1, 1), Vehicle([])
    flight.messages[15] = "Radio Failsafe"
    source = StreamFacts(roles=vehicle.heard.roles)
    checker, alarms = Checker(source, load_limits(), None), []
    for row in range(500, 4000, 10):
        time_s, pulses = flight.t[row], [int(1000 + 1000 * flight[f"motor_{n}"][row]) for n in range(1, 5)]
        messages = [
            link.heartbeat_encode(2, 3, 128, 5, 4),
            link.attitude_encode(10 * row, np.radians(flight["roll"][row]), 0, 0, 0, 0, 0),
            link.nav_controller_output_encode(*[0] * 8),
            link.servo_output_raw_encode(10_000 * row, 0, *pulses, 0, 0, 0, 0),
            *(
                [link.statustext_encode(2, flight.messages[time_s].encode())]
                if time_s in flight.messages
                else []
            ),
        ]
        for message in messages:
            taken = vehicle.take(link.parse_buffer(message.pack(link))[0])
            link.seq, source.about = (link.seq + 1) % 256, vehicle.heard.about
            alarms += checker.push([taken] if taken else [])
    assert [(alarm.fault, alarm.check.part) for alarm in alarms[:2]] == [
        ("radio", "receiver"),
        ("thrust_loss", "motor 3"),
    ]
    assert alarms[1].raised_s - 30 < 2


@pytest.mark.real_logs
def test_the_casebook(real_logs):
    """Its diagnoses are model-labelled, and the checks were designed on them."""
    with (real_logs / "casebook.csv").open() as file:
        cases = list(csv.DictReader(file))
    findings = scan({case["file"]: real_logs / case["file"] for case in cases})
    by_verdict = {}
    for case, finding in zip(cases, findings, strict=True):
        by_verdict.setdefault(case["verdict"], []).append((case, finding))

    def is_right(case, root):
        is_timely = not case["start_s"] or abs(root.start_s - float(case["start_s"])) <= 3
        return root.kind == case["kinds"].split()[0] and is_timely

    faulty = [
        pair for pair in by_verdict["incident"] + by_verdict["defect"] if pair[1].verdict == "anomalous"
    ]
    assert len(faulty) == 20
    assert sum(is_right(case, finding.checks[0]) for case, finding in faulty) == 20
    lost = [finding.checks[0].part for case, finding in faulty if case["kinds"].startswith("thrust_loss")]
    assert lost == ["motor 4", "motor 3"]
    assert sum(finding.verdict != "healthy" for _, finding in by_verdict["uneventful"]) == 0
    assert [finding.verdict for _, finding in by_verdict["never_flew"]] == ["unassessed"] * 2
