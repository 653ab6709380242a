"""A test for a channel that turns rough by itself, as a sensor with a loose wire or mount does."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Self

import numpy as np

from flightsift.detectors.residuals.filters import Delay, ExponentialMovingAverage, TrailingRange
from flightsift.detectors.residuals.normalisation import Signals
from flightsift.detectors.sift.tests.base import SignalTest, Statistic
from flightsift.detectors.sift.tests.by_channel import ChannelTest
from flightsift.detectors.sift.training_set import TrainingSet


@dataclass(frozen=True, kw_only=True)
class Noise(ChannelTest, SignalTest):
    """Tests whether a channel has become rougher than earlier in the flight, and more so than the others."""

    kind = "noise"
    margin = 1.7  # rough air on another day roughens some channels more than the rest

    # Tuned on injected faults in all the fleets.
    difference_s: float = 0.1  # roughness is a second difference over this time
    max_ratio: float = 30.0  # one step counts for at most this many times the roughness of the past
    span_s: float = 0.5  # the ratio's mean is taken over this span,
    lasting_s: float = 2.5  # and must stay high for this long, which the mean of one jolt does not
    past_span_s: float = 20.0
    past_delay_s: float = 4.0
    settling_s: float = 6.0  # until then, a flight has too little past
    floor_sigmas: float = 0.05  # added to the roughness of the past

    @classmethod
    def fit(cls, data: TrainingSet, held_out_fold: int | None = None) -> Self | None:
        return cls() if data.settings.compares_with_past else None

    def start(self, rate_hz: float) -> Callable[[Signals], Statistic]:
        earlier, earlier_differences = Delay(self.difference_s * rate_hz), Delay(self.difference_s * rate_hz)
        recent, past = (ExponentialMovingAverage(s * rate_hz) for s in (self.span_s, self.past_span_s))
        delay, trailing = Delay(self.past_delay_s * rate_hz), TrailingRange(self.lasting_s * rate_hz)
        unsettled_steps = round(self.settling_s * rate_hz)

        def statistic(signals: Signals) -> Statistic:
            nonlocal unsettled_steps
            differences = signals.values - earlier(signals.values)
            roughness = np.abs(differences - earlier_differences(differences))
            ratios = roughness * (1 - signals.uncertainty) / (delay(past(roughness)[0]) + self.floor_sigmas)
            ratios[:unsettled_steps] = 0
            unsettled_steps = max(unsettled_steps - len(ratios), 0)
            lasting, _ = trailing(recent(np.minimum(ratios, self.max_ratio))[0])
            others = (lasting.sum(axis=1, keepdims=True) - lasting) / max(lasting.shape[1] - 1, 1)
            return self._statistic((1 + lasting / np.maximum(others, 1))[None])

        return statistic
