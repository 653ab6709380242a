"""`evaluate --inject` as a whole command, by the clock: `python -m tools.benchmarks.injection`.

It reads ten generated CSV logs of an hour, each with 24 channels at 20 Hz, and finds sift's detection limits.
The channels mix eight motions, with noise of 2% to 50% of their spread, so that the limits differ.
"""

import json
import sys
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
import pandas as pd

from tools.benchmarks.fleet import run_command
from tools.benchmarks.targets import MISSED, report

_LOGS, _DURATION_S, _CHANNELS, _RATE_HZ, _MOTIONS = 10, 3600, 24, 20, 8


def _log(seed: int) -> pd.DataFrame:
    random, times_s = np.random.default_rng(seed), np.arange(_DURATION_S * _RATE_HZ) / _RATE_HZ
    motions = np.sin(times_s[:, None] * random.uniform(0.2, 2, _MOTIONS) + random.uniform(0, 7, _MOTIONS))
    values = motions @ np.random.default_rng(0).normal(size=(_MOTIONS, _CHANNELS))
    values += random.normal(size=values.shape) * values.std(axis=0) * np.geomspace(0.02, 0.5, _CHANNELS)
    return pd.DataFrame(values.round(4), pd.Index(times_s, name="time_s")).add_prefix("sensor_")


def main(folder: Path) -> bool:
    (folder / "logs").mkdir()
    for seed in range(1, _LOGS + 1):
        _log(seed).to_csv(folder / f"logs/{seed}.csv")
    ran = run_command(folder, "evaluate logs --inject --json", FLIGHTSIFT_WORKERS="2")
    result = json.loads(ran.out)
    print(f"Ten logs of an hour, with a limit for {result['heard_channels']} of {_CHANNELS} channels")
    return report("seconds on two workers, with the MLflow run", ran.time_s, most=60)


if __name__ == "__main__":
    with TemporaryDirectory() as scratch:
        sys.exit(0 if main(Path(scratch)) else MISSED)
