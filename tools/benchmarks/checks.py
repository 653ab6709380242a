"""Whole commands with no model, by the clock: `python -m tools.benchmarks.checks`.

The logs are generated. Each single one is a quadcopter's flight that ends with a lost motor, and its time is
the best of three. The fleets are of one vehicle that hovers for 30 s a day, and every log gets its page.
"""

import sys
from concurrent.futures import ProcessPoolExecutor
from datetime import timedelta
from pathlib import Path
from tempfile import TemporaryDirectory

from tools.benchmarks.fleet import Ran, run_command
from tools.benchmarks.targets import MISSED, report
from tools.sample_flights import Quadcopter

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


def _add_hovers(logs: Path, days: range) -> None:
    logs.mkdir(exist_ok=True)
    for day in days:
        flight = Quadcopter(day, 30, date=Quadcopter.date + timedelta(days=day))
        (logs / f"{day}.bin").write_bytes(flight.ardupilot())


def _fleet(folder: Path, name: str) -> Ran:
    return run_command(folder, f"fleet {name} --html {name}-pages", FLIGHTSIFT_CACHE=str(folder / "cache"))


def main(folder: Path) -> bool:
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
            report("seconds for 3 MB", small.time_s, most=2),
            report("MB of that page", page_mb, most=1.5),
            report("MB of the page for 200 MB", large_page_mb, most=1.5),
            report("time for ten times the size", large.time_s / medium.time_s, most=11),
            report("peak memory for ten times the size", large.peak_mb / medium.peak_mb, most=11),
        ]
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
