"""A small plot for each channel: its values, its score, its labels and its alarms."""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
from matplotlib.artist import Artist
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Patch
from numpy.typing import NDArray

from flightsift.core.alarms.runs import runs
from flightsift.core.recording import Channel, Floats
from flightsift.report.style import BLUE, GREY, INK, ORANGE, RED, figure_of_rows

_COLUMNS, _BAR = 3, 0.14  # of the height of the values


class Panel(NamedTuple):
    name: str
    channel: Channel
    scores: tuple[Floats, Floats]  # times and values
    anomalous: NDArray[np.bool_]  # this and the alarms have an entry for each step
    alarms: Mapping[str, NDArray[np.bool_]]  # by protocol; two at most


def channel_grid(panels: Sequence[Panel], title: str) -> Figure:
    columns = _COLUMNS if len(panels) > _COLUMNS else 1
    rows = -(-len(panels) // columns)
    figure = figure_of_rows(title, rows, 1.05 if columns > 1 else 1.6, 14 if columns > 1 else 10)
    grid = figure.subplots(rows, columns, squeeze=False).ravel()
    for axes, panel in zip(grid, panels, strict=False):
        values, (times_s, scores) = panel.channel.values, panel.scores
        for event in runs(panel.anomalous):
            axes.axvspan(event.start, event.stop, color=ORANGE, alpha=0.35, lw=0.8)
        axes.plot(panel.channel.times_s, (values - values.min()) / (np.ptp(values) or 1), color=GREY, lw=0.4)
        axes.plot(times_s, 0.75 * scores / (scores.max() or 1) - 0.85, color=BLUE, lw=0.5)
        for row, (alarmed, colour) in enumerate(zip(panel.alarms.values(), (INK, RED), strict=False)):
            spans = [(run.start, run.stop - run.start) for run in runs(alarmed)]
            axes.broken_barh(spans, (1.1 + 1.3 * row * _BAR, _BAR), color=colour, lw=0.5)
        axes.set(xlim=(0, panel.anomalous.size), ylim=(-0.9, 1.5), yticks=[])
        axes.set_ylabel(panel.name, fontsize=9)
        axes.tick_params(labelsize=7, length=2, pad=1)
        axes.spines[["top", "right", "left"]].set_visible(False)
    for axes in grid[len(panels) :]:
        axes.set_visible(False)
    keys: list[Artist] = [
        Line2D([], [], color=GREY, label="value at each step"),
        Line2D([], [], color=BLUE, label="score"),
        Patch(color=ORANGE, alpha=0.35, label="labelled anomaly"),
        *(
            Patch(color=c, label=f"alarm, {name}")
            for name, c in zip(panels[0].alarms, (INK, RED), strict=False)
        ),
    ]
    place: Any = "outside upper right" if columns > 1 else "outside lower right"
    figure.legend(
        handles=keys,
        loc=place,
        ncols=len(keys),
        frameon=False,
        fontsize=8,
    )
    return figure
