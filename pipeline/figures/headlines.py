"""A family's headline figures as bars, for `dvc plots`."""

from collections.abc import Mapping

from matplotlib.figure import Figure

from flightsift.figures.style import BLUE, label_rows
from pipeline.figures.style import figure_of_rows


def headline_bars(scores: Mapping[str, float], title: str) -> Figure:
    """Draw a bar for each run's score between 0 and 1."""
    figure = figure_of_rows(title if scores else f"{title}: nothing applies to these data", len(scores), 0.25)
    axes = figure.subplots()
    axes.bar_label(axes.barh(range(len(scores)), list(scores.values()), color=BLUE), fmt=" %.3f")
    label_rows(axes, list(scores) or [""])
    axes.set(xlim=(0, 1.1), xticks=[0, 0.25, 0.5, 0.75, 1])
    return figure
