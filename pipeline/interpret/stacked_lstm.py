"""Figures IV and V of Bell et al.: the loss of a held-out flight against both thresholds."""

from pathlib import Path

from matplotlib.figure import Figure

from flightsift.detectors.stacked_lstm.detector import StackedLstm, thresholds
from flightsift.report.style import BLUE, GREY, LIGHT, RED, figure_of_rows
from pipeline.datasets.prepared import Answers
from pipeline.plan import Plan


def loss_and_threshold(plan: Plan, answers: Answers, models: Path, title: str) -> Figure:
    """The first, the middle and the last flight; in the field, the longest fault of three kinds."""
    faults = {e.recording.id: answers.truths[e.flight].faults[0] for e in plan.examples if e.recording.faulty}
    flights = [example.recording for example in plan.examples if example.recording.faulty]
    if is_field := plan.protocol.name == "field":
        flights.sort(key=lambda flight: faults[flight.id].start_s - faults[flight.id].end_s)
        shown = [f for i, f in enumerate(flights) if f.label not in {other.label for other in flights[:i]}][
            :3
        ]
    else:
        shown = [flights[i] for i in sorted({0, len(flights) // 2, len(flights) - 1})]
    figure = figure_of_rows(
        f"Loss and thresholds on {title}: {plan.protocol.name} protocol, seed 0", len(shown), 1.7, 10
    )
    panels = figure.subplots(len(shown), squeeze=False)[:, 0]
    for axes, flight in zip(panels, shown, strict=True):
        detector = next(
            fit.load(models)
            for fit in plan.fits
            if fit.entrant.method == StackedLstm.name and flight.id in fit.held_out
        )
        assert isinstance(detector, StackedLstm)
        found, fault = detector._losses(detector._presented(flight)[0]), faults[flight.id]
        axes.axvspan(fault.start_s, fault.end_s, color=LIGHT, label="true fault")
        axes.plot(
            found.grid.times_s, found.losses, "-" if is_field else ".-", color=BLUE, lw=0.7, label="loss"
        )
        axes.axhline(found.static, color=GREY, linestyle="--", label="static threshold")
        dynamic = thresholds(found.losses, found.static, detector.settings)
        axes.plot(found.grid.times_s, dynamic, color=RED, label="dynamic threshold")
        axes.set(yscale="log", ylabel="loss", xlim=(0, flight.duration_s))
        axes.set_title(flight.id, fontsize=9, loc="left", parse_math=False)
    panels[-1].set(xlabel="seconds into the flight")
    figure.legend(*panels[0].get_legend_handles_labels(), loc="outside lower center", ncols=4, frameon=False)
    return figure
