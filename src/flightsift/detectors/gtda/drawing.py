"""Series to image (S2I, section III.B), with array operations.

Every sample is drawn, so a spike of one sample shows however long the series is.
"""

from dataclasses import dataclass
from typing import Any, Literal

import numpy as np
from numpy.typing import NDArray

from flightsift.core.recording import Floats

Values = NDArray[np.floating[Any]]
Ink = NDArray[np.float32]
MARGIN = 0.05  # of the value range, above and below it, as in Matplotlib
_FINE = 4  # a pixel is this many cells wide, and its ink is the share of them that is covered


@dataclass(frozen=True)
class Pen:
    rows: int
    columns: int
    width: float  # the width of the line or of a point, in pixels
    curve: Literal["line", "point"]

    def draw(self, values: Values, span: tuple[float, float], places: Floats | None = None) -> Ink:
        """Draw `values` as ink from 0 to 1, (rows, columns), with the highest values at the top.

        `span` is the range of values that is shown; any beyond it run along the edge. `places` rise from
        0 at the left to 1 at the right, and are even if not given. A value that is not finite leaves a gap.
        """
        if not (finite := np.isfinite(values)).all():
            values = np.where(finite, values, np.nan)
        if values.size < 2:
            values, places = np.resize(values if values.size else np.nan, 2), None
        return (self._line if self.curve == "line" else self._points)(values, span, places)

    def _heights(self, values: Values, span: tuple[float, float]) -> Floats:
        """Return each value's distance from the top, in pixels. An empty range is drawn in the middle."""
        low, high = span
        with np.errstate(over="ignore"):
            heights = np.subtract(values, low / 2 + high / 2, dtype=np.float64)
            heights /= -(1 + 2 * MARGIN) * (high - low or max(abs(low), 1) * 1e-6) / self.rows
        heights += self.rows / 2
        return np.asarray(heights.clip(0, self.rows * (1 - 1e-9), out=heights))

    def _line(self, values: Values, span: tuple[float, float], places: Floats | None) -> Ink:
        """Draw an unbroken line, which within each thin column covers everything between its extremes."""
        top, bottom = (self._heights(v, span) for v in _extremes(values, places, self.columns * _FINE))
        radius = self.width / 2
        reach = int(radius * _FINE)
        near = np.lib.stride_tricks.sliding_window_view(
            np.pad([top, bottom], ((0, 0), (reach, reach)), constant_values=np.nan), top.size, axis=1
        )  # (2, offsets, thin columns)
        bulge = np.sqrt(radius**2 - (np.arange(-reach, reach + 1)[:, None] / _FINE) ** 2)  # the pen is round
        top, bottom = np.fmin.reduce(near[0] - bulge), np.fmax.reduce(near[1] + bulge)
        top, bottom = (np.nan_to_num(e).reshape(-1, _FINE).T.astype(np.float32, "C") for e in (top, bottom))
        row = np.arange(self.rows, dtype=np.float32)[:, None]
        ink = np.zeros((self.rows, self.columns), np.float32)
        for upper, lower in zip(top, bottom, strict=True):
            ink += (np.minimum(lower, row + 1) - np.maximum(upper, row)).clip(min=0)
        return ink / np.float32(_FINE)

    def _points(self, values: Values, span: tuple[float, float], places: Floats | None) -> Ink:
        rows, columns, radius = self.rows * _FINE, self.columns * _FINE, self.width / 2 * _FINE
        counts = np.diff(first_samples(values.size, places, columns), append=values.size)
        cells = np.nan_to_num(self._heights(values, span) * _FINE, copy=False, nan=rows).astype(np.intp)
        cells *= columns
        cells += np.repeat(np.arange(columns), counts)
        hit = np.zeros((rows + 1) * columns, np.uint8)  # the last row takes the gaps
        hit[cells] = 1
        hit = hit.reshape(-1, columns)[:rows]
        # A disc is a stack of bars. From its rim inwards they only widen, so one array serves for all.
        covered, bars, half = np.zeros_like(hit), hit.copy(), 0
        for rise in range(min(int(radius), rows - 1), -1, -1):
            while (half + 1) ** 2 + rise**2 <= radius**2:
                half += 1
                bars[:, half:] |= hit[:, :-half]
                bars[:, :-half] |= hit[:, half:]
            covered[rise:] |= bars[: rows - rise]
            covered[: rows - rise] |= bars[rise:]
        strips = covered.reshape(self.rows, _FINE, columns).sum(axis=1, dtype=np.uint8)
        return np.asarray(sum(strips[:, i::_FINE] for i in range(_FINE)), np.float32) / np.float32(_FINE**2)


def first_samples(size: int, places: Floats | None, columns: int) -> NDArray[np.intp]:
    """Return the index of the first sample at or after the left edge of each column."""
    edges = np.arange(columns) / columns
    return np.ceil(edges * (size - 1)).astype(np.intp) if places is None else places.searchsorted(edges)


def _extremes(values: Values, places: Floats | None, columns: int) -> tuple[Floats, Floats]:
    """Return the line's highest and lowest value in each column, among its samples and at its two edges."""
    edges = np.arange(columns + 1) / columns
    at = edges * (values.size - 1)  # in samples
    if places is not None:
        left = (places.searchsorted(edges, "right") - 1).clip(0, values.size - 2)
        at = left + (edges - places[left]) / (places[left + 1] - places[left])
    left = at.astype(np.intp).clip(0, values.size - 2)
    share = np.where((at < 0) | (at > values.size - 1), np.nan, at - left)
    crossings = values[left] * (1 - share) + values[left + 1] * share

    firsts = first_samples(values.size, places, columns)
    filled = np.diff(firsts, append=values.size) > 0
    extremes = []
    for extreme in (np.fmax, np.fmin):
        by_column = extreme(crossings[:-1], crossings[1:])
        by_column[filled] = extreme(by_column[filled], extreme.reduceat(values, firsts[filled]))
        extremes.append(by_column)
    return extremes[0], extremes[1]


def value_span(values: Values) -> tuple[float, float]:
    """Return the least and the greatest finite value, or two NaNs if there is none."""
    finite = values if (known := np.isfinite(values)).all() else values[known]
    return (float(finite.min()), float(finite.max())) if finite.size else (np.nan, np.nan)
