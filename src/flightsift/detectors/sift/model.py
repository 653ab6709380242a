"""A trained model, with every number that scoring needs, and its form as named arrays."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from flightsift.core.errors import FlightsiftError
from flightsift.detectors.common.explanation import SymptomConstants
from flightsift.detectors.common.fields import fields_from_arrays, fields_to_arrays
from flightsift.detectors.common.storage import Arrays
from flightsift.detectors.residuals.features import FEATURE_NAMES, FeatureConstants
from flightsift.detectors.residuals.normalisation import CHANGED_CONSTANT_SIGMAS, ChannelStatistics
from flightsift.detectors.residuals.regression import Regressions
from flightsift.detectors.sift.comparison import ComparisonConstants, FeatureScale
from flightsift.detectors.sift.holding import HoldConstants
from flightsift.detectors.sift.migration import FORMAT, upgraded
from flightsift.detectors.sift.tests import OTHER_TESTS, TESTS, classes_of
from flightsift.detectors.sift.tests.base import SiftTest

LOOKBACK_S = 60.0  # how much of the flight before a step is needed to explain that step

_TEST_GROUPS = ("tests", "evidence_only")


@dataclass(frozen=True, kw_only=True)
class ScoreConstants:
    """The numbers with which the test statistics become one score."""

    softplus_width: float = 3.0  # the margin, in tail scales, over which the score bends. Tuned on ALFA.
    # Whether a score above 1 is graded by how many channels are disturbed.
    grades_severity: bool = True
    # Tuned on the real crashes, against faults of one sensor.
    max_excess: float = 3.0
    narrow_weight: float = 0.5
    breadth_weight: float = 4.0
    # A wild channel spoils every channel's residuals, so a channel counts as disturbed by its own signal.
    disturbance_features: tuple[int, ...] = tuple(
        map(FEATURE_NAMES.index, ("signal_mean_1.5s", "signal_jump_0.5s"))
    )


@dataclass(frozen=True, kw_only=True)
class EvidenceConstants:
    """The numbers with which sensors are weighed in an alarm."""

    lookback_s: float = LOOKBACK_S
    block_s: float = 240.0  # evidence is computed for this much of a log at a time
    # Tuned on ALFA.
    residual_span_s: float = 2.0  # the span of the moving average of each channel's squared residuals
    residual_exponent: float = 0.3  # small, since the shared explanation is the better guide to a sensor
    contribution_weight: float = 0.5  # the weight of the leading test's evidence; the residuals have 1
    # Tuned on CrazyPAD.
    max_excess: float = 2.0
    excess_exponent: float = 4.0
    excess_weight: float = 2.0  # the weight of a channel that is at a test's threshold
    # A constant has no scale, so the shared explanation sees any change in one as this large.
    changed_sigmas: float = CHANGED_CONSTANT_SIGMAS


@dataclass(frozen=True, kw_only=True)
class Model:
    """Everything that decides how a trained sift scores, apart from its settings and the `explain.` arrays.

    A field's path, such as `channels.centre` or `tests.balance.threshold`, is its key in a saved model. So
    adding or renaming a field, here or in any part, needs a step in `migration`.
    """

    min_effective_rate_hz: float
    channels: ChannelStatistics
    regressions: Regressions
    features: FeatureConstants
    scale: FeatureScale
    comparison: ComparisonConstants
    tests: dict[str, SiftTest]  # the tests that can raise an alarm, by name
    evidence_only: dict[str, SiftTest]  # the tests that are off, but still help to name sensors
    score: ScoreConstants
    hold: HoldConstants
    evidence: EvidenceConstants
    symptoms: SymptomConstants

    def effective_rate_hz(self, rate_hz: float) -> float:
        """Return the rate that turns spans into steps, for a clock of `rate_hz`."""
        return max(rate_hz, self.min_effective_rate_hz)

    def to_arrays(self) -> Arrays:
        arrays = {"format": np.array(FORMAT)} | fields_to_arrays(self, "", *_TEST_GROUPS)
        for group in _TEST_GROUPS:
            for position, (name, test) in enumerate(getattr(self, group).items()):
                arrays[f"{group}.{name}.position"] = np.array(position)
                arrays |= fields_to_arrays(test, f"{group}.{name}.", "fault")  # a label is in the test's name
        return arrays

    @classmethod
    def from_arrays(cls, arrays: Mapping[str, NDArray[Any]]) -> Self:
        """Return the model that any release saved as `arrays`. No field falls back on today's default."""
        arrays = upgraded(arrays)
        model: Self = fields_from_arrays(
            cls, arrays, "", **{group: _tests(arrays, group) for group in _TEST_GROUPS}
        )
        return model


def _tests(arrays: Mapping[str, NDArray[Any]], group: str) -> dict[str, SiftTest]:
    """Return the tests that are saved under `group`, in their saved order."""
    classes = {test_class.kind: test_class for test_class in classes_of(TESTS + OTHER_TESTS)}
    keys = [key for key in arrays if key.startswith(f"{group}.") and key.endswith(".position")]
    tests = {}
    for key in sorted(keys, key=lambda key: int(arrays[key])):
        name = key.removeprefix(f"{group}.").removesuffix(".position")
        kind, has_fault, fault = name.partition(":")
        if kind not in classes:
            raise FlightsiftError(f"this sift model has an unknown test, '{kind}': upgrade flightsift")
        given = {"fault": fault} if has_fault else {}
        tests[name] = fields_from_arrays(classes[kind], arrays, f"{group}.{name}.", **given)
    return tests
