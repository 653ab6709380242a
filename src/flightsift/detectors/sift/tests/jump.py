"""A test for a channel that jumps by itself and stays there, as a sensor does when it fails.

Each channel's change over a short lag is forecast from the flight before that lag. The forecasts' errors are
taken to have a multivariate Student's t distribution. Given the other channels' errors, a channel's own then
has a mean that is linear in theirs, and a variance that grows with their size. So a jump counts for less in a
manoeuvre or a change of power than in cruise, and no list of regimes is needed.
"""

import re
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from flightsift.core.recording import Floats
from flightsift.detectors.residuals.filters import Delay, ExponentialMovingAverage, TrailingRange
from flightsift.detectors.residuals.normalisation import Signals
from flightsift.detectors.sift.tests.base import SignalTest, Statistic
from flightsift.detectors.sift.tests.by_channel import ChannelTest
from flightsift.detectors.sift.training_set import TrainingSet

# Tuned on injected faults in all the fleets.
_RIDGE = 0.01
_RIDGE_PRIOR_LAGS = 5  # the ridge grows by this many lags over the length of the training flight
_MIN_ERROR_SIGMAS = 0.02  # channels that are computed from each other have no error of their own
_SET_POINT_ALLOWANCE = 2.0

_SET_POINT_NAMES = re.compile("error|commanded|desired|target|set_?point", re.IGNORECASE)


@dataclass(frozen=True, kw_only=True)
class Jump(ChannelTest, SignalTest):
    """Tests whether a channel has changed, and stayed changed, in a way that nothing accounts for."""

    kind = "jump"
    alarm_weight = 4
    min_symptom = 2.6

    forecast_weights: Floats  # (lags, regressors, channels)
    precision: Floats  # (lags, channels, channels): of the errors

    # Tuned on injected faults in all the fleets. Spans are in lags.
    lags_s: tuple[float, ...] = (0.6, 2.0)
    mean_spans: tuple[float, ...] = (0.33, 0.1, 2.0)  # the first mean is forecast, and all are regressors
    lasting_span: float = 0.55  # a jump must last this long, which a jolt does not
    calm_variance: float = 0.5  # an error's variance is this, plus the mean square of the other channels'
    past_span: float = 4.0  # it is also measured against the channel's own errors over this span before,
    past_floor: float = 0.3  # to whose mean square this is added
    initial_past: float = 3.0  # that mean square at the start, which allows for a rougher day
    missing_sigmas: float = 0.5  # how wrong a missing reading is taken to be,
    missing_span_s: float = 1.5  # and the time constant with which that fades once it is back
    fade_in_s: float = 1.0  # the start of a flight counts for less, for this time and one lag

    @classmethod
    def fits(cls, data: TrainingSet) -> dict[int | None, Self]:
        if not data.settings.compares_with_past:
            return {}
        unfitted = cls(forecast_weights=np.empty(0), precision=np.empty(0))
        rate_hz = data.settings.effective_rate_hz
        moments: dict[int | None, Floats] = {fold: np.zeros(()) for fold in data.folds}
        for flight in data.flights:
            if flight.has_clean_rows:
                forecasting = _Forecasting(unfitted, rate_hz)
                for signals in data.clean_signals(flight):
                    rows = np.concatenate(forecasting(signals.values), axis=2)[:, :: data.stride]
                    moments[flight.fold] = moments[flight.fold] + rows.mT @ rows
        total = np.asarray(sum(moments.values()))
        others = {fold: total - own if np.any(total - own) else total for fold, own in moments.items()}
        return {fold: unfitted._fitted(sums, data) for fold, sums in (others | {None: total}).items()}

    def start(self, rate_hz: float) -> Callable[[Signals], Statistic]:
        lags = [lag_s * rate_hz for lag_s in self.lags_s]
        forecasting = _Forecasting(self, rate_hz)
        to_sigmas = 1 / np.sqrt(np.diagonal(self.precision, axis1=1, axis2=2))[:, None]
        by_channel = self.forecast_weights[:, :-1].reshape(len(lags), -1, *self.precision.shape[1:])
        influence = np.abs(self.precision) + np.abs(by_channel @ self.precision[:, None]).sum(axis=1)
        sensitivity = (self.missing_sigmas * influence * to_sigmas) ** 2  # (lags, channels, channels)
        missing_share = ExponentialMovingAverage(self.missing_span_s * rate_hz, initial=0)
        others = max(self.precision.shape[1] - 1, 1)
        filters = [
            (
                ExponentialMovingAverage(lag),
                ExponentialMovingAverage(self.past_span * lag, initial=self.initial_past),
                Delay(lag + 1),
                TrailingRange(self.lasting_span * lag),
            )
            for lag in lags
        ]
        fade_in_steps = np.array(lags)[:, None, None] + self.fade_in_s * rate_hz
        steps_seen = 0

        def statistic(signals: Signals) -> Statistic:
            nonlocal steps_seen
            changes, regressors = forecasting(signals.values)
            errors = changes - regressors @ self.forecast_weights  # (lags, steps, channels)
            whitened = errors @ self.precision
            own = whitened * to_sigmas  # each error less what the other channels' errors predict of it
            unrest = ((whitened * errors).sum(axis=2, keepdims=True) - own * own) / others
            # A reading that is missing, or lately was, also spoils the errors that are predicted from it.
            lately_missing = missing_share(signals.missing.astype(np.float64))[0]
            own *= (1 - signals.uncertainty) / np.sqrt(1 + (lately_missing + signals.missing) @ sensitivity)
            if steps_seen < fade_in_steps.max():
                own *= np.minimum((steps_seen + np.arange(own.shape[1]))[:, None] / fade_in_steps, 1) ** 2
            steps_seen += own.shape[1]
            for jumps, now, (recent, past, delay, trailing) in zip(own, unrest, filters, strict=True):
                variance = self.calm_variance + np.maximum(now, recent(now)[0])
                jumps *= np.sqrt((1 + self.calm_variance) / variance)
                jumps /= np.sqrt(self.past_floor + delay(past(jumps * jumps)[0]))
                lowest, highest = trailing(jumps)
                np.maximum(lowest, -highest, out=jumps)
            return self._statistic(np.maximum(own, 0))

        return statistic

    def _allowances(self, data: TrainingSet) -> Floats:
        """Allow more to a set-point and to the error against one, since both jump when the route changes."""
        factors = np.ones(data.channel_statistics.centre.size)
        for column, (name, meaning) in enumerate(data.meanings.items()):
            if not meaning.is_measured or _SET_POINT_NAMES.search(name):
                factors[column] = _SET_POINT_ALLOWANCE
        return factors

    def _fitted(self, sums: Floats, data: TrainingSet) -> Self:
        """Fit the forecasts to the `sums` of products of the changes and regressors, whose last is 1."""
        channels = data.channel_statistics.centre.size
        rows = sums[0, -1, -1]
        weights, precisions = [], []
        for lag_s, moments in zip(self.lags_s, sums / rows, strict=True):
            ridge = _RIDGE + _RIDGE_PRIOR_LAGS * lag_s * data.row_rate_hz / rows
            gram = moments[channels:, channels:]
            gram = gram + np.diag(ridge * gram.diagonal() + 1e-6)
            weights.append(np.linalg.solve(gram, moments[channels:, :channels]))
            to_errors = np.vstack([np.eye(channels), -weights[-1]])
            covariance = to_errors.T @ moments @ to_errors
            covariance += np.diag(ridge * covariance.diagonal() + _MIN_ERROR_SIGMAS**2)
            precisions.append(np.linalg.inv(covariance))
        return replace(self, forecast_weights=np.array(weights), precision=np.array(precisions))


class _Forecasting:
    """Computes each channel's change over each lag, and the regressors from before that lag."""

    def __init__(self, test: Jump, rate_hz: float) -> None:
        lags = [lag_s * rate_hz for lag_s in test.lags_s]
        self._means = ExponentialMovingAverage(*(span * lag for lag in lags for span in test.mean_spans))
        self._delays = [Delay(lag) for lag in lags]

    def __call__(self, signals: Floats) -> tuple[Floats, Floats]:
        """Return the changes, (lags, steps, channels), and the regressors, (lags, steps, regressors)."""
        steps, channels = signals.shape
        now = self._means(signals).reshape(len(self._delays), -1, steps, channels).swapaxes(1, 2)
        before = np.array([delay(means) for delay, means in zip(self._delays, now, strict=True)])
        before[:, :, 1:] -= before[:, :, :1]  # trends, on which the ridge acts apart from the level
        ones = np.ones((*before.shape[:2], 1))
        regressors = np.concatenate([before.reshape(*before.shape[:2], -1), ones], axis=2)
        return now[:, :, 0] - before[:, :, 0], regressors
