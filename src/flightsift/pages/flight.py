"""What the page of one log holds, as plain data for its template and its script."""

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from flightsift.checks.common.flight import Flight
from flightsift.checks.common.limits import AllLimits
from flightsift.checks.common.telemetry import Signal, Telemetry
from flightsift.core import gaps
from flightsift.core.meaning import Meaning
from flightsift.core.recording import Recording
from flightsift.logs.flights import joined
from flightsift.logs.log import Log
from flightsift.pages import positions
from flightsift.pages.lines import Lines
from flightsift.pages.standard_plots import Plot, plot_of, spectrum, standard_plots
from flightsift.pages.timeline import Event, events_of
from flightsift.verdict.attention import sensors_to_show
from flightsift.verdict.coverage import Coverage
from flightsift.verdict.finding import Finding
from flightsift.verdict.observed import Observation

if TYPE_CHECKING:
    from flightsift.detectors.common.inputs import Healthy

_BUCKETS = 1500  # buckets for each line that is shown by default
_OTHER_BUCKETS, _FEWEST_BUCKETS = 200_000, 30  # shared by all other channels; the least for each
_MOST_CHANNELS = 5000
_DETAIL_S, _OTHER_DETAIL_S = 5.0, 1.0  # on either side of a finding's start
_MOST_DETAILED = 20  # how many findings and alarms have every sample kept around their start


class Page(NamedTuple):
    about: dict[str, str]
    events: list[Event]
    packed: str  # all that the script draws
    has_positions: bool

    @property
    def identity(self) -> list[str]:
        """The vehicle, the date and the length, by which a page without a `log_id` is recognised."""
        length = self.about["Flown"].split(" s of ")[1].partition(" ")[0]
        return [*(self.about[name] for name in ("Vehicle", "Date") if name in self.about), length]

    @property
    def in_order_of_time(self) -> list[int]:
        """The numbers of the events, sorted by their start."""
        return sorted(range(len(self.events)), key=lambda number: self.events[number].start_s)


def page_of(
    finding: Finding,
    log: Log,
    observation: Observation,
    flights: Sequence[Flight],
    healthy: Mapping[str, "Healthy"],
    limits: AllLimits,
    with_positions: bool,
) -> Page:
    """Return the contents of a log's page. `healthy` has the usual range of each of the model's channels."""
    recording = observation.recording
    whole = Flight(Telemetry(log, limits, as_logged=True), 0, log.duration_s)
    events = events_of(finding, log)
    if not with_positions:
        hidden = positions.without_coordinates
        events = [
            e._replace(title=positions.without_numbers(e.title))
            if e.type == "message"
            else e._replace(text=hidden(e.text))
            for e in events
        ]
    moments_s = [event.start_s for event in events if event.type in ("finding", "alarm")][:_MOST_DETAILED]
    detail_s = [(time_s - _DETAIL_S, time_s + _DETAIL_S) for time_s in moments_s]
    lines = Lines()

    def drawn(plot: Plot) -> dict[str, Any]:
        units = dict.fromkeys(signal.meaning.unit for signal in plot.signals if signal.meaning.unit)
        numbers = [lines.add(s.times_s, s.values, _BUCKETS, detail_s, **_described(s)) for s in plot.signals]
        return {
            "title": plot.title,
            "unit": ", ".join(units) if plot.unit is None else plot.unit,
            "lines": numbers,
            "limits": plot.limits,
        }

    with np.errstate(all="ignore"):
        plots = [drawn(plot) for plot in standard_plots(whole, flights, limits)]
        graphs = [
            [drawn(plot_of(graph)) for graph in check.graphs if graph.lines] for check in finding.checks
        ]
        axes = spectrum(whole, log.flights_s)
        track = positions.track_of(whole)
    if scores := finding.assessment:
        known = np.isfinite(scores.step_scores)
        score = Signal("score", Meaning(), scores.times_s[known], scores.step_scores[known])
        plots.insert(0, drawn(Plot("Score", [score], [scores.threshold])))

    usual = sensors_to_show(scores, healthy) if scores and not finding.alarms else []
    named = {*usual, *(name for event in events for name in event.channels)}
    names = list(dict.fromkeys([*(recording.channels if recording else ()), *log.names]))
    buckets = int(np.clip(_OTHER_BUCKETS / len(names), _FEWEST_BUCKETS, _BUCKETS))
    brief_s = [(time_s - _OTHER_DETAIL_S, time_s + _OTHER_DETAIL_S) for time_s in moments_s[:1]]
    channels = {}
    for name in sorted(names, key=lambda name: name not in named)[:_MOST_CHANNELS]:
        signal = _signal(name, whole, recording)
        # A channel whose meaning is not known may hold anything, so it is shared only as evidence.
        is_shared = (signal.meaning.role or name in named) and not positions.may_tell_position(signal)
        if signal.values.size and (with_positions or is_shared):
            band = healthy.get(name) if recording and name in recording.channels else None
            about = _described(signal) | ({"band": [band.low, band.high]} if band and not band.period else {})
            count, whole_s = (_BUCKETS, detail_s) if name in named else (buckets, brief_s)
            channels[name] = lines.add(signal.times_s, signal.values, count, whole_s, **about)

    description = {
        "duration": log.duration_s,
        "unassessed": _unassessed_s(finding, log, observation.coverage),
        "events": [
            event._asdict()
            | {"channels": [channels[name] for name in event.channels if name in channels]}
            | {"plots": [] if event.check is None else graphs[event.check]}
            for event in events
        ],
        "plots": plots,
        "channels": list(channels.values()),
        "usual": [channels[name] for name in usual if name in channels],
        "spectrum": drawn(Plot("Spectrum of the acceleration in flight", axes, unit="m/s²"))
        if axes
        else None,
        "track": track._asdict() if track and with_positions else None,
    }
    return Page(_about(log), events, lines.packed(description), with_positions)


def _signal(name: str, whole: Flight, recording: Recording | None) -> Signal:
    if recording is None or name not in recording.channels:
        return whole.telemetry.named(name)
    channel = gaps.readings(recording.channels[name])
    return Signal(name, recording.meanings.get(name, Meaning()), channel.times_s, channel.values)


def _described(signal: Signal) -> dict[str, Any]:
    parts = {"name": signal.name, "title": signal.meaning.title, "unit": signal.meaning.unit}
    return {key: text for key, text in parts.items() if text}


def _about(log: Log) -> dict[str, str]:
    about, flights_s = log.about, log.flights_s
    flown_s = sum(end_s - start_s for start_s, end_s in flights_s)
    facts = {
        "Vehicle": " ".join(filter(None, (about.vehicle_type, about.vehicle))),
        "Firmware": about.firmware,
        "Date": about.clock_zero and about.clock_zero.strftime("%Y-%m-%d %H:%M %Z").strip(),
        "Flown": f"{flown_s:,.0f} s of {log.duration_s:,.0f} s"
        + (f", in {len(flights_s)} flights" * (len(flights_s) > 1)),
    }
    return {name: text for name, text in facts.items() if text}


def _unassessed_s(finding: Finding, log: Log, coverage: Coverage) -> list[tuple[float, float]]:
    """Return the spans that the verdict counts as lost, and the time on the ground or without a score."""
    edges_s = [0.0, *(edge_s for span in log.flights_s for edge_s in span), log.duration_s]
    idle = np.reshape(edges_s, (-1, 2))
    if scores := finding.assessment:
        longest_s = gaps.longest_step_s(gaps.usual_step_s(scores.times_s))
        ends = [[0, scores.times_s[0]], [scores.times_s[-1], log.duration_s]]
        idle = np.concatenate([ends, gaps.waits(scores.times_s, log.duration_s, longest_s)])
    spans = [*idle.tolist(), *coverage.lost_spans_s]
    return joined([(start_s, end_s) for start_s, end_s in spans if end_s > start_s], 0)[:_BUCKETS]
