"""The readers beside their reference libraries: `python -m tools.benchmarks.reading [LOG...]`.

Without arguments it writes logs of 20 and 200 MB. Each measurement is made in a fresh process, after
its imports.
"""

import multiprocessing
import statistics
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Sequence
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path
from typing import NamedTuple

from pymavlink import DFReader
from pyulog import ULog

import flightsift.api.inspect
import flightsift.logs.formats.dataflash_binary
import flightsift.logs.formats.ulog
from flightsift.logs.formats import recognise
from tools import sample_logs
from tools.benchmarks.targets import MISSED, report

Read = Callable[[Path], None]

_SIZES_MB = (20, 200)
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


def _measure(reads: Sequence[Read], path: Path, repeats: int) -> list[Cost]:
    """The readers take turns, so that a busy spell of the machine slows them alike."""
    times_s: dict[Read, list[float]] = {read: [] for read in reads}
    for read in [*reads] * repeats:
        start = time.perf_counter()
        read(path)
        times_s[read].append(time.perf_counter() - start)
    # getrusage would count the memory of the parent at the time of the fork.
    peak_kb = Path("/proc/self/status").read_text().partition("VmHWM:")[2].split()[0]
    return [Cost(statistics.median(own), int(peak_kb) * 1024 / 1e6) for own in times_s.values()]


def costs(reads: Sequence[Read], path: Path, repeats: int = 3) -> list[Cost]:
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as process:
        return process.submit(_measure, reads, path, repeats).result()


def compare(path: Path) -> bool:
    is_ulog, size_mb = recognise(path) == "ulog", path.stat().st_size / 1e6
    repeats = (21 if size_mb < 10 else 5) if is_ulog else 3
    own, reference = costs([ours, pyulog if is_ulog else pymavlink], path, repeats)
    print(f"{path.name}, {size_mb:.1f} MB: {own.time_s:.3f} s against {reference.time_s:.3f} s")
    if is_ulog:
        return report("time over pyulog's", own.time_s / reference.time_s, most=1.3)
    return report("speed over pymavlink's", reference.time_s / own.time_s, least=8)


def growth(folder: Path, suffix: str) -> bool:
    write = _WRITERS[suffix]
    seconds_per_mb = 100 / (len(write(100)) / 1e6)
    small, large = (folder / f"{size_mb}.{suffix}" for size_mb in _SIZES_MB)
    for path, size_mb in zip((small, large), _SIZES_MB, strict=True):
        path.write_bytes(write(size_mb * seconds_per_mb))
    fast = compare(small)
    (idle,), (low,), (high,) = costs([_nothing], small), costs([ours], small), costs([ours], large)
    print(f"{large.name}: {high.time_s:.2f} s")
    why = "The reader's own time grows in step. The rest is the system's, which maps fresh memory for it."
    return all(
        [
            fast,
            report("growth of time, for 10 times the size", high.time_s / low.time_s, most=15, why=why),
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
        met = [compare(path) for path in paths]
        return all(met)
    print("flightsift --help")
    met = [report("seconds", _measure([_help], Path(), 5)[0].time_s, most=0.5)]
    with tempfile.TemporaryDirectory() as folder:
        met += [growth(Path(folder), suffix) for suffix in _WRITERS]
    return all(met)


if __name__ == "__main__":
    sys.exit(0 if main([Path(argument) for argument in sys.argv[1:]]) else MISSED)
