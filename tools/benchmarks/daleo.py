"""DALEO's fast recipe beside the literal one: `python -m tools.benchmarks.daleo [CHANNEL...]`.

It reads `data/prepared/sat`, which `dvc repro prepare-telemetry@sat` writes. Without arguments it takes five
channels that vary in training, evenly spread by name. Both recipes run in turn on one core, and are timed
by its processor time.
"""

import sys
import time
from typing import NamedTuple

import numpy as np

from flightsift import Recording
from flightsift.core.alarms.runs import padded
from flightsift.detectors.daleo.detector import Daleo
from flightsift.parallel.pool import run_tasks
from pipeline.config import Params, load_params
from pipeline.methods.daleo import model_settings
from pipeline.paths import PREPARED
from pipeline.predict.daleo import AlarmRule
from pipeline.prepared import GroundTruth, Inputs
from tools.benchmarks.targets import MISSED, report

_CHANNELS, _NEAR = 5, 250  # steps this near to an anomaly do not count as normal
_A_8 = (
    "The errors are summed, and that of A-8 is larger than all the others together. It has only 762 training "
    "samples, and is the one channel that the fast recipe forecasts worse."
)


class Cost(NamedTuple):
    time_s: float  # to fit, forecast, vote and find the alarms
    error: float  # mean and absolute, on normal test data


def _measure(shared: tuple[Params, GroundTruth], parts: tuple[Recording, Recording]) -> list[Cost]:
    (params, ground_truth), (train, test) = shared, parts
    settings, verdict = model_settings(params, "sat"), AlarmRule("paper", "daleo", "daleo").settings(params)
    Daleo(**settings | {"updates": 1}).fit([train])  # loads the libraries
    times_s, costs = test.channels[test.id].times_s, []
    normal = ~padded(times_s, ground_truth.truths[test.id].mask(times_s), _NEAR)
    for recipe in ("fast", "literal"):
        settings["recipe"] = recipe
        start = time.process_time()
        trace = Daleo(**settings).fit([train]).traces(test)[test.id]
        trace.flags(verdict)
        costs.append(
            Cost(time.process_time() - start, trace.errors[normal[trace.times_s.astype(int)]].mean())
        )
    return costs


def main(names: list[str]) -> bool:
    inputs = Inputs.load(PREPARED / "sat")
    healthy = {name: part for part in inputs.recordings("train") for name in part.channels}
    tests = sorted(inputs.recordings("test"), key=lambda test: (test.id[0], len(test.id), test.id))
    varying = {t.id: (healthy[t.id], t) for t in tests if np.ptp(healthy[t.id].channels[t.id].values)}
    shared = (load_params(), GroundTruth.load(PREPARED / "sat"))
    if not varying or set(names) - set(varying):
        raise SystemExit(
            f"error: choose from the channels that vary in training: {' '.join(varying)}\n{__doc__}"
        )
    names = names or [list(varying)[len(varying) * (2 * i + 1) // (2 * _CHANNELS)] for i in range(_CHANNELS)]
    costs = list(run_tasks(_measure, shared, [varying[n] for n in names], "channels"))
    for name, (fast, literal) in zip(names, costs, strict=True):
        print(
            f"{name}: {fast.time_s:.2f} s against {literal.time_s:.0f} s, "
            f"error {fast.error:.4f} against {literal.error:.4f}"
        )
    fast_total, literal_total = (Cost(*total) for total in np.sum(costs, axis=0))
    print(f"All {len(names)} channels")
    met = [
        report("speed over the literal recipe's", literal_total.time_s / fast_total.time_s, least=30),
        report("error over the literal recipe's", fast_total.error / literal_total.error, most=1.1, why=_A_8),
        report(
            "the same, as a mean of each channel's ratio",
            np.mean([a.error / b.error for a, b in costs]).item(),
            most=1.1,
        ),
    ]
    return all(met)


if __name__ == "__main__":
    sys.exit(0 if main(sys.argv[1:]) else MISSED)
