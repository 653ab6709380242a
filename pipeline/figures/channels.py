"""A small plot for each channel: its values, its score, its labels and its alarms."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from matplotlib.artist import Artist
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Patch

from flightsift.core.alarms.runs import runs
from flightsift.core.outcome import Outcome
from flightsift.core.recording import Channel
from flightsift.figures.style import BLUE, GREY, INK, ORANGE, RED
from pipeline.figures.style import figure_of_rows
from pipeline.metrics.events import step_masks

_COLUMNS, _BAR = 3, 0.14  # a bar's height is a share of the height of the values


def channel_grid(
    outcomes: Mapping[str, Sequence[Outcome]], channels: Mapping[str, Channel], title: str
) -> Figure:
    """Draw each channel with its alarms under at most two protocols, and with the last protocol's scores."""
    panels = list(zip(*outcomes.values(), strict=True))
    columns = _COLUMNS if len(panels) > _COLUMNS else 1
    rows = -(-len(panels) // columns)
    figure = figure_of_rows(title, rows, 1.05 if columns > 1 else 1.6, 14 if columns > 1 else 10)
    grid = figure.subplots(rows, columns, squeeze=False).ravel()
    for axes, panel in zip(grid, panels, strict=False):
        name, assessment, (anomalous, _) = panel[-1].id, panel[-1].assessment, step_masks(panel[-1])
        assert assessment is not None
        values, times_s, scores = channels[name].values, assessment.times_s, assessment.step_scores
        for event in runs(anomalous):
            axes.axvspan(event.start, event.stop, color=ORANGE, alpha=0.35, lw=0.8)
        axes.plot(channels[name].times_s, (values - values.min()) / (np.ptp(values) or 1), color=GREY, lw=0.4)
        axes.plot(times_s, 0.75 * scores / (scores.max() or 1) - 0.85, color=BLUE, lw=0.5)
        for row, (outcome, colour) in enumerate(zip(panel, (INK, RED), strict=False)):
            spans = [(run.start, run.stop - run.start) for run in runs(step_masks(outcome)[1])]
            axes.broken_barh(spans, (1.1 + 1.3 * row * _BAR, _BAR), color=colour, lw=0.5)
        axes.set(xlim=(0, anomalous.size), ylim=(-0.9, 1.5), yticks=[])
        axes.set_ylabel(name, fontsize=9)
        axes.tick_params(labelsize=7, length=2, pad=1)
        axes.spines[["top", "right", "left"]].set_visible(False)
    for axes in grid[len(panels) :]:
        axes.set_visible(False)
    keys: list[Artist] = [
        Line2D([], [], color=GREY, label="value at each step"),
        Line2D([], [], color=BLUE, label="score"),
        Patch(color=ORANGE, alpha=0.35, label="labelled anomaly"),
        *(Patch(color=c, label=f"alarm, {name}") for name, c in zip(outcomes, (INK, RED), strict=False)),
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
