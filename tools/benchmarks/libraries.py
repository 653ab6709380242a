"""sift beside two general libraries, on ALFA: `python -m tools.benchmarks.libraries`.

All are scored under [the `field` protocol](evaluation.md#field), on the same six folds with seed 0, and are
timed by one core's processor time. The libraries keep their default settings. They get what our own
baselines get: standardised steps, here at 5 Hz, smoothing, and a threshold from held-out healthy flights.
They learn from healthy flights alone, so compare them with sift without labels. The time for training
includes finding the threshold.
"""

import pickle
import sys
import time
import warnings
from abc import abstractmethod
from collections.abc import Sequence
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from river import anomaly, preprocessing
from sklearn.ensemble import IsolationForest
from threadpoolctl import threadpool_limits

from flightsift.core.outcome import outcome_of
from flightsift.core.recording import Floats, Recording
from flightsift.core.splits import grouped_folds
from flightsift.core.truth import Truth
from flightsift.detectors.common import fitting
from flightsift.detectors.common.base import Detector
from flightsift.detectors.common.settings import NoveltySettings
from flightsift.detectors.common.steps import Stepwise
from flightsift.detectors.common.storage import Arrays
from flightsift.detectors.sift.detector import Sift
from flightsift.evaluation.field import FieldRules
from pipeline.metrics.field import field_metrics
from pipeline.paths import PREPARED
from pipeline.prepared import GroundTruth, Inputs
from tools.benchmarks.targets import MISSED, report

_RULES, _FOLDS = FieldRules(warmup_s=15, early_s=0.5, rate_hz=1), 6
# Both libraries' scores end at 1, so a margin would put the threshold out of reach.
_LIBRARY_SETTINGS = {"margin": 0, "rate_hz": 5}


class LibraryModel(Stepwise[NoveltySettings]):
    """A detector keeps only arrays, so the library's model is held as its pickle. It is never saved."""

    settings_type = NoveltySettings

    @abstractmethod
    def _trained(self, healthy: Floats) -> object: ...

    def _learn(self, healthy: Floats, precision: Floats) -> Arrays:
        return {"model": np.frombuffer(pickle.dumps(self._trained(healthy)), np.uint8)}

    @cached_property
    def _model(self) -> Any:
        return pickle.loads(self.arrays["model"].tobytes())


class Forest(LibraryModel):
    name = "scikit-learn's isolation forest"

    def _trained(self, healthy: Floats) -> object:
        return IsolationForest(random_state=self.seed).fit(healthy)

    def _judge(self, steps: Floats, unknown: NDArray[np.bool_]) -> tuple[Floats, None]:
        return -self._model.score_samples(steps), None


class HalfSpaceTrees(LibraryModel):
    name = "River's half-space trees"

    def _trained(self, healthy: Floats) -> object:
        model = preprocessing.MinMaxScaler() | anomaly.HalfSpaceTrees(seed=self.seed)
        # The trees remember only their last 250 steps. Shuffled, those come from all the flights.
        for step in np.random.default_rng(self.seed).permutation(healthy).tolist():
            model.learn_one(dict(enumerate(step)))
        return model

    def _judge(self, steps: Floats, unknown: NDArray[np.bool_]) -> tuple[Floats, None]:
        return np.array([self._model.score_one(dict(enumerate(step))) for step in steps.tolist()]), None


class Result(NamedTuple):
    correct: int
    faults_found: int
    false_alarms: int
    training_s: float  # for one fold
    scoring_s: float  # for all flights


def cross_validate(
    method: type[Detector[Any]],
    settings: dict[str, Any],
    flights: Sequence[Recording],
    truths: dict[str, Truth],
) -> Result:
    outcomes, training_s, scoring_s = [], 0.0, 0.0
    for tested in grouped_folds(flights, _FOLDS, 0):
        start = time.process_time()
        others = [flight for flight in flights if flight.id not in tested]
        detector = fitting.fit(method, others, 0, settings | {"warmup_s": _RULES.warmup_s})
        trained = time.process_time()
        outcomes += [outcome_of(detector, f, truths[f.id], False) for f in flights if f.id in tested]
        training_s += trained - start
        scoring_s += time.process_time() - trained
    metrics = field_metrics(_RULES, outcomes, {})
    correct, false_alarms = int(metrics["right_verdicts"]), int(metrics["false_alarm_verdicts"])
    faults_found = correct - int(metrics["right_verdicts_healthy"])
    return Result(correct, faults_found, false_alarms, training_s / _FOLDS, scoring_s)


def main() -> bool:
    inputs, truths = Inputs.load(PREPARED / "alfa"), GroundTruth.load(PREPARED / "alfa").truths
    flights = [inputs.allowed(flight, "field") for flight in inputs.recordings() if flight.label]
    methods: dict[str, tuple[type[Detector[Any]], dict[str, Any]]] = {
        "sift": (Sift, {}),
        "sift without labels": (Sift, {"labels": False}),
        Forest.name: (Forest, _LIBRARY_SETTINGS),
        HalfSpaceTrees.name: (HalfSpaceTrees, _LIBRARY_SETTINGS),
    }
    results = {}
    for name, (method, settings) in methods.items():
        result = results[name] = cross_validate(method, settings, flights, truths)
        print(
            f"{name}: {result.correct} of {len(flights)} verdicts correct, with {result.faults_found} faults "
            f"found and {result.false_alarms} false first alarms; {result.training_s:.1f} s to train a fold, "
            f"and {result.scoring_s:.1f} s to score all flights"
        )
    best = max(results[library.name].correct for library in (Forest, HalfSpaceTrees))
    ratio = results["sift without labels"].correct / best
    is_better = report("correct verdicts of sift without labels, over the better library's", ratio, least=1)
    ratio = results["sift"].scoring_s / results[Forest.name].scoring_s
    why = "sift scores twice as many steps, works out 26 features of each channel, and names the sensors."
    return report("sift's time to score, over the isolation forest's", ratio, most=2, why=why) and is_better


if __name__ == "__main__":
    with threadpool_limits(1), warnings.catch_warnings(action="ignore"):
        sys.exit(0 if main() else MISSED)
