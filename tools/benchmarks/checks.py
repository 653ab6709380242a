"""Whole commands with no model, by the clock: `python -m tools.benchmarks.checks`.

The logs are generated. Each single one is a quadcopter's flight that ends with a lost motor, and its time is
the best of three. The fleets are of one vehicle that hovers for 30 s a day, and every log gets its page.
"""

import compileall
import subprocess
import sys
import time
from concurrent.futures import ProcessPoolExecutor
from dataclasses import replace
from datetime import timedelta
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np

import flightsift
from tools.benchmarks.fleet import Ran, run_command
from tools.benchmarks.targets import MISSED, report
from tools.sample_flights import Quadcopter
from tools.sample_logs import dataflash

_WRITERS = {"DataFlash": Quadcopter.ardupilot, "ULog": Quadcopter.px4}


def _scan(folder: Path, kind: str, size_mb: float) -> tuple[Ran, float]:
    """Also the size of its page, in MB. Another process writes the log, so that this one stays small."""
    with ProcessPoolExecutor(1) as pool:
        pool.submit(_write_crash, folder / "crash", kind, size_mb).result()
    runs = [run_command(folder, "scan crash --html pages") for _ in range(3)]
    if b"motor 3 probably lost its thrust" not in runs[0].out:
        raise SystemExit(f"error: the lost motor was not found in {size_mb} MB of {kind}")
    return min(runs), (folder / "pages/crash.html").stat().st_size / 1e6


def _write_crash(path: Path, kind: str, size_mb: float) -> None:
    mb_per_s = len(_WRITERS[kind](Quadcopter(duration_s=100))) / 1e8
    flight = Quadcopter(duration_s=size_mb / mb_per_s)
    flight.lose_motor(flight.duration_s - 40)
    path.write_bytes(_WRITERS[kind](flight))


def _pyulog_s(folder: Path) -> float:
    """Return the best of three times that a process takes to read the log with pyulog, and do no more."""
    times_s = []
    for _ in range(3):
        start_s = time.perf_counter()
        subprocess.run([sys.executable, "-c", "import pyulog; pyulog.ULog('crash')"], cwd=folder, check=True)
        times_s.append(time.perf_counter() - start_s)
    return min(times_s)


def _flights_s(folder: Path, count: int) -> float:
    """Return the time to the page of one log that holds so many hovers of 30 s."""
    hover = Quadcopter(duration_s=30).dataflash_messages()
    messages = []
    for message in hover:
        copies = count if message.name not in ("PARM", "MSG") else 1
        columns = {name: np.tile(values, copies) for name, values in message.columns.items()}
        columns["TimeUS"] = columns["TimeUS"] + 30e6 * np.repeat(np.arange(copies), message.order.size)
        messages.append(replace(message, columns=columns))
    (folder / "hovers").write_bytes(dataflash(messages))
    return min(run_command(folder, "scan hovers --html pages") for _ in range(2)).time_s


def _add_hovers(logs: Path, days: range) -> None:
    logs.mkdir(exist_ok=True)
    for day in days:
        flight = Quadcopter(day, 30, date=Quadcopter.date + timedelta(days=day))
        (logs / f"{day}.bin").write_bytes(flight.ardupilot())


def _fleet(folder: Path, name: str) -> Ran:
    return run_command(folder, f"fleet {name} --html {name}-pages", FLIGHTSIFT_CACHE=str(folder / "cache"))


def main(folder: Path) -> bool:
    compileall.compile_dir(Path(flightsift.__file__).parent, quiet=1)  # as installing it does
    met = []
    for kind in _WRITERS:
        (small, page_mb), (medium, _), (large, large_page_mb) = (
            _scan(folder, kind, mb) for mb in (3, 20, 200)
        )
        print(
            f"{kind}, from the command to the page. "
            f"20 MB take {medium.time_s:.1f} s in {medium.peak_mb:.0f} MB, "
            f"and 200 MB take {large.time_s:.1f} s in {large.peak_mb:.0f} MB"
        )
        met += [
            report("seconds for 3 MB", small.time_s, most=1),
            report("MB of that page", page_mb, most=1.5),
            report("MB of the page for 200 MB", large_page_mb, most=1.5),
            report("time for ten times the size", large.time_s / medium.time_s, most=11),
            report("peak memory for ten times the size", large.peak_mb / medium.peak_mb, most=11),
        ]
        if kind == "ULog":
            met.append(
                report(
                    "time for 200 MB, over that of pyulog's reading",
                    large.time_s / _pyulog_s(folder),
                    most=1.3,
                )
            )
    some_s, many_s = _flights_s(folder, 55), _flights_s(folder, 275)
    print(f"One log with 55 flights takes {some_s:.1f} s to its page, and one with 275 takes {many_s:.1f} s")
    met.append(report("time for five times the flights", many_s / some_s, most=5.5))
    _add_hovers(folder / "few", range(100))
    _add_hovers(folder / "many", range(1000))
    few, many = _fleet(folder, "few"), _fleet(folder, "many")
    _add_hovers(folder / "many", range(1000, 1001))
    again = _fleet(folder, "many")
    print(
        f"`fleet` on 100 logs takes {few.time_s:.0f} s in {few.peak_mb:.0f} MB, "
        f"and on 1,000 logs {many.time_s:.0f} s in {many.peak_mb:.0f} MB"
    )
    met += [
        report("time for ten times the logs", many.time_s / few.time_s, most=11),
        report("peak memory for ten times the logs", many.peak_mb / few.peak_mb, most=2),
        report("time to add one log, over that of the first run", again.time_s / many.time_s, most=0.1),
    ]
    return all(met)


if __name__ == "__main__":
    with TemporaryDirectory() as scratch:
        sys.exit(0 if main(Path(scratch)) else MISSED)
