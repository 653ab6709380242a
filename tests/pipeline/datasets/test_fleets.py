"""The Crazyflie's log, and the real fleets of the pipeline."""

import struct
import zlib
from collections import Counter
from dataclasses import replace
from pathlib import Path

import pandas as pd
import pytest

from flightsift import UnassessableError, inspect, read_log
from flightsift.detectors.common.fitting import fit
from flightsift.detectors.sift.detector import Sift
from pipeline.__main__ import run
from pipeline.prepared import GroundTruth, Inputs
from tools.workspace import write_params


def crazyflie(version=2):
    """20 s at 100 Hz, whose motors run from 2 to 8 s and from 13 to 19 s."""
    variables = [*(f"motor.m{n}(H)" for n in range(1, 5)), "stateEstimate.x(f)", "stateEstimate.roll(f)"]
    data = b"\xbc" + struct.pack("<HH", version, 2)
    for number, name, declared in ((0xFFFF, "fixedFrequency", variables), (7, "estTOF", ["distance(f)"])):
        data += struct.pack("<H", number) + name.encode() + b"\0" + struct.pack("<H", len(declared))
        data += b"".join(text.encode() + b"\0" for text in declared)
    clock, ticks = ("Q", 10_000) if version == 2 else ("I", 10)
    for step in range(2000):
        motor = (40_000 + step * step % 97) * (200 <= step < 800 or 1300 <= step < 1900)
        data += struct.pack(f"<H{clock}4H2f", 0xFFFF, step * ticks, *[motor] * 4, step / 100, step % 7 / 4)
        data += struct.pack(f"<H{clock}f", 7, step * ticks, step % 3) * (step % 10 == 0)
    return data + struct.pack("<I", zlib.crc32(data))


@pytest.mark.parametrize("version", [1, 2])
def test_a_crazyflie_s_log_gives_its_flights_and_its_motors(version, write):
    summary = inspect(log := write(crazyflie(version)))
    assert (summary["format"], summary["flights"], summary["warnings"]) == (
        "crazyflie",
        [[2, 8], [13, 19]],
        [],
    )
    assert summary["channels"][3:] == ["motor.m4", "stateEstimate.roll", "estTOF.distance"]
    assert summary["details"]["motor.m3"]["title"] == "motor 3 output"
    assert list(read_log(log).channels["stateEstimate.roll"].values) == [step % 7 / 4 for step in range(2000)]


def test_a_crazyflie_s_damaged_log_says_what_is_wrong(write):
    data = crazyflie()
    assert inspect(write(data[:-9]))["duration_s"] == 19.98
    assert "checksum" in inspect(write(data[:-6] + b"\x01" + data[-5:]))["warnings"][0]
    assert "cut short" in inspect(write(data[:30_000] + bytes(5000) + data[35_000:]))["warnings"][0]
    with pytest.raises(UnassessableError, match="header is damaged"):
        inspect(write(data[:40]))


@pytest.fixture
def prepare(mirror, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("FLIGHTSIFT_MIRROR", str(mirror))
    monkeypatch.setenv("FLIGHTSIFT_WORKERS", "1")
    write_params(tmp_path, {"budget": "quick"})

    def prepare(name):
        run("download", name)
        run("prepare", name)
        return Inputs.load(tmp_path / "data/prepared" / name), GroundTruth.load(
            tmp_path / "data/prepared" / name
        )

    return prepare


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "labels"),
    [
        ("wing", {"healthy": 21, "right_elevon": 8, "left_elevon": 5}),
        ("cessna", {"healthy": 12, "exhaust_temperature": 6, "oil_pressure": 6}),
        ("piper", {"healthy": 12, "exhaust_temperature": 6, "oil_pressure": 6}),
        ("bearings", {"healthy": 3, "wear": 3}),
        ("nanobench", {"healthy": 29, "estimator": 4}),
        ("crazypad", {"healthy": 7, "cut": 57, "tape": 9, "weight": 12}),
    ],
)
def test_each_log_is_tested_once_by_a_model_that_never_saw_it(name, labels, prepare):
    inputs, ground_truth = prepare(name)
    logs, splits = {log.id: log for log in inputs.recordings()}, inputs.description.splits[0]
    assert Counter(logs[log].label for split in splits for log in split.test) == labels
    assert not any(tested.endswith(log) for split in splits for log in split.train for tested in split.test)
    assert all(bool(ground_truth.truths[name].faults) == log.faulty for name, log in logs.items())
    assert all(log.fault_start_s is None and not log.warnings for log in logs.values())


@pytest.mark.slow
def test_each_orbit_of_the_cubesats_is_a_log_of_calibrated_channels(prepare):
    inputs, _ = prepare("birds")
    logs, splits = {log.id: log for log in inputs.recordings()}, inputs.description.splits[0]
    assert Counter(logs[log].label for split in splits for log in split.test) == {"healthy": 3, "panel": 5}
    assert not any(set(split.train) & set(split.test) for split in splits)
    assert all(len(log.channels) == 18 and 4000 < log.duration_s < 6000 for log in logs.values())


@pytest.mark.slow
def test_every_reading_of_a_bearing_run_is_trained_on_or_tested(prepare):
    inputs, ground_truth = prepare("bearings")
    logs = {log.id: log for log in inputs.recordings()}
    for number, failed in enumerate(("34", "1", "3"), start=1):
        rows = pd.read_csv(f"data/raw/bearings/merged_dataset_BearingTest_{number}.csv", index_col=0)
        parts = logs[f"run-{number}-first-third"], logs[f"run-{number}"]
        for name, values in rows.items():
            assert [v for part in parts for v in part.channels[name].values] == values.tolist()
        for part in parts:
            model = fit(Sift, [replace(part, label=None)], 0, {})
            assert model.assess(part).times_s.size == part.channels[name].values.size
        assert all(part.is_continuous for part in parts)  # so the rig's pauses are no loss
        assert {name.split()[1] for name in ground_truth.truths[parts[1].id].faults[0].sensors} == set(failed)


@pytest.mark.slow
def test_sift_holds_on_the_wing_s_other_day(prepare):
    prepare("wing")
    for stage in ("train", "predict", "evaluate"):
        run(stage, "wing", "sift")
    run("report")
    rows = pd.read_csv("reports/results.csv").set_index(["method", "metric"])["mean"]
    assert (rows["sift", "right_verdicts"] >= 31, rows["sift-healthy", "right_verdicts"] >= 24) == (
        True,
        True,
    )
    assert "| `sift-timed` † |" in Path("reports/studies/aircraft.md").read_text(encoding="utf-8")
