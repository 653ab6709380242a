"""A channel against the calendar, as the shapes of a small SVG plot. The page needs no script for it."""

from collections.abc import Iterable, Mapping
from datetime import UTC
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from flightsift.core import gaps
from flightsift.core.calendar import DAY_S, HOUR_S, MINUTE_S, Calendar
from flightsift.core.recording import Channel, Floats

WIDTH, HEIGHT = 1000, 200  # of a plot, in its own units
_NARROWEST = 3  # a shaded span is at least this wide, so that a brief event can be seen
_MOST_TICKS = 7


class Axis(NamedTuple):
    """A span of time, drawn across the whole width."""

    start_s: float
    end_s: float
    calendar: Calendar

    def x(self, times_s: Floats) -> Floats:
        return (times_s - self.start_s) * (WIDTH / max(self.end_s - self.start_s, 1e-9))

    def boxes(self, spans_s: Iterable[tuple[float, float]]) -> list[tuple[int, int]]:
        """Return the left edge and the width of each span that lies on the axis."""
        edges = self.x(np.reshape(list(spans_s), (-1, 2)))
        edges = edges[(edges[:, 1] >= 0) & (edges[:, 0] <= WIDTH)].clip(0, WIDTH)
        boxes = ((min(int(a), WIDTH - _NARROWEST), max(round(b - a), _NARROWEST)) for a, b in edges.tolist())
        return list(dict.fromkeys(boxes))

    @property
    def ticks(self) -> list[tuple[float, str]]:
        """Each tick's place, in per cent of the width, and its label."""
        from matplotlib import dates, ticker  # slow to load, and a flight's page does without

        if self.end_s <= self.start_s:
            return [(0, self.calendar.text(self.start_s))]
        if (first := self.calendar.at(self.start_s)) and (last := self.calendar.at(self.end_s)):
            first, last = (moment.replace(tzinfo=UTC) for moment in (first, last))
            locator = dates.AutoDateLocator(UTC, minticks=3, maxticks=_MOST_TICKS)
            days = np.asarray(locator.tick_values(first, last))
            labels = dates.ConciseDateFormatter(locator, UTC, **_FORMATS).format_ticks(days.tolist())
            times_s = self.start_s + (days - dates.date2num(first)) * DAY_S
        else:
            unit_s = next((u for u in (DAY_S, HOUR_S, MINUTE_S) if self.end_s - self.start_s > 3 * u), 1)
            counts = ticker.MaxNLocator(_MOST_TICKS - 1, integer=True).tick_values(
                self.start_s / unit_s, self.end_s / unit_s
            )
            times_s = unit_s * np.asarray(counts)
            labels = [self.calendar.text(max(time_s, 0)) for time_s in times_s]
        places = 100 * self.x(times_s) / WIDTH
        return [
            (round(p, 2), label) for p, label in zip(places.tolist(), labels, strict=True) if 0 <= p <= 100
        ]


_FORMATS: dict[str, Any] = {
    "formats": ["%Y", "%b", "%d %b", "%H:%M", "%H:%M", "%H:%M:%S"],
    "zero_formats": ["", "%Y", "%d %b", "%d %b", "%H:%M", "%H:%M"],
}


class Strip(NamedTuple):
    """One plot. Its lines are SVG paths."""

    name: str
    readings: str
    forecast: str
    limits: list[tuple[str, int, float]]  # each one's colour, height and value
    events: list[tuple[int, int]]
    top: str  # the labels of the vertical axis
    bottom: str
    is_in_passes: bool  # its readings come in brief bursts, which a thin line would hardly show


def strip_of(
    name: str,
    axis: Axis,
    readings: Channel,
    forecast: Channel | None,
    limits: Mapping[str, float],
    events_s: Iterable[tuple[float, float]],
    buckets: int,
) -> Strip:
    """Draw the extremes of each of so many `buckets`, so that no spike is lost."""
    x, values, is_first = _thinned(readings, axis, buckets)
    lines = {key: value for key, value in limits.items() if key != "lasting_s"}
    shown = np.append(values, list(lines.values()))
    low, high = (shown.min(), shown.max()) if shown.size else (0.0, 0.0)

    def y(heights: Floats) -> NDArray[np.intp]:
        shares = (heights - low) / (high - low) if high > low else np.full(heights.shape, 0.5)
        return np.asarray(np.round(HEIGHT * (0.96 - 0.92 * shares.clip(-0.1, 1.1))), dtype=np.intp)

    expected = ""
    if forecast is not None:
        forecast_x, forecast_values, breaks = _thinned(forecast, axis, buckets)
        expected = _path(forecast_x, y(forecast_values), breaks)
    heights = y(np.array(list(lines.values()), float)).tolist()
    digits = int(np.clip(np.log10(max(abs(low), abs(high), 1e-300) / ((high - low) or np.inf) + 1) + 3, 3, 8))
    top, bottom = (f"{float(f'{edge:.{digits}g}'):.8g}" for edge in (high, low))
    return Strip(
        name,
        _path(x, y(values), is_first),
        expected,
        [(key.partition("_")[0], height, lines[key]) for key, height in zip(lines, heights, strict=True)],
        axis.boxes(events_s),
        top,
        bottom,
        is_in_passes=bool(10 * is_first.sum() > is_first.size),
    )


def _thinned(
    channel: Channel, axis: Axis, buckets: int
) -> tuple[NDArray[np.intp], Floats, NDArray[np.bool_]]:
    """Return the points to draw, and whether each begins a line. No line crosses a gap."""
    channel = gaps.readings(channel)
    part = slice(
        channel.times_s.searchsorted(axis.start_s), channel.times_s.searchsorted(axis.end_s, "right")
    )
    times_s, values = channel.times_s[part], channel.values[part].clip(-1e100, 1e100)
    if not values.size:
        return np.empty(0, np.intp), values, np.empty(0, bool)
    x = axis.x(times_s)
    firsts = np.flatnonzero(np.diff((x * (buckets / WIDTH)).astype(int), prepend=-1))
    waits_s = times_s[firsts] - times_s[firsts - 1]
    is_first = (waits_s > gaps.longest_step_s(gaps.usual_step_s(times_s[:1000]))) | (firsts == 0)
    is_first &= (x[firsts] - x[firsts - 1] > WIDTH / buckets) | (firsts == 0)
    extremes = np.column_stack([np.minimum.reduceat(values, firsts), np.maximum.reduceat(values, firsts)])
    is_falling = values[firsts] > values[np.append(firsts[1:], values.size) - 1]
    extremes[is_falling] = extremes[is_falling, ::-1]
    begins = np.column_stack([is_first, np.zeros_like(is_first)])
    return x[firsts].round().astype(np.intp).repeat(2), extremes.ravel(), begins.ravel()


def _path(x: NDArray[np.intp], y: NDArray[np.intp], is_first: NDArray[np.bool_]) -> str:
    steps = zip(
        is_first.tolist(), np.diff(x, prepend=0).tolist(), np.diff(y, prepend=0).tolist(), strict=True
    )
    return "".join(f"m{dx} {dy}" if first else f"l{dx} {dy}" if dx else f"v{dy}" for first, dx, dy in steps)
