"""One finding as a figure: the score against its threshold, and below it the sensors that it names."""

import textwrap
from collections.abc import Mapping
from datetime import datetime
from typing import Any

from matplotlib.dates import AutoDateLocator, ConciseDateFormatter, date2num
from matplotlib.figure import Figure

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

    figure = NotebookFigure(figsize=(9, 2.6 + 1.3 * len(sensors)), layout="constrained")
    title = "\n".join([log, *textwrap.wrap(sentence, 115)])
    figure.suptitle(title, x=0.01, ha="left", fontsize=10, parse_math=False)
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
        start = Calendar(started_at).text(0) if started_at else "the start of the log"
        figure.axes[-1].set_xlabel(f"Time from {start} (s)")
    return figure
