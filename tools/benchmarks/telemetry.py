"""Continuous telemetry as whole commands, by the clock: `python -m tools.benchmarks.telemetry`.

The log is a CSV file of 200 channels at one row a minute: mixtures of the simulated spacecraft's healthy
channels, with noise. One channel gets an offset in the last days, which only the scan sees. The times
include start-up and reading.
"""

import sys
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
import pandas as pd
import pyarrow as pa
from pyarrow import csv

from flightsift.simulation.spacecraft import START, simulate_spacecraft
from tools.benchmarks.fleet import run_command
from tools.benchmarks.targets import MISSED, report

_CHANNELS, _ROWS_A_YEAR = 200, 525_600


def _write(file: Path, rows: int) -> str:
    """Write the log, and return a date shortly before its fault."""
    random, healthy = np.random.default_rng(0), simulate_spacecraft(0)[:"2025-01-31"].select_dtypes("float")
    sources = np.resize(((healthy - healthy.mean()) / healthy.std()).to_numpy(), (rows, healthy.shape[1]))
    times = pd.date_range(START, periods=rows, freq="min", unit="s")
    columns: dict[str, object] = {"time": times.to_numpy()}
    for number in range(_CHANNELS):
        mixed = sources[:, random.choice(sources.shape[1], 2)] @ random.normal(size=2)
        offset = 2.0 * (np.arange(rows) > 0.99 * rows) * (number == 0)
        columns[f"channel_{number}"] = (mixed + offset + random.normal(0, 0.05, rows)).round(3)
    csv.write_csv(pa.table(columns), file)
    return times[int(0.98 * rows)].isoformat()


def main(folder: Path) -> bool:
    trainings = {}
    for name, rows in (("tenth", _ROWS_A_YEAR // 10), ("year", _ROWS_A_YEAR)):
        until = _write(folder / f"{name}.csv", rows)
        trainings[name] = run_command(folder, f"train {name}.csv --until {until} --out {name} --no-track")
    scan = run_command(folder, "scan year.csv --model year --html pages")
    year, size_mb = trainings["year"], (folder / "year.csv").stat().st_size / 1e6
    print(f"A year, in {size_mb:.0f} MB. Scanning it with its page takes {scan.time_s:.0f} s")
    met = [
        report("seconds to train sift", year.time_s, most=300),
        report("gigabytes to train it", year.peak_mb / 1000, most=4),
        report("times as long as a tenth of it", year.time_s / trainings["tenth"].time_s, most=12),
        report("megabytes of its page", (folder / "pages/year.csv.html").stat().st_size / 1e6, most=5),
    ]
    return all(met)


if __name__ == "__main__":
    with TemporaryDirectory() as scratch:
        sys.exit(0 if main(Path(scratch)) else MISSED)
