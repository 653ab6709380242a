"""A family's headline figures as bars, for `dvc plots`."""

from collections.abc import Mapping

from matplotlib.figure import Figure

from flightsift.figures.style import BLUE, label_rows
from pipeline.figures.style import figure_of_rows

_AXES = {
    "field": "field: as an operator would use it",
    "paper": "F1 under the protocol paper",
    "lstm_paper": "F1 under the protocol lstm_paper",
}


def headline_bars(scores: Mapping[str, Mapping[str, float]], title: str) -> Figure:
    """Draw a panel for each protocol, with a bar for each method's score between 0 and 1."""
    rows = max(map(len, scores.values()), default=0)
    title = title if scores else f"{title}: nothing applies to these data"
    figure = figure_of_rows(title, rows, 0.25, width_inches=max(9, 4 * len(scores)))
    for number, (protocol, by_method) in enumerate(scores.items(), start=1):
        axes = figure.add_subplot(1, len(scores), number)
        axes.bar_label(axes.barh(range(len(by_method)), list(by_method.values()), color=BLUE), fmt=" %.3f")
        label_rows(axes, list(by_method))
        axes.set(xlim=(0, 1.2), xticks=[0, 0.25, 0.5, 0.75, 1], xlabel=_AXES[protocol])
    return figure
