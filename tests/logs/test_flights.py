"""The flights of a log: its flags, weighed against its motion."""

import struct

import numpy as np
import pandas as pd
import pytest
from pymavlink.dialects.v20 import ardupilotmega as mavlink

from flightsift import FlightsiftError, inspect, read_log, scan, train
from flightsift.live.mavlink import Vehicle
from tests.support import table
from tools.sample_logs import DataflashMessage, UlogTopic, dataflash, ulog

STANDBY, ACTIVE, CRITICAL, ARMED = 3, 4, 5, 128
noise = np.random.default_rng(0).normal


def heartbeats(states_of):
    """Two minutes of a quadcopter for each system id. Its function gives the mode and the state at a time."""
    for time_s in np.arange(0, 120, 0.25):
        for system, states in states_of.items():
            mode, state = states(time_s)
            attitude = mavlink.MAVLink_attitude_message(int(time_s * 1000), *noise(system, 0.1, 6))
            for message in (mavlink.MAVLink_heartbeat_message(2, 3, mode, 0, state, 3), attitude):
                yield time_s, message.pack(mavlink.MAVLink(None, system, 1))


def tlog(states_of):
    return b"".join(struct.pack(">Q", int((1.7e9 + t) * 1e6)) + frame for t, frame in heartbeats(states_of))


def failsafe_before_flight(time_s):
    return (ARMED, ACTIVE) if 80 <= time_s < 110 else (0, CRITICAL if time_s < 40 else STANDBY)


@pytest.mark.parametrize(
    ("states", "flights"),
    [
        (failsafe_before_flight, [[80, 110]]),
        (lambda t: (ARMED, ACTIVE) if t >= 60 else (0, ACTIVE if t < 5 else STANDBY), [[60, 119.75]]),
        (lambda t: (0, CRITICAL), []),
        (lambda t: (ARMED, ACTIVE if t < 50 else CRITICAL), [[0, 119.75]]),
    ],
    ids=["a failsafe on the ground", "active while booting", "never armed", "a failsafe in flight"],
)
def test_a_vehicle_flies_only_while_it_is_armed(states, flights, write):
    assert inspect(write(tlog({1: states})))["flights"] == flights


def test_a_live_vehicle_flies_only_while_it_is_armed():
    vehicle, parser, flying = Vehicle(["ATTITUDE.roll"], system=2), mavlink.MAVLink(None), []
    for number, (time_s, frame) in enumerate(
        heartbeats({1: lambda t: (ARMED, ACTIVE), 2: failsafe_before_flight})
    ):
        message = parser.decode(bytearray(frame))
        message.get_header().seq = (number // 4 * 2 + number % 2) % 256
        if (row := vehicle.take(message)) and row.flying:
            flying.append(time_s)
    assert (flying[0], flying[-1]) == (80, 109.75)


def test_of_two_vehicles_the_one_that_flies_is_read_unless_another_is_chosen(write):
    log = write(
        tlog({1: lambda t: (0, STANDBY), 2: lambda t: (ARMED, ACTIVE) if 20 <= t < 100 else (0, STANDBY)})
    )
    assert inspect(log)["flights"] == [[20, 100]]
    assert read_log(log, vehicle=1).channels["ATTITUDE.roll"].values.mean() == pytest.approx(1, abs=0.05)
    with pytest.raises(FlightsiftError, match="no vehicle 3, only 1, 2"):
        inspect(log, vehicle=3)


def test_a_packet_with_a_damaged_stamp_is_dropped(write):
    data = bytearray(tlog({1: failsafe_before_flight}))
    at = data.index(struct.pack(">Q", int((1.7e9 + 50) * 1e6)))
    data[at + 2 : at + 7] = b"\x01\x02\x03\x04\x05"
    summary = inspect(write(bytes(data)))
    assert (summary["duration_s"], summary["flights"], len(summary["warnings"])) == (119.75, [[80, 110]], 1)


def px4(landed_at, height_m, throttle, amperes=lambda t: 15):
    """A quadcopter's minute. `landed_at` maps each time at which the land detector changes to its state."""
    t = np.arange(0, 60, 0.1)

    def topic(name, **fields):
        return UlogTopic(
            name,
            (t + 10) * 1e6,
            {n: np.float32(v + 0 * t[:, None] if np.ndim(v) > 1 else v + 0 * t) for n, v in fields.items()},
        )

    thrust = np.column_stack([0 * t, 0 * t, -(throttle(t) + noise(0, 0.002, t.size))])
    topics = [
        topic("vehicle_local_position", z=noise(0, 0.02, t.size) - height_m(t), vx=0, vy=0),
        topic("vehicle_thrust_setpoint", xyz=thrust),
        topic("battery_status", voltage_v=16, current_a=amperes(t)),
        UlogTopic(
            "vehicle_land_detected",
            (np.array([*landed_at]) + 10) * 1e6,
            {"landed": np.array([*landed_at.values()])},
        ),
    ]
    return ulog(topics, 10_000_000, parameters={"MAV_TYPE": 2})


def test_a_false_landing_in_mid_air_does_not_end_the_flight(write):
    log = px4(
        {0: True, 5: False, 40: True},
        lambda t: np.interp(t, [5, 15, 40, 46], [0, 60, 60, 0]),
        lambda t: 0.5 * ((t > 5) & (t < 40)),
    )
    ((start_s, end_s),) = inspect(write(log))["flights"]
    assert (start_s, 46 <= end_s <= 50) == (5, True)


@pytest.mark.parametrize(
    ("amperes", "flights"),
    [(lambda t: 0.5, []), (lambda t: 15.0 * (t < 20), [[5, 50]])],
    ids=["carried by hand, without propellers", "a crash, after which the motors draw nothing"],
)
def test_full_throttle_without_a_load_is_no_flight(amperes, flights, write):
    log = px4(
        {0: True, 5: False, 50: True},
        lambda t: 0 * t,
        lambda t: (t > 5) * (t < 50) * np.where(t < 20, 0.5, 1),
        amperes,
    )
    assert inspect(write(log))["flights"] == flights


def test_a_plane_without_a_flag_flies_while_it_is_fast(write):
    t = np.arange(0, 300, 0.2)
    speed = np.interp(t, [100, 102, 200, 204], [0, 18, 18, 0]) + noise(0, 0.1, t.size)
    fields = {"vx": np.float32(speed), "vy": np.float32(0 * t), "z": np.float32(-speed * 3)}
    log = ulog([UlogTopic("vehicle_local_position", t * 1e6, fields)], parameters={"MAV_TYPE": 1})
    assert inspect(write(log))["flights"] == [[pytest.approx(100.5, abs=1), pytest.approx(206, abs=1)]]


def test_a_copter_that_never_flew_is_neither_healthy_nor_trained_on(write):
    def log(throttle, name):
        us = np.arange(400) * 1e5
        return write(
            dataflash(
                [
                    DataflashMessage(
                        "MSG", "QZ", {"TimeUS": us[:1], "Message": np.array(["ArduCopter V4.6.0"])}
                    ),
                    DataflashMessage(
                        "ATT", "Qff", {"TimeUS": us, "Roll": noise(0, 1, 400), "Pitch": noise(0, 1, 400)}
                    ),
                    DataflashMessage("CTUN", "Qf", {"TimeUS": us, "ThO": throttle + noise(0, 0.01, 400)}),
                ]
            ),
            name,
        )

    with pytest.warns(UserWarning, match="parked never leaves the ground"):
        model = train([log(0, "parked"), *(log(0.4, str(number)) for number in range(3))], method="limits")
    assert list(model.manifest.trained_on) == ["0", "1", "2"]
    assert scan(log(0, "parked"), model)[0].verdict == "unassessed"


def taxi_and_flight(speed):
    t = np.arange(500.0)
    flying = (t >= 200) & (t < 400)
    return t, np.where(flying, speed, speed / 12) + noise(0, speed / 200, t.size), flying


MAKERS_COLUMNS = {
    "Garmin": lambda speed, flying: {"Lcl Date": "2031-05-06", "GndSpd": speed},
    "Dynon": lambda speed, flying: {"Session Time": np.arange(500), "Ground Speed (knots)": speed},
    "JPI": lambda speed, flying: {"E1": 1100 + speed, "C1": 250 + speed, "SPD": speed},
    "EdgeTX": lambda speed, flying: {"Date": "2031-05-06", "Alt(m)": speed - 8, "Thr": 10 * speed * flying},
    "DJI": lambda speed, flying: {"OSD.pitch": noise(0, 0.1 + 5 * flying), "OSD.isOnGround": ~flying},
    "a flag": lambda speed, flying: {
        "Aircraft Flying": flying * 1,
        "Aircraft Pitch": noise(0, 0.1 + 5 * flying),
    },
}


def makers_table(maker, cruise_kt):
    t, speed, flying = taxi_and_flight(cruise_kt)
    clock = pd.to_datetime(t, unit="s").strftime("%H:%M:%S")
    return pd.DataFrame({"Time": clock, **MAKERS_COLUMNS[maker](speed, flying)})


@pytest.mark.parametrize("maker", MAKERS_COLUMNS)
def test_a_table_s_flight_comes_from_its_speed_its_height_or_its_flag(maker):
    summary = inspect(makers_table(maker, 95))
    assert summary["flights"] == [[200, 400]]
    assert not {"OSD.isOnGround", "Aircraft Flying"} & set(summary["channels"])


@pytest.mark.parametrize("maker", ["Garmin", "Dynon", "JPI"])
def test_a_ground_run_is_no_flight(maker):
    assert inspect(makers_table(maker, 9))["flights"] == []


def test_a_steady_descent_is_not_rest():
    t = np.arange(0, 275, 0.1)
    height = np.interp(t, [3, 20, 275], [0, 3000, 300]) + noise(0, 0.3, t.size)
    push = np.where((t > 3) & (t < 8), 90, 9.8) + noise(0, 0.1, t.size)
    rows = pd.DataFrame({"time_s": t, "altitude_AGL": height, "acceleration": push})
    assert inspect(rows)["flights"][-1][1] == pytest.approx(274.9)


def two_flights(first, second, pause_s):
    ground = table(0, duration_s=pause_s) * 0.001
    ground = ground.assign(in_air=0)
    rows = pd.concat(
        [first.assign(in_air=1), ground, second.assign(in_air=1), ground[:100]], ignore_index=True
    )
    return rows.assign(time=rows.index / 20)


def test_each_flight_is_trained_on_and_assessed_and_the_pause_is_not():
    model = train([two_flights(table(seed), table(seed + 3), 600) for seed in range(3)])
    assert len(model.manifest.trained_on) == 6
    healthy, early, late = scan(
        [
            two_flights(table(10, first_s), table(11, second_s), 600)
            for first_s, second_s in [(None, None), (50, None), (None, 50)]
        ],
        model,
    )
    assert (healthy.verdict, healthy.assessed_share, healthy.warnings) == ("healthy", 1, ())
    assert not np.any((healthy.assessment.times_s > 81) & (healthy.assessment.times_s < 680))
    assert [alarm.raised_s for alarm in (*early.alarms, *late.alarms)] == pytest.approx([50, 730], abs=0.3)


def test_sessions_that_were_appended_are_flights_of_their_own():
    rows = pd.concat([table(0), table(1).assign(time=lambda rows: rows["time"] + 9000)])
    summary = inspect(rows)
    assert (summary["flights"], summary["airborne_s"]) == ([[0, 79.95], [9000, 9079.95]], [0, 9079.95])


def test_a_column_that_names_flights_gives_a_recording_for_each():
    rows = pd.concat(table(seed, 40 if seed == 5 else None).assign(flight=f"F{seed}") for seed in range(6))
    labels = {f"F{seed}": "roll" if seed == 5 else "healthy" for seed in range(6)}
    model = train({"all": rows}, labels=labels, method="regression")
    assert (list(model.manifest.trained_on), len(model.channels)) == ([f"all#F{n}" for n in range(5)], 6)
    findings = scan({"all": rows}, model)
    assert [finding.verdict for finding in findings] == ["healthy"] * 5 + ["anomalous"]
    assert (findings[5].log, findings[5].alarms[0].raised_s) == ("all#F5", pytest.approx(40, abs=0.5))
    in_order = train(rows, labels=list(labels.values()), method="regression")
    assert in_order.threshold == model.threshold
