"""sift's speed on one core: `python -m tools.benchmarks.sift`.

Rows have 35 channels at 20 Hz, and the model has signatures. Training is timed on all of ALFA's flights, if
they are prepared.
"""

import gc
import sys
import time
import tracemalloc
import warnings

import numpy as np
from threadpoolctl import threadpool_limits

from flightsift import Channel, Recording, create_detector
from flightsift.checks.common.limits import load_limits
from flightsift.live.stream import Row
from flightsift.live.watcher import Watcher
from pipeline.paths import PREPARED
from pipeline.prepared import Inputs
from tools.benchmarks.targets import MISSED, report

_CHANNELS, _RATE_HZ = 35, 20
_SLOW_ROWS = (
    "Once a second, a row also runs all the checks on the last half minute, and those rows set this figure. "
    "The next row is due 50 ms later, so none has to wait."
)


def _flight(seed: int, duration_s: float, fault: str | None = None) -> Recording:
    rng, times_s = np.random.default_rng(seed), np.arange(duration_s * _RATE_HZ) / _RATE_HZ
    motion = np.sin(times_s[:, None] * rng.uniform(0.2, 2, 8) + rng.uniform(0, 7, 8))
    values = motion @ np.random.default_rng(0).normal(size=(8, _CHANNELS))
    values += rng.normal(0, 0.1, values.shape)
    values[:, len(fault or "")] += bool(fault) * (times_s > 0.7 * duration_s)
    return Recording(str(seed), {f"c{i:02}": Channel(times_s, v) for i, v in enumerate(values.T)}, fault)


def _live(watcher: Watcher, rows: list[Row]) -> list[float]:
    times_s = []
    for row in rows:
        start = time.perf_counter()
        list(watcher.push([row]))
        times_s.append(time.perf_counter() - start)
    return times_s


def main() -> bool:
    faults = (None, None, "a", "bb", "ccc")
    detector = create_detector("sift").fit(_flight(seed, 60, faults[seed % 5]) for seed in range(1, 21))
    hour = _flight(99, 3600)
    table = np.column_stack([channel.values for channel in hour.channels.values()])
    rows, watcher = (
        [Row(step / _RATE_HZ, values) for step, values in enumerate(table[:40_000])],
        Watcher(detector, load_limits()),
    )
    row_ms = 1000 * np.percentile(_live(watcher, rows[:20_000]), [50, 99])
    print(f"Row by row, from values to alarms: {row_ms[0]:.2f} ms at the median")
    met = [report("ms for a row, at the 99th percentile", row_ms[1], most=0.5, why=_SLOW_ROWS)]

    tracemalloc.start()
    held = []
    for part in (rows[20_000:22_000], rows[22_000:]):  # the first renews every buffer
        _live(watcher, part)
        gc.collect()
        held.append(tracemalloc.get_traced_memory()[0])
    tracemalloc.stop()
    met.append(report("memory held after ten times the rows", held[1] / held[0], most=1.2))

    print("Whole logs")
    start = time.process_time()
    detector.assess(hour)
    met.append(
        report("times real time, for a log of an hour", 3600 / (time.process_time() - start), least=1000)
    )
    if (PREPARED / "alfa").exists():
        inputs = Inputs.load(PREPARED / "alfa")
        flights = [inputs.allowed(flight, "field") for flight in inputs.recordings() if flight.label]
        start = time.process_time()
        create_detector("sift", warmup_s=15).fit(flights)
        met.append(
            report(f"seconds to train on {len(flights)} ALFA flights", time.process_time() - start, most=60)
        )
    return all(met)


if __name__ == "__main__":
    with threadpool_limits(1), warnings.catch_warnings(action="ignore"):
        sys.exit(0 if main() else MISSED)
