"""One measurement's scores, and its excursions."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from flightsift.core.alarms.runs import lasting_runs
from flightsift.core.recording import Floats
from flightsift.detectors.common.continuous.excursions import Excursion
from flightsift.detectors.sift.telemetry.envelopes import WINDOWS, running_means
from flightsift.detectors.sift.telemetry.signals import LEVEL, ROUGHNESS, SINCE_HIGH, SINCE_LOW, WORDS, Signal
from flightsift.detectors.sift.telemetry.training import Model

_OPENING_ROWS = 64  # an excursion is described by its start


class _Test(NamedTuple):
    """One side of one window of one signal."""

    kind: int
    window: int
    side: int


class MeasurementScores:
    """The scores of the model's measurement `i`, in each of `size` rows. They are NaN without a reading."""

    def __init__(self, model: Model, i: int, signals: Sequence[Signal], size: int) -> None:
        self._extremes, self._margins, self._bounds = model.extremes[i], model.margins[i], model.bounds[i]
        self._cycle_rows = model.periods_s[i] / model.scaling.step_s
        self._signals = {signal.kind: signal for signal in signals}
        self.values, self._leading = np.full(size, np.nan), np.zeros(size, np.intp)
        self.values[self._signals[LEVEL].rows] = 0
        for signal in signals:
            latest, first = (
                None,
                signal.values[:1] if signal.values.size == 1 else np.nan,
            )  # a pass of one row
            for window, means in running_means(
                signal, self._bounds[signal.kind], model.scaling.resolution[i]
            ):
                # One wild reading is mostly a damaged packet, so it takes two in a row. And a long window
                # counts only while its latest part is out too, so that an event ends in time.
                latest = np.append(first, means[:-1]) if latest is None else latest[-means.size :]
                for side in (0, 1):
                    self._apply(_Test(signal.kind, window, side), signal, means, latest)
                latest = means

    def _apply(self, test: _Test, signal: Signal, means: Floats, latest: Floats) -> None:
        sign, extreme = 2 * test.side - 1, self._extremes[test]
        beyond = np.flatnonzero(means > extreme if test.side else means < -extreme)
        scores = (np.minimum(sign * means[beyond], sign * latest[beyond]) - extreme) / self._margins[test]
        rows = signal.rows[WINDOWS[test.window] - 1 :][beyond]
        is_higher = scores > self.values[rows]
        self.values[rows[is_higher]] = scores[is_higher]
        self._leading[rows[is_higher]] = np.ravel_multi_index(test, self._extremes.shape)

    def excursions(self, name: str, threshold: float) -> Iterator[Excursion]:
        for run in lasting_runs(self.values > threshold, self._cycle_rows):
            telling = self._test_at(run.start + int(np.nanargmax(self.values[run][:_OPENING_ROWS])))
            peak, how = float(np.nanmax(self.values[run])), WORDS[telling.kind][telling.side]
            yield Excursion(name, self._onset(run.start), run.start, run.stop - 1, peak, how)

    def wild_rows(self, threshold: float) -> NDArray[np.intp]:
        """Return the rows of single readings that are far out of range, and raise no alarm."""
        _, rows, values = self._signals[LEVEL]
        low, high = (self._extremes + threshold * self._margins)[LEVEL, 0]
        rows = rows[(values < -low) | (values > high)]
        is_alarmed = np.append(self.values > threshold, False)
        return np.asarray(rows[~is_alarmed[rows] & ~is_alarmed[rows + 1]])

    def _test_at(self, row: int) -> _Test:
        return _Test(*map(int, np.unravel_index(self._leading[row], self._extremes.shape)))

    def _onset(self, raised: int) -> int:
        """Return the row from which the signal that raised the alarm has on the whole been out of range."""
        test = self._test_at(raised)
        _, rows, values = self._signals[test.kind]
        last, sign = int(rows.searchsorted(raised)), 2 * test.side - 1
        if test.kind in (SINCE_LOW, SINCE_HIGH):
            return int(rows[last + 1 - int(values[last])])
        recent = values[last + 1 - max(WINDOWS[test.window], 2) : last + 1][::-1]
        edge = np.exp(sign * self._extremes[test]) if test.kind == ROUGHNESS else sign * self._extremes[test]
        recent = recent.clip(*self._bounds[test.kind]) if test.window else recent
        out = sign * (recent - edge)
        half_way = (
            max(out[: max(out.size // 4, 2)].mean(), 0) / 2 * bool(test.window)
        )  # a cumulative sum's reference
        return int(rows[last - int(np.argmax((out - half_way).cumsum()))])
