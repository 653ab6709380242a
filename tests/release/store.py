"""Store what a user of this release could have saved, so that every later release can be tested against it.

Run it once, on the release's own commit: `python -m tests.release.store tests/release/COMMIT`.
"""

import json
import os
import shutil
import subprocess
import sys
import tempfile
from dataclasses import replace
from datetime import UTC, datetime
from pathlib import Path

import pandas as pd
from safetensors.numpy import load_file

import flightsift
from flightsift.core.truth import Fault, Truth
from flightsift.simulation.toy import toy, toy_fleet
from pipeline.prepared import Dataset, Description, Entry, FixedSplit, GroundTruth
from tests.release.surface import public_surface, write_gtda
from tests.support import PROJECT, table, write_fleet
from tools.sample_flights import Quadcopter

BAGS = {"rate_hz": 5, "bag_s": 6, "reference_s": 1, "nominal_stride_s": 3, "epochs": 25, "threshold": 0.5}
SMALL = {
    **dict.fromkeys(["da-di-mil", "da-mil", "da-i-mil", "da-d-mil", "dt-mil", "mhcnn-rnn"], BAGS),
    **{key: {"epochs": 2} for key in ["stacked-lstm", "stacked-lstm-dt", "stacked-lstm-st"]},
    **{key: {"updates": 60, "units": 8, "history": 16} for key in ["daleo", "daleo-wp", "simple-lstm"]},
    **{
        key: {"bag": 40, "instance": 10, "stride": 2, "reach": 2, "updates": 60, "threshold": 0.75}
        for key in ["mcda", "mcda-v", "mcda-mil", "mcda-m"]
    },
    "gtda": {"backbone": "resnet18", "columns": 32, "epochs": 1, "least_updates": 0},
    "iforest": {"trees": 10},
}
GTDA_VARIANTS = ("s2i", "s2i-crd", "s2i-vbl")  # they are saved and scored by GTDA's own code
LIMITS = "[vibration]\nlevel_m_s2 = 50\nsevere_m_s2 = 90\n\n[sensor]\nfrozen_s = 20\nsilent_s = 20\n"


def command(*arguments):
    """Run a flightsift command in the working folder, and return what it printed."""
    done = subprocess.run([sys.executable, "-m", "flightsift", *arguments], capture_output=True, text=True)
    assert "error:" not in done.stderr, done.stderr
    return done.stdout


def json_lines(*arguments):
    return [json.loads(line) for line in command(*arguments, "--json").splitlines()]


def scores_of(detector, log):
    recording = flightsift.Recording.load(log) if log.endswith(".parquet") else flightsift.read_log(log)
    assessment = detector.assess(recording)
    return {
        "log": log,
        "threshold": assessment.threshold,
        "times_s": assessment.times_s.round(6).tolist(),
        "scores": [float(f"{score:.7g}") for score in assessment.step_scores],
        "sensors": dict(assessment.sensors),
        "alarms": [[alarm.start_s, alarm.raised_s, alarm.end_s, alarm.fault] for alarm in assessment.alarms],
    }


def without_weights(detector, folder):
    """Save GTDA with the shapes of its 45 MB of weights in their place. Returns the model that tests get."""
    detector.save(folder)
    shapes = {
        name: [values.shape, str(values.dtype), None if values.dtype == "f4" else values.tolist()]
        for name, values in load_file(folder / "arrays.safetensors").items()
    }
    (folder / "arrays.safetensors").unlink()
    (folder / "arrays.json").write_text(json.dumps(shapes))
    with tempfile.TemporaryDirectory() as scratch:
        write_gtda(folder, Path(scratch, "gtda"))
        return flightsift.load_detector(Path(scratch, "gtda"))


def store_every_method():
    toy(100, faulty=True).save("recording.parquet")
    expected = {}
    for method in (method for method in flightsift.methods() if method not in GTDA_VARIANTS):
        detector = flightsift.create_detector(method, **SMALL.get(method, {})).fit(toy_fleet(0, 8))
        if method == "gtda":
            detector = without_weights(detector, Path("models/gtda"))
        else:
            detector.save(f"models/{method}")
        expected[method] = scores_of(detector, "recording.parquet")
    return expected


def store_every_part_of_sift():
    """Models with discriminants of both kinds, with motors' shares and a constant, and with discords."""
    table(101, 50, rate_hz=10).to_csv("table.csv", index=False)
    tables = {f"{seed}": table(seed, 50 if seed % 2 else None, rate_hz=10) for seed in range(12)}
    labels = {"log": list(tables), "label": ["healthy", "roll"] * 6}
    days = [f"day {seed // 2}" for seed in range(12)]

    detectors = {
        "sift-relative": flightsift.train(tables, labels=pd.DataFrame(labels)),
        "sift-by-day": flightsift.train(tables, labels=pd.DataFrame(labels | {"group": days})),
        "sift-adapt": flightsift.train(list(tables.values())[::2], settings={"adapt": True}),
    }
    expected = {name: scores_of(detector, "table.csv") for name, detector in detectors.items()}

    with tempfile.TemporaryDirectory() as scratch:
        for seed in range(1, 6):
            Path(scratch, f"{seed}.bin").write_bytes(Quadcopter(seed, 40).ardupilot())
        channels = ["ATT.Roll", "ATT.DesRoll", "RCOU", "BAT"]
        detectors["sift-quadcopter"] = flightsift.train(scratch, channels=channels, settings={"rate_hz": 10})
    expected["sift-quadcopter"] = scores_of(detectors["sift-quadcopter"], "logs/weak.bin")
    for name, detector in detectors.items():
        detector.save(f"models/{name}")
    return expected


def store_pages_labels_and_limits():
    weak, shaking = Quadcopter(7, 40), Quadcopter(8, 30)
    weak.add(5, 35, motor_2=0.09)
    shaking.add(5, 25, vibration=1.2)
    Path("logs").mkdir()
    Path("logs/weak.bin").write_bytes(weak.ardupilot())
    Path("logs/shaking.bin").write_bytes(shaking.ardupilot())
    Path("limits.toml").write_text(LIMITS)
    shutil.copy(Path(flightsift.__file__).parent / "checks/limits.toml", "every_limit.toml")
    command("label", "logs/weak.bin", "weak motor", "--start", "5", "--end", "35")
    command("label", "logs/shaking.bin", "healthy")
    return {
        "fleet": json_lines("fleet", "logs", "--html", "pages", "--csv", "fleet.csv"),
        "with_limits": json_lines("scan", "logs", "--limits", "limits.toml"),
    }


def store_a_project():
    command("init", "project")
    shutil.rmtree("project/data")
    Path("project/labels.csv").unlink()
    write_fleet(Path("project/data"), range(12))
    for log in Path("project/data").iterdir():  # at a quarter of the rate, to keep the archive small
        header, *rows = log.read_text().splitlines(keepends=True)
        log.write_text("".join([header, *rows[::4]]))
    os.chdir("project")
    for stage in ("prepare", "tune", "train"):
        command("stage", stage)
    (model,) = Path("mlruns").rglob("MLmodel")
    # The lists of requirements name the folder that flightsift was installed from.
    shutil.copytree(model.parent, "../mlflow_model", ignore=shutil.ignore_patterns("*.txt", "*.yaml"))
    pca = "data --labels labels.csv --method pca"
    commands = [
        "inspect data/0.csv",
        "fleet data",
        f"evaluate {pca} --no-track",
        f"tune {pca} --no-track --trials 2 --study other.db",
        f"retrain {pca} --name fleet",
    ]
    expected = {
        "scan": json_lines("scan", "data", "--model", "model"),
        "keys": {line: list(json_lines(*line.split())[0]) for line in commands},
    }
    kept = ["data", "prepared", "model", "dvc.yaml", "params.yaml", "labels.csv", "tuned.json", "optuna.db"]
    for path in (path for path in Path().iterdir() if path.name not in kept):
        shutil.rmtree(path) if path.is_dir() else path.unlink()
    os.chdir("..")
    return expected


def store_prepared_data():
    dated = replace(
        toy(0), started_at=datetime(2025, 3, 1, tzinfo=UTC), pauses_s=((4, 5),), unread_share=0.02
    )
    entries = [Entry(dated, Truth()), Entry(toy(1, True), Truth((Fault(9, 12, ("follower",), "shift"),)))]
    description = Description(
        channels={"field": ["leader", "follower"]}, splits=[[FixedSplit(train=["toy-0"], test=["toy-1"])]]
    )
    Dataset(entries, description, GroundTruth(subsets={"first": ["toy-0"]})).save(Path("prepared/flights"))


def main(folder):
    folder.mkdir()
    (folder / "surface.json").write_text(json.dumps(public_surface()))
    shutil.copy(PROJECT / "params.yaml", folder)
    with tempfile.TemporaryDirectory() as scratch:
        os.chdir(scratch)
        expected = store_pages_labels_and_limits() | store_a_project()
        expected["models"] = store_every_method() | store_every_part_of_sift()
        store_prepared_data()
        Path("expected.json").write_text(json.dumps(expected))
        shutil.make_archive(folder / "stored", "zip", scratch)


if __name__ == "__main__":
    main(Path(sys.argv[1]).resolve())
