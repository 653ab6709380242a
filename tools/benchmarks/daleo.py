"""DALEO's fast recipe beside the literal one: `python -m tools.benchmarks.daleo [CHANNEL...]`.

It reads `data/prepared/sat`, which `dvc repro prepare-telemetry@sat` writes. Without arguments it takes five
channels that vary in training, evenly spread by name. Both recipes run in turn on one core, and are timed
by its processor time.
"""

import sys
import time
from typing import NamedTuple

import numpy as np

from flightsift.core.alarms.runs import padded
from flightsift.parallel.pool import run_tasks
from pipeline.stage import PREPARED
from pipeline.telemetry.forecast import Task, traced
from pipeline.telemetry.judging import verdict_settings
from pipeline.telemetry.models import model_settings
from pipeline.telemetry.prepared import Labels, Series, load_labels, load_series
from pipeline.telemetry.traces import OWN
from tools.benchmarks.targets import MISSED, report

_CHANNELS, _NEAR = 5, 250  # steps this near to an anomaly do not count as normal


class Cost(NamedTuple):
    time_s: float  # to fit, forecast, vote and find the alarms
    error: float  # mean and absolute, on normal test data


def _measure(labels: dict[str, Labels], series: Series) -> list[Cost]:
    traced(model_settings("sat", updates=1), Task(OWN, 0, series))  # loads the libraries
    abnormal, costs = labels[series.name].anomalous(), []
    normal = ~padded(np.arange(abnormal.size, dtype=float), abnormal, _NEAR)
    for recipe in ("fast", "literal"):
        settings, verdict = model_settings("sat", recipe=recipe), verdict_settings("paper", {})
        start = time.process_time()
        trace, _ = traced(settings, Task(OWN, 0, series))
        trace.flags(verdict)
        costs.append(
            Cost(time.process_time() - start, trace.errors[normal[trace.times_s.astype(int)]].mean())
        )
    return costs


def main(names: list[str]) -> bool:
    varying = {s.name: s for s in load_series(PREPARED / "sat") if np.ptp(s.train.values)}
    if not varying or set(names) - set(varying):
        raise SystemExit(
            f"error: choose from the channels that vary in training: {' '.join(varying)}\n{__doc__}"
        )
    names = names or [list(varying)[len(varying) * (2 * i + 1) // (2 * _CHANNELS)] for i in range(_CHANNELS)]
    costs = list(run_tasks(_measure, load_labels(PREPARED / "sat"), [varying[n] for n in names], "channels"))
    for name, (fast, literal) in zip(names, costs, strict=True):
        print(
            f"{name}: {fast.time_s:.2f} s against {literal.time_s:.0f} s, "
            f"error {fast.error:.4f} against {literal.error:.4f}"
        )
    fast_total, literal_total = (Cost(*total) for total in np.sum(costs, axis=0))
    print(f"All {len(names)} channels")
    met = [
        report("speed over the literal recipe's", literal_total.time_s / fast_total.time_s, least=30),
        report("error over the literal recipe's", fast_total.error / literal_total.error, most=1.1),
        report(
            "the same, as a mean of each channel's ratio",
            np.mean([a.error / b.error for a, b in costs]).item(),
            most=1.1,
        ),
    ]
    return all(met)


if __name__ == "__main__":
    sys.exit(0 if main(sys.argv[1:]) else MISSED)
