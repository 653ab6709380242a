"""Live streams. Every socket here is on this machine's loopback."""

import io
import json
import os
import re
import signal
import socket
import subprocess
import sys
import threading
import time
import warnings
from dataclasses import replace
from functools import cache

import numpy as np
import pandas as pd
import pytest
from pymavlink.dialects.v20 import all as mavlink

import flightsift
from flightsift import Channel, FlightsiftError, create_detector
from flightsift.live import stream
from flightsift.live.following import follower_of
from flightsift.live.mavlink import Vehicle
from flightsift.live.stream import Row
from tests.detectors.test_contract import trained
from tests.support import table

CAUSAL = [method for method in flightsift.methods() if create_detector(method).causal]


def rows_of(recording, names):
    frame = pd.DataFrame(
        {n: pd.Series(recording.channels[n].values, recording.channels[n].times_s) for n in names}
    )
    return [Row(time_s, values) for time_s, values in zip(frame.index, frame.to_numpy(), strict=True)]


def followed(detector, recording, at_once):
    follower, rows, found = follower_of(detector), rows_of(recording, detector.channels), {}
    for first in range(0, len(rows), at_once):
        if scores := follower.push(rows[first : first + at_once]):
            found = dict(zip(scores.times_s.round(6), scores.values, strict=True)) | found
    return pd.Series(found).sort_index(), follower


@pytest.mark.parametrize("method", CAUSAL)
def test_every_causal_method_scores_a_stream_as_it_does_the_log(method):
    length_s = 250 if method.startswith("stacked-lstm") else 150  # it also remembers the flight's own past
    rng = np.random.default_rng(0)
    fast, slow = np.arange(20 * length_s + 1) / 20, 0.1 + np.arange(4 * length_s) / 4
    channels = {
        "leader": Channel(fast, np.sin(5 * fast) + rng.normal(0, 0.1, fast.size)),
        "follower": Channel(
            fast, np.sin(5 * fast) + 4 * (fast > length_s - 10) + rng.normal(0, 0.1, fast.size)
        ),
        "heading": Channel(slow, 40 * slow % 360, period=360),
        "flag": Channel(slow, np.ones(slow.size)),
    }
    recording = flightsift.Recording("the stream", channels)
    live, follower = followed(trained(method), recording, 1 if method in ("sift", "da-di-mil") else 337)
    whole = trained(method).assess(recording)
    np.testing.assert_allclose(live.index, whole.times_s, atol=1e-6)
    np.testing.assert_allclose(live, whole.step_scores, rtol=1e-4, atol=1e-5)
    assert len(getattr(follower, "_rows", ())) < 0.8 * (fast.size + slow.size)


def test_rows_equal_the_log_with_gaps_vibration_and_signatures():
    def shaken(seed, fault_s=None):
        recording = flightsift.read_log(table(seed, fault_s, 100, 40), label="stuck" if fault_s else None)
        return replace(recording, id=str(seed), group=str(seed))

    detector = create_detector("sift").fit([shaken(seed, 30 if seed > 3 else None) for seed in range(7)])
    whole = shaken(9, 25)
    roll = whole.channels["roll"]
    holed = replace(roll, values=np.where(abs(roll.times_s - 15) < 2, np.nan, roll.values))
    assert any(channel.vibration for channel in detector.manifest.healthy.values())
    assert any(name.endswith(":stuck") for name in detector.model.tests)
    np.testing.assert_allclose(followed(detector, whole, 1)[0], detector.assess(whole).step_scores, rtol=1e-5)
    gapped = replace(whole, channels=whole.channels | {"roll": holed})
    np.testing.assert_allclose(
        followed(detector, gapped, 7)[0], detector.assess(gapped).step_scores, rtol=1e-5
    )


@cache
def model(method="sift"):
    return flightsift.train([table(seed) for seed in range(5)], method=method)


def watched(text, method="sift", **options):
    with warnings.catch_warnings(record=True) as said:
        warnings.simplefilter("always")
        content = text if isinstance(text, bytes) else text.encode()
        alarms = list(flightsift.watch(io.BytesIO(content), model(method), **options))
    return alarms, " ".join(str(warning.message) for warning in said)


FAULTY = table(9, fault_s=60)
DATED = pd.Timestamp("2024-01-01 23:59:30") + pd.to_timedelta(FAULTY["time"], "s")
FORMS = {
    "plain": FAULTY.to_csv(index=False),
    "european": FAULTY.to_csv(index=False, sep=";", decimal=",", lineterminator="\r\n").encode("utf-8-sig"),
    "preamble": (
        "# logger 2\n" * 30 + FAULTY.rename(columns=str.upper).iloc[:, ::-1].to_csv(index=False, sep="\t")
    ),
    "utf-16": FAULTY.assign(note="a, b").to_csv(index=False).encode("utf-16"),
    "epoch ms": FAULTY.assign(time=1.7e12 + 1000 * FAULTY["time"]).to_csv(index=False),
    "dates": FAULTY.assign(time=DATED).to_csv(index=False),
}


@pytest.mark.parametrize("form", FORMS)
@pytest.mark.parametrize("method", ["sift", "regression"])
def test_a_piped_table_raises_the_alarm_that_scan_does(form, method):
    (alarm,), said = watched(FORMS[form], method)
    (scanned,) = flightsift.scan(FAULTY, model(method))[0].alarms
    assert (alarm.start_s, alarm.raised_s) == pytest.approx((scanned.start_s, scanned.raised_s), abs=0.051)
    assert (alarm.end_s, list(alarm.sensors)[:2], said) == (alarm.raised_s, list(scanned.sensors)[:2], "")


def test_a_rough_stream_is_survived_and_reported():
    frame = FAULTY.assign(airspeed=FAULTY["airspeed"].where(abs(FAULTY["time"] - 40) > 4))
    lines = frame.to_csv(index=False).splitlines()
    lines[200], lines[203] = lines[203], lines[200]
    lines[300:300] = [lines[299], "1,2", "", lines[0]]
    del lines[400:420]
    (dead, alarm), said = watched("\n".join(lines))
    assert (dead.fault, list(dead.sensors), dead.start_s) == ("dead sensor", ["airspeed"], 35.95)
    assert alarm.raised_s == pytest.approx(60, abs=0.3)
    assert all(part in said for part in ("2 damaged lines", "3 rows came out of order", "in 'airspeed'"))


@pytest.mark.parametrize("step_s", [1e9, -30])
def test_a_clock_that_jumps_is_followed(step_s):
    jumped = FAULTY.assign(time=FAULTY["time"] + step_s * (FAULTY["time"] >= 40))
    alarms, said = watched(jumped.to_csv(index=False))
    assert "clock" in said
    assert alarms[-1].raised_s - max(step_s, 0) <= 60.3
    assert alarms[-1].raised_s - max(step_s, 0) >= 38


def test_time_on_the_ground_is_not_assessed():
    rows = FAULTY.assign(in_air=(FAULTY["time"] < 55).astype(int))
    rows.loc[rows["time"] >= 55, ["airspeed", "throttle"]] *= 0.01
    alarms, said = watched(rows.to_csv(index=False))
    assert (alarms, said) == ([], "on the ground, so not assessed, from 55.0 s")


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("", "is empty"),
        ("hello\n" * 500, "no table"),
        (FAULTY.drop(columns="roll").to_csv(index=False), "no channel 'roll'"),
        (FAULTY.drop(columns="time").to_csv(index=False), "--rate"),
        (FAULTY[:20].to_csv(index=False), "too little flight"),
    ],
    ids=range(5),
)
def test_a_stream_that_cannot_be_assessed_gets_its_cause(text, cause):
    with pytest.raises(FlightsiftError, match=cause):
        watched(text)


def test_what_cannot_be_watched_is_refused(tmp_path):
    with pytest.raises(FlightsiftError, match="looks ahead"):
        next(flightsift.watch("-", trained("daleo")))
    with pytest.raises(FlightsiftError, match="neither - nor a MAVLink address"):
        next(flightsift.watch(str(tmp_path / "a.csv"), model()))
    with pytest.raises(FlightsiftError, match="train it on tlogs"):
        Vehicle(model().channels)


def test_a_stall_is_reported_and_an_alarm_comes_before_the_stream_ends(monkeypatch):
    monkeypatch.setattr(stream, "STALL_S", 0.5)
    (out, into), (lines, done) = os.pipe(), (FORMS["plain"].splitlines(keepends=True), threading.Event())

    def feed():
        with os.fdopen(into, "w") as pipe:
            for part in (lines[:600], lines[600:1220]):
                print("".join(part), end="", file=pipe, flush=True)
                time.sleep(1.5)
            done.wait(60)

    detector = model()
    (feeder := threading.Thread(target=feed)).start()
    with os.fdopen(out, "rb") as pipe:
        with pytest.warns(UserWarning, match="standard input") as said:
            alarm = next(flightsift.watch(pipe, detector))
        assert (alarm.raised_s, feeder.is_alive()) == (pytest.approx(60, abs=0.3), True)
        done.set()
    assert ["stalled" in str(said[0].message), "resumed" in str(said[1].message)] == [True, True]


def frames(seed, fault_s=None):
    """A flight as an autopilot sends it, each frame with its time."""
    link, sent = mavlink.MAVLink(None, 1, 1), []
    for row in table(seed, fault_s, rate_hz=10).itertuples():
        roll, rate = np.radians([row.roll, row.roll_rate])
        messages = [
            link.attitude_encode(round(5000 + 1000 * row.time), roll, 0, 0, rate, 0, 0),
            link.nav_controller_output_encode(row.command, 0, 0, 0, 0, 0, 0, 0),
            link.vfr_hud_encode(row.airspeed, 0, 0, round(row.throttle), 0, 0),
        ]
        for message in [link.heartbeat_encode(1, 3, 0, 0, 4)] * (row.Index % 10 == 0) + messages:
            sent.append((row.time, message.pack(link)))
            link.seq = (link.seq + 1) % 256
    return sent


@pytest.mark.slow
def test_a_tlog_replayed_over_udp_with_lost_late_and_repeated_packets(tmp_path):
    for seed in (*range(5), 9):
        entries = (
            round((1.7e9 + t) * 1e6).to_bytes(8, "big") + f for t, f in frames(seed, 60 if seed > 5 else None)
        )
        (tmp_path / f"{seed}.tlog").write_bytes(b"".join(entries))
    flightsift.train([tmp_path / f"{seed}.tlog" for seed in range(5)], out=tmp_path / "model")
    (scanned,) = flightsift.scan(tmp_path / "9.tlog", tmp_path / "model")[0].alarms

    rng, packets = np.random.default_rng(0), []
    for number, (_, frame) in enumerate(frames(9, 60)):
        fate = rng.random()
        packets += [] if fate < 0.03 else [(number + 12 * (fate < 0.06), frame)]
        packets += [(number + 3, frame)] * (fate > 0.97) + [(number, b"\xfd\x03noise")] * (number == 500)
    with socket.socket(socket.AF_INET, socket.SOCK_DGRAM) as sender:
        with socket.socket(socket.AF_INET, socket.SOCK_DGRAM) as free:
            free.bind(("127.0.0.1", 0))
            port = free.getsockname()[1]
        command = [
            sys.executable,
            "-m",
            "flightsift",
            "watch",
            f"udpin:127.0.0.1:{port}",
            "--model",
            "model",
            "--json",
        ]
        pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
        # A shell's background job ignores Ctrl-C, and so would its children.
        pipes["preexec_fn"] = lambda: signal.signal(signal.SIGINT, signal.SIG_DFL)
        with subprocess.Popen(command, cwd=tmp_path, **pipes) as watching:
            (guard := threading.Timer(120, watching.kill)).start()
            assert "Listening" in watching.stderr.readline()
            for _, packet in sorted(packets, key=lambda pair: pair[0]):
                sender.sendto(packet, ("127.0.0.1", port))
                time.sleep(0.001)
            alarm = json.loads(watching.stdout.readline())
            assert any("stalled" in line for line in watching.stderr)
            watching.send_signal(signal.SIGINT)
            rest, said = watching.stdout.read(), watching.stderr.read()
            guard.cancel()
    assert (watching.returncode, rest, "late or repeated packets" in said) == (0, "", True)
    assert 0.04 < int(re.search(r"about (\d+) packets did not come", said)[1]) / len(packets) < 0.08
    assert alarm["raised_s"] == pytest.approx(scanned.raised_s, abs=0.5)
    assert "ATTITUDE.roll" in [sensor["name"] for sensor in alarm["sensors"][:2]]


def test_a_tlog_that_came_in_bursts_is_timed_as_the_live_link_is(tmp_path):
    """The radio delivers everything once a second."""
    sent, path = frames(0), tmp_path / "bursts.tlog"
    arrivals_s = [1.7e9 + np.floor(t + 1e-6) + 1 + 1e-4 * (i % 31) for i, (t, _) in enumerate(sent)]
    path.write_bytes(
        b"".join(round(t * 1e6).to_bytes(8, "big") + f for t, (_, f) in zip(arrivals_s, sent, strict=True))
    )
    logged = flightsift.read_log(path).channels["NAV_CONTROLLER_OUTPUT.nav_roll"]
    vehicle = Vehicle(["NAV_CONTROLLER_OUTPUT.nav_roll"])
    rows = [vehicle.take(mavlink.MAVLink(None).parse_buffer(frame)[0]) for _, frame in sent]
    live_s = np.array([row.time_s for row in rows if row and np.isfinite(row.values[:1]).any()])
    assert live_s.size == 800
    assert logged.times_s - logged.times_s[0] == pytest.approx(live_s - live_s[0], abs=1e-4)
    assert flightsift.inspect(path)["clock"] == "the vehicle's own time"


def test_a_message_with_a_stamp_of_its_own_is_not_dated_back_to_the_last_attitude():
    link, vehicle = mavlink.MAVLink(None, 1, 1), Vehicle(["RAW_IMU.xacc"])
    times_s = []
    for message in (
        link.attitude_encode(5000, 0, 0, 0, 0, 0, 0),
        link.raw_imu_encode(5_200_000, *[0] * 9),
        link.raw_imu_encode(1_700_000_000_000_000, *[0] * 9),  # of another clock
    ):
        row = vehicle.take(link.parse_buffer(message.pack(link))[0])
        link.seq += 1
        times_s += [row.time_s] if row and row.values.size else []
    assert times_s == [5.2, 5.2]
