"""One finding as a figure: the score and the sensors that it names, or else what the checks saw."""

import textwrap
from collections.abc import Mapping, Sequence
from datetime import datetime
from typing import Any

from matplotlib.dates import AutoDateLocator, ConciseDateFormatter, date2num
from matplotlib.figure import Figure

from flightsift.checks.diagnosis import Check, Graph
from flightsift.core.assessment import Assessment
from flightsift.core.calendar import DAY_S, Calendar
from flightsift.core.recording import Channel
from flightsift.figures.style import BLUE, INK, RED, as_png


class NotebookFigure(Figure):
    """It shows itself as a cell's result, with no need for pyplot or a backend."""

    def _repr_png_(self) -> bytes:
        return as_png(self)


def finding_figure(
    log: str,
    sentence: str,
    assessment: Assessment,
    sensors: Mapping[str, Channel],
    started_at: datetime | None,
    is_continuous: bool,
) -> Figure:
    def on_axis(times_s: Any) -> Any:
        return date2num(started_at) + times_s / DAY_S if started_at and is_continuous else times_s

    figure = _titled(log, sentence, 1 + len(sensors))
    top, *rows = figure.subplots(1 + len(sensors), sharex=True, squeeze=False)[:, 0]
    top.plot(on_axis(assessment.times_s), assessment.step_scores, color=INK, linewidth=1, label="score")
    top.axhline(assessment.threshold, color=RED, linestyle="--", linewidth=1, label="threshold")
    top.set_ylabel("Score")
    for axes, (name, channel) in zip(rows, sensors.items(), strict=True):
        axes.plot(on_axis(channel.times_s), channel.values, color=BLUE, linewidth=0.8)
        axes.set_title(name, loc="left", fontsize=9, pad=2, parse_math=False)
    for axes in (top, *rows):
        for number, alarm in enumerate(assessment.alarms):
            axes.axvspan(
                on_axis(alarm.start_s),
                on_axis(alarm.end_s),
                color=RED,
                alpha=0.15,
                label=None if number else "alarm",
            )
        axes.spines[["top", "right"]].set_visible(False)
    top.legend(frameon=False, ncols=3, loc="lower right", bbox_to_anchor=(1, 0.95))
    if started_at and is_continuous:
        top.xaxis.set_major_locator(locator := AutoDateLocator(started_at.tzinfo))
        top.xaxis.set_major_formatter(ConciseDateFormatter(locator, started_at.tzinfo))
    else:
        _label_time(figure, started_at)
    return figure


def checks_figure(
    log: str,
    sentence: str,
    checks: Sequence[Check],
    channels: Mapping[str, Channel],
    started_at: datetime | None,
) -> Figure:
    """Draw the series that the first check judged, with its limits, and mark the start of each incident."""
    graphs = [graph for check in checks[:1] for graph in check.graphs if graph.lines]
    graphs += [Graph(name, "", {name: channel}) for name, channel in channels.items()]
    figure = _titled(log, sentence, len(graphs))
    for axes, graph in zip(
        figure.subplots(len(graphs), sharex=True, squeeze=False)[:, 0], graphs, strict=True
    ):
        for name, line in graph.lines.items():
            axes.plot(line.times_s, line.values, linewidth=0.8, label=name)
        for limit in graph.limits:
            axes.axhline(limit, color=RED, linestyle="--", linewidth=1)
        for check in (check for check in checks if check.severity == "incident"):
            axes.axvline(check.start_s, color=RED, alpha=0.4, linewidth=1)
        title = ", ".join(filter(None, (graph.title, graph.unit)))
        axes.set_title(title, loc="left", fontsize=9, pad=2, parse_math=False)
        axes.spines[["top", "right"]].set_visible(False)
        if len(graph.lines) > 1:
            axes.legend(frameon=False, fontsize=8, loc="center left", bbox_to_anchor=(1, 0.5))
    _label_time(figure, started_at)
    return figure


def _titled(log: str, sentence: str, rows: int) -> Figure:
    figure = NotebookFigure(figsize=(9, 1.3 + 1.3 * rows), layout="constrained")
    title = "\n".join([log, *textwrap.wrap(sentence, 115)])
    figure.suptitle(title, x=0.01, ha="left", fontsize=10, parse_math=False)
    return figure


def _label_time(figure: Figure, started_at: datetime | None) -> None:
    start = Calendar(started_at).text(0) if started_at else "the start of the log"
    figure.axes[-1].set_xlabel(f"Time from {start} (s)")
