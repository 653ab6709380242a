"""Figures IV and V of Bell et al.: the loss of a held-out flight against both thresholds."""

from collections.abc import Sequence

from matplotlib.figure import Figure

from flightsift.core.outcome import Outcome
from flightsift.figures.style import BLUE, GREY, LIGHT, RED
from pipeline.figures.style import figure_of_rows


def loss_and_thresholds(faulty: Sequence[Outcome], is_field: bool, title: str) -> Figure:
    """Draw the loss and both thresholds on three faulty flights.

    They are the first, middle and last flight or, under `field`, the longest fault of each of three kinds.
    """
    flights = sorted(faulty, key=lambda flight: flight.id)
    shown = [flights[i] for i in sorted({0, len(flights) // 2, len(flights) - 1})]
    if is_field:
        flights.sort(key=lambda flight: flight.truth.faults[0].start_s - flight.truth.faults[0].end_s)
        shown = [f for i, f in enumerate(flights) if f.label not in {other.label for other in flights[:i]}][
            :3
        ]
    figure = figure_of_rows(title, len(shown), 1.7, 10)
    panels = figure.subplots(len(shown), squeeze=False)[:, 0]
    for axes, flight in zip(panels, shown, strict=True):
        inside, fault = flight.internals, flight.truth.faults[0]
        axes.axvspan(fault.start_s, fault.end_s, color=LIGHT, label="true fault")
        axes.plot(
            inside["times_s"], inside["losses"], "-" if is_field else ".-", color=BLUE, lw=0.7, label="loss"
        )
        axes.axhline(inside["static"].item(), color=GREY, linestyle="--", label="static threshold")
        axes.plot(inside["times_s"], inside["dynamic"], color=RED, label="dynamic threshold")
        axes.set(yscale="log", ylabel="loss", xlim=(0, flight.duration_s))
        axes.set_title(flight.id, fontsize=9, loc="left", parse_math=False)
    panels[-1].set(xlabel="seconds into the flight")
    figure.legend(*panels[0].get_legend_handles_labels(), loc="outside lower center", ncols=4, frameon=False)
    return figure
