"""Features against the flight's last stretch, which shares its wind, trim and load.

Unlike `residuals.past`, this past is a window, so that a stream can be rescored from its last stretch.
Only part of it is removed, so that a fault that lasts, or is there from the start, stays in sight.
"""

import numpy as np

from flightsift.core.recording import Floats

# Chosen on injected and simulated faults.
_WINDOW_S, _DELAY_S = 40.0, 8.0  # the past ends so long ago that a new fault has not yet entered it
_LEAST_RATE_HZ = 2.0  # on a slower clock the spans stretch, so that they hold enough steps
_REMOVED_SHARE = 0.75  # of the past's mean
_MOST_BELIEVED = 4.0  # a feature enters the past as at most this many training deviations
_VARIANCE_FLOOR = 0.15
_EARLY_VARIANCE, _EARLY_S = 3.0, 10.0  # a short past understates the variance: this is added, and fades


def past_steps(rate_hz: float) -> int:
    """Return the number of earlier steps that a step's features rest on."""
    return _steps(_WINDOW_S, rate_hz) + _steps(_DELAY_S, rate_hz)


def against_past(z: Floats, rate_hz: float) -> Floats:
    """Return one flight's standardised features `z` (steps, features) in deviations of their own past."""
    ends = (np.arange(len(z)) - _steps(_DELAY_S, rate_hz)).clip(min=0)
    starts = (ends - _steps(_WINDOW_S, rate_hz)).clip(min=0)
    counts = (ends - starts)[:, None]

    def window_mean(values: Floats) -> Floats:
        sums = np.vstack([np.zeros_like(values[:1]), values.cumsum(axis=0)])
        return np.asarray((sums[ends] - sums[starts]) / counts.clip(min=1))

    believed = z.clip(-_MOST_BELIEVED, _MOST_BELIEVED)
    mean = window_mean(believed)
    variance = (window_mean(believed**2) - mean**2).clip(min=0)
    fading = np.exp(-counts / _steps(_EARLY_S, rate_hz))
    early = _EARLY_VARIANCE * (1 + variance.mean(axis=1, keepdims=True)) * fading
    return np.asarray((z - _REMOVED_SHARE * mean) / np.sqrt(variance + _VARIANCE_FLOOR + early))


def _steps(span_s: float, rate_hz: float) -> int:
    return round(span_s * max(rate_hz, _LEAST_RATE_HZ))
