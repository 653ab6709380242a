"""The readers beside their reference libraries: `python -m tools.benchmark [LOG...]`.

Without arguments it writes logs of 20 and 200 MB. Every measurement is a fresh process that has finished
its imports. It exits with 1 if a target is missed.
"""

import multiprocessing
import statistics
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path
from typing import NamedTuple

from pymavlink import DFReader
from pyulog import ULog

import flightsift.fleet.inspecting
import flightsift.logs.formats.dataflash_binary
import flightsift.logs.formats.ulog
from flightsift.logs.formats import recognise
from tools import sample_logs

_SIZES_MB = (20, 200)
_REPEATS = 5
_WRITERS: dict[str, Callable[[float], bytes]] = {
    "bin": lambda duration_s: sample_logs.dataflash(sample_logs.ardupilot_flight(duration_s)),
    "ulg": lambda duration_s: sample_logs.ulog(sample_logs.px4_flight(duration_s)),
}


class Cost(NamedTuple):
    time_s: float
    peak_mb: float  # of the whole process


def ours(path: Path) -> None:
    flightsift.read_log(path)


def pyulog(path: Path) -> None:
    ULog(str(path))


def pymavlink(path: Path) -> None:
    log = DFReader.DFReader_binary(str(path))
    while log.recv_msg():
        pass


def _measure(read: Callable[[Path], None], path: Path, repeats: int) -> Cost:
    times_s = []
    for _ in range(repeats):
        start = time.perf_counter()
        read(path)
        times_s.append(time.perf_counter() - start)
    # getrusage would count the memory of the parent at the time of the fork.
    peak_kb = Path("/proc/self/status").read_text().partition("VmHWM:")[2].split()[0]
    return Cost(statistics.median(times_s), int(peak_kb) * 1024 / 1e6)


def cost(read: Callable[[Path], None], path: Path, repeats: int = _REPEATS) -> Cost:
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as process:
        return process.submit(_measure, read, path, repeats).result()


def report(what: str, figure: float, most: float = float("inf"), least: float = 0) -> bool:
    met = least <= figure <= most
    target = f"at least {least:g}" if least else f"at most {most:g}"
    print(f"  {what}: {figure:.2f} ({target}{'' if met else ': MISSED'})", flush=True)
    return met


def compare(path: Path) -> tuple[Cost, bool]:
    is_ulog = recognise(path) == "ulog"
    own, reference = (
        cost(ours, path),
        cost(pyulog if is_ulog else pymavlink, path, _REPEATS if is_ulog else 3),
    )
    print(
        f"{path.name}, {path.stat().st_size / 1e6:.1f} MB: {own.time_s:.3f} s against {reference.time_s:.3f} s"
    )
    if is_ulog:
        return own, report("time over pyulog's", own.time_s / reference.time_s, most=1.3)
    return own, report("speed over pymavlink's", reference.time_s / own.time_s, least=8)


def growth(folder: Path, suffix: str) -> bool:
    write = _WRITERS[suffix]
    seconds_per_mb = 100 / (len(write(100)) / 1e6)
    small, large = (folder / f"{size_mb}.{suffix}" for size_mb in _SIZES_MB)
    for path, size_mb in zip((small, large), _SIZES_MB, strict=True):
        path.write_bytes(write(size_mb * seconds_per_mb))
    (low, fast), high, idle = compare(small), cost(ours, large, 3), cost(_nothing, small, 1)
    print(f"{large.name}: {high.time_s:.2f} s")
    return all(
        [
            fast,
            report("growth of time, for 10 times the size", high.time_s / low.time_s, most=15),
            report("growth of memory", (high.peak_mb - idle.peak_mb) / (low.peak_mb - idle.peak_mb), most=15),
            report("peak memory in GB", high.peak_mb / 1000, most=1.5),
        ]
    )


def _nothing(path: Path) -> None:
    pass


def _help(path: Path) -> None:
    subprocess.run([sys.executable, "-m", "flightsift", "--help"], check=True, capture_output=True)


def main(paths: list[Path]) -> bool:
    if paths:
        met = [compare(path)[1] for path in paths]
        return all(met)
    print("flightsift --help")
    met = [report("seconds", _measure(_help, Path(), _REPEATS).time_s, most=0.5)]
    with tempfile.TemporaryDirectory() as folder:
        met += [growth(Path(folder), suffix) for suffix in _WRITERS]
    return all(met)


if __name__ == "__main__":
    sys.exit(0 if main([Path(argument) for argument in sys.argv[1:]]) else 1)
