"""The page of continuous telemetry: a map of channels against time, the events, and each channel."""

import re
from collections.abc import Iterable, Sequence
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from flightsift.checks.channel_limits import check_channel_limits
from flightsift.checks.common.limits import AllLimits
from flightsift.core import gaps
from flightsift.core.alarms.runs import runs
from flightsift.core.calendar import Calendar, length_text, pace_text
from flightsift.core.errors import counted
from flightsift.core.recording import Channel, Floats
from flightsift.logs.log import Log
from flightsift.logs.profile import words
from flightsift.pages.strips import WIDTH, Axis, Strip, strip_of
from flightsift.verdict.continuous_text import BY_GRAVITY, COLOURS, what_happened
from flightsift.verdict.finding import Finding
from flightsift.verdict.observed import Observation

if TYPE_CHECKING:
    from flightsift.detectors.common.base import Detector

_ALL_BUCKETS, _FEWEST_BUCKETS = 100_000, 60  # shared by all channels' plots; the least for each
_DETAIL_BUCKETS, _DETAIL_STEPS = 500, 150  # an event's plot has at least so many steps on either side
_MOST_DETAILED, _MOST_LISTED, _MOST_IN_THE_MAP = 30, 500, 40
_SHADES = {"near": 0.5, "alarm": 1.0, "strong": 4.0}  # of the map, by the score in thresholds
_POSITION = re.compile(r"\b(lat|lon|lng|latitude|longitude|ecef|eci|position|pos|coord\w*|gps|gnss)\b")


class Entry(NamedTuple):
    """An event, a violated limit or a new state."""

    kind: str  # event, red, yellow or note
    start_s: float
    end_s: float
    text: str
    channels: tuple[str, ...]
    score: float = 0.0


class Listed(NamedTuple):
    entry: Entry
    when: str
    axis: Axis | None  # of its plots
    strips: list[Strip]


class MapRow(NamedTuple):
    name: str
    number: int | None  # of the channel's plot
    boxes: list[tuple[str, int, int]]  # each one's shade, left edge and width


class TelemetryPage(NamedTuple):
    about: str
    axis: Axis
    gaps: list[tuple[int, int]]
    map: list[MapRow]
    listed: list[Listed]
    unlisted: int
    strips: list[Strip]
    has_positions: bool


def telemetry_page(
    finding: Finding,
    log: Log,
    observation: Observation,
    detector: "Detector[Any] | None",
    limits: AllLimits,
    with_positions: bool,
) -> TelemetryPage:
    from flightsift.detectors.common.continuous.assessing import forecasts_of
    from flightsift.detectors.common.continuous.rows import GAP_STEPS, heard_times

    recording, entries = observation.recording, _entries(finding)
    own_limits = check_channel_limits(log, limits).limits
    named = [name for entry in entries for name in entry.channels]
    names = list(dict.fromkeys([*named, *own_limits, *(recording.channels if recording else log.choose())]))
    names = [name for name in names if with_positions or not _POSITION.search(words(name))]
    channels = {
        n: recording.channels[n] if recording and n in recording.channels else log.channel(n) for n in names
    }
    times_s = heard_times(channels.values())
    step_s, axis = gaps.usual_step_s(times_s), Axis(0, log.duration_s, Calendar(finding.started_at))
    listed = sorted(sorted(entries, key=_gravity)[:_MOST_LISTED], key=lambda entry: entry.start_s)
    detailed = {
        entry: _around(entry, axis, times_s) for entry in sorted(listed, key=_gravity)[:_MOST_DETAILED]
    }
    buckets = int(np.clip(_ALL_BUCKETS / max(len(names), 1), _FEWEST_BUCKETS, WIDTH))
    strips: dict[tuple[Entry | None, str], Strip] = {}

    def draw(name: str, forecast: Channel | None) -> None:
        spans_s = [(e.start_s, e.end_s) for e in entries if name in e.channels and e.kind != "note"]
        lines = channels[name], forecast, own_limits.get(name, {}), spans_s
        strips[None, name] = strip_of(name, axis, *lines, buckets)
        for entry in (entry for entry in detailed if name in entry.channels[:2]):
            strips[entry, name] = strip_of(name, detailed[entry], *lines, _DETAIL_BUCKETS)

    for name, forecast in forecasts_of(detector, recording) if detector and recording else ():
        if name in channels:
            draw(name, forecast)
    for name in (name for name in names if (None, name) not in strips):
        draw(name, None)
    pace = f", {pace_text(1 / step_s)}" if step_s else ""
    span = f" {axis.calendar.span_text(0, log.duration_s)}" if finding.started_at else ""
    return TelemetryPage(
        f"{length_text(log.duration_s)}{span}{pace}; {counted(len(names), 'channel')}",
        axis,
        [
            (left + 2, width - 3)
            for left, width in axis.boxes(gaps.waits(times_s, log.duration_s, GAP_STEPS * step_s).tolist())
            if width > 3
        ],
        _map(names, entries, axis, observation, detector),
        [
            Listed(
                entry,
                axis.calendar.span_text(entry.start_s, entry.end_s).removeprefix("from ").removeprefix("at "),
                detailed.get(entry),
                [strips[entry, name] for name in entry.channels if (entry, name) in strips],
            )
            for entry in listed
        ],
        len(entries) - len(listed),
        [strips[None, name] for name in names],
        with_positions,
    )


def _entries(finding: Finding) -> list[Entry]:
    return [
        *(
            Entry(
                "event", a.start_s, a.end_s, f"{what_happened(a)}.", tuple(a.sensors), getattr(a, "peak", 0.0)
            )
            for a in finding.alarms
        ),
        *(Entry(COLOURS[c.severity], c.start_s, c.end_s, c.text, c.channels) for c in finding.checks),
    ]


def _gravity(entry: Entry) -> tuple[int, float]:
    return BY_GRAVITY.index(entry.kind), -entry.score


def _around(entry: Entry, whole: Axis, times_s: Floats) -> Axis:
    """Return the span of an entry's plots: its start, with enough before it to show what was usual."""
    first, last = times_s.searchsorted([entry.start_s, entry.end_s]).tolist()
    room = int(np.clip(last - first, _DETAIL_STEPS, 4 * _DETAIL_STEPS))
    rows = np.clip([first - room, min(last, first + 2 * room) + room], 0, max(times_s.size - 1, 0))
    return Axis(float(times_s[rows[0]]), float(times_s[rows[1]]), whole.calendar) if times_s.size else whole


def _map(
    names: Sequence[str],
    entries: Sequence[Entry],
    axis: Axis,
    observation: Observation,
    detector: "Detector[Any] | None",
) -> list[MapRow]:
    """Return a row for each channel, those with an entry first. The quietest share the last row."""
    heat = np.zeros((len(names), WIDTH))
    if detector and (survey := observation.survey):
        columns = axis.x(survey.times_s).astype(int).clip(0, WIDTH - 1)
        firsts = np.flatnonzero(np.diff(columns, prepend=-1))
        places = {name: place for place, name in enumerate(names)}
        for name, scores in zip(detector.channels, survey.scores, strict=True):
            if name in places:
                heat[places[name], columns[firsts]] = (
                    np.nan_to_num(np.fmax.reduceat(scores, firsts)) / detector.threshold
                )
    named = {name for entry in entries for name in entry.channels}
    order = sorted(
        range(len(names)), key=lambda i: (names[i] not in named, 0 if names[i] in named else -heat[i].max())
    )
    rest = order[_MOST_IN_THE_MAP - 1 :] if len(order) > _MOST_IN_THE_MAP else []
    rows = []
    for i in order[: len(order) - len(rest)]:
        own = [e for e in entries if names[i] in e.channels and e.kind != "event"]
        marks = [
            (k, *box)
            for k in ("note", "yellow", "red")
            for box in axis.boxes((e.start_s, e.end_s) for e in own if e.kind == k)
        ]
        rows.append(MapRow(names[i], i, [*_shaded(heat[i]), *marks]))
    if rest:
        rows.append(MapRow(f"{len(rest):,} others", None, list(_shaded(heat[rest].max(axis=0)))))
    return rows


def _shaded(heat: Floats) -> Iterable[tuple[str, int, int]]:
    for shade, least in _SHADES.items():
        for run in runs(np.convolve(heat > least, np.ones(3), "same") > 0):
            yield shade, run.start, run.stop - run.start
