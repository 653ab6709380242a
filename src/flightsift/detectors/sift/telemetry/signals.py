"""The things that are watched of a measurement."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from flightsift.core.recording import Floats
from flightsift.detectors.common.continuous.period import earlier
from flightsift.detectors.common.continuous.rows import GAP_STEPS
from flightsift.detectors.sift.telemetry.table import Singles

# The first four are in the channel's standard deviations, and the last two count readings.
LEVEL, RESIDUAL, CYCLE, ROUGHNESS, SINCE_LOW, SINCE_HIGH = range(6)
# What a signal says of its channel when it is too low, and when it is too high.
WORDS = (
    ("lower than in training", "higher than in training"),
    ("lower than the other channels imply", "higher than the other channels imply"),
    ("lower than a cycle earlier", "higher than a cycle earlier"),
    ("steadier than in training", "noisier than in training"),
    ("", "no longer falling as it did in training"),
    ("", "no longer rising as it did in training"),
)


class Signal(NamedTuple):
    kind: int
    rows: NDArray[np.intp]
    values: Floats


def signals_of(
    times_s: Floats, level: Singles, residual: Singles, period_s: float, pace_s: float, marks: Floats
) -> Iterator[Signal]:
    """Yield the signals that a measurement has. `level` and `residual` are NaN in a row without a reading.

    `marks` are the levels that count as low and as high. A panel that gets no sun, or a heater that stays on,
    keeps within its range, and shows only by how long it stays away from one of them.
    """
    rows = np.flatnonzero(np.isfinite(level))
    values, own_s = level[rows].astype(float), times_s[rows]
    yield Signal(LEVEL, rows, values)
    known = np.flatnonzero(np.isfinite(residual))
    yield Signal(RESIDUAL, known, residual[known].astype(float))
    if period_s and rows.size:
        change = values - usual_of_the_cycle(own_s, values, period_s, pace_s)
        yield Signal(CYCLE, rows[np.isfinite(change)], change[np.isfinite(change)])
    in_a_pass = np.diff(own_s) <= GAP_STEPS * pace_s
    yield Signal(ROUGHNESS, rows[1:][in_a_pass], np.abs(np.diff(values))[in_a_pass])
    counts = np.arange(1.0, rows.size + 1)
    for kind, is_there in ((SINCE_LOW, values <= marks[0]), (SINCE_HIGH, values >= marks[1])):
        if np.isfinite(marks).all():
            yield Signal(kind, rows, counts - np.maximum.accumulate(counts * is_there))


def usual_of_the_cycle(times_s: Floats, values: Floats, period_s: float, pace_s: float) -> Floats:
    """Return the median of the last three cycles at each reading, so that an event has no echo a cycle on."""
    a, b, c = (earlier(times_s, values, cycles * period_s, pace_s) for cycles in (1, 2, 3))
    return np.maximum(np.minimum(a, b), np.minimum(np.maximum(a, b), c))
