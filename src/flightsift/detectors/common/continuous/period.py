"""The period of an orbit, or of any other cycle, and what a channel read one period earlier."""

import numpy as np

from flightsift.core.recording import Floats

_MOST_STEPS = 2**16  # the period is sought in so many of the latest steps
_FEWEST_CYCLES, _SHORTEST_STEPS = 4, 8
_LEAST_CORRELATION = 0.6
_NEARLY = 0.9  # of the highest peak. The first such peak is the period, and the later ones are its multiples


def find_period_s(times_s: Floats, values: Floats, step_s: float) -> float:
    """Return the period of a channel's readings from their autocorrelation, or 0 if they have none."""
    steps = np.round((times_s - times_s[-1]) / step_s).astype(int)
    is_recent = steps > -_MOST_STEPS
    steps, values = steps[is_recent] - steps[is_recent][0], values[is_recent] - values[is_recent].mean()
    size = steps[-1] + 1
    if size < _FEWEST_CYCLES * _SHORTEST_STEPS or 4 * steps.size < size or not values.any():
        return 0.0
    series = np.zeros((2, size))
    series[0, steps], series[1, steps] = values, 1
    products, pairs = np.fft.irfft(np.abs(np.fft.rfft(series, 2 * size)) ** 2)[:, : size // _FEWEST_CYCLES]
    correlation = np.where(pairs > pairs[0] / 10, products / pairs.clip(min=1) / values.var(), 0)
    lowest_so_far = np.minimum.accumulate(correlation)
    is_peak = np.r_[
        False, (correlation[1:-1] >= correlation[:-2]) & (correlation[1:-1] > correlation[2:]), False
    ]
    is_peak &= (correlation > _LEAST_CORRELATION) & (correlation - lowest_so_far > _LEAST_CORRELATION)
    if not (peaks := np.flatnonzero(is_peak)).size:
        return 0.0
    first = peaks[np.argmax(correlation[peaks] >= _NEARLY * correlation[peaks].max())]
    near = peaks[(peaks >= first) & (peaks < 1.25 * first)]  # noise makes several peaks of one
    lag = near[correlation[near].argmax()]
    before, at, after = correlation[lag - 1 : lag + 2]
    return (
        float(lag + (after - before) / (2 * (2 * at - before - after))) * step_s
        if lag >= _SHORTEST_STEPS
        else 0.0
    )


def earlier(times_s: Floats, values: Floats, lag_s: float, step_s: float) -> Floats:
    """Return the channel's value `lag_s` before each reading, or NaN where it had none near that time."""
    wanted_s = times_s - lag_s
    after = times_s.searchsorted(wanted_s)
    is_known = (after > 0) & (times_s[after] - times_s[after - 1] <= 3 * step_s)
    return np.where(is_known, np.interp(wanted_s, times_s, values), np.nan)
