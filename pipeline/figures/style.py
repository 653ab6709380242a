"""What the benchmark's figures add to the library's style: the verdicts' colours, and a titled canvas."""

from matplotlib.figure import Figure

from flightsift.evaluation.field import Verdict
from flightsift.figures.style import BLUE, INK, RED

VERDICT_COLOURS = {
    Verdict.RIGHT: BLUE,
    Verdict.FALSE_ALARM: RED,
    Verdict.MISSED: "#bdbdbd",
    Verdict.UNASSESSED: INK,
}


def figure_of_rows(title: str, rows: int, row_inches: float, width_inches: float = 9) -> Figure:
    """Return an empty figure with a title, tall enough for `rows` rows."""
    figure = Figure(figsize=(width_inches, 1.7 + rows * row_inches), layout="constrained")
    figure.suptitle(title, x=0.01, ha="left", fontsize=12, fontweight="bold")
    return figure
