"""Figures of one method's results, with a row for each held-out recording."""

from collections.abc import Mapping, Sequence

import numpy as np
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Patch

from flightsift.core.outcome import Outcome
from flightsift.core.recording import Floats
from flightsift.evaluation.field import FieldRules
from flightsift.figures.style import GREY, INK, LIGHT, ORANGE, RED, label_rows
from pipeline.figures.style import VERDICT_COLOURS, figure_of_rows
from pipeline.metrics.points import flagged_at

_FAULT = "#9ecae1"
_NAME_SIZE = 7


def _by_label_and_onset(outcomes: Sequence[Outcome]) -> list[Outcome]:
    return sorted(outcomes, key=lambda o: (not o.truth.faults, o.label, o.truth.onset_s or 0, o.id))


def step_map(outcomes: Sequence[Outcome], title: str) -> Figure:
    """Draw every step's score as a shade, and mark the true onset and the steps above the threshold."""
    assessed = [(o, o.assessment) for o in _by_label_and_onset(outcomes) if o.assessment is not None]
    low = min(0.0, *(float(a.step_scores.min()) for _, a in assessed))
    # One wild step would wash out all the others.
    high = max(1.0, float(np.percentile(np.concatenate([a.step_scores for _, a in assessed]), 99)))
    figure = figure_of_rows(title, len(assessed), 0.16, 10)
    axes = figure.subplots()
    for row, (outcome, assessment) in enumerate(assessed):
        times_s = assessment.times_s
        extent = (times_s[0], times_s[-1], row + 0.2, row - 0.45)
        axes.imshow([assessment.step_scores], cmap="Blues", vmin=low, vmax=high, extent=extent, aspect="auto")
        flagged = (assessment.step_scores > assessment.threshold).tolist()
        axes.fill_between(times_s, row + 0.2, row + 0.42, where=flagged, color=ORANGE, linewidth=0)
        if outcome.truth.onset_s is not None:
            axes.vlines(outcome.truth.onset_s, row - 0.5, row + 0.5, color=INK, linewidth=2)
    label_rows(axes, [outcome.id for outcome, _ in assessed], _NAME_SIZE)
    axes.set(xlabel="seconds into the bag", xlim=(0, max(o.duration_s for o, _ in assessed)))
    figure.colorbar(axes.images[0], ax=axes, label="score of the step", shrink=0.5)
    keys = [
        Line2D([], [], color=INK, marker="|", markeredgewidth=2, markersize=10, ls="", label="true onset"),
        Patch(color=ORANGE, label="above the threshold"),
    ]
    figure.legend(handles=keys, loc="outside lower center", ncols=2, frameon=False)
    return figure


def flag_map(outcomes: Sequence[Outcome], steps_s: Mapping[str, Floats], title: str) -> Figure:
    """Draw a mark for each scored step of each faulty flight, with the flights aligned at their onsets."""
    assessed = [(o, o.assessment) for o in _by_label_and_onset(outcomes) if o.assessment is not None]
    figure = figure_of_rows(title, len(assessed), 0.16, 10)
    axes = figure.subplots()
    for row, (outcome, assessment) in enumerate(assessed):
        times_s = steps_s[outcome.id]
        colours = np.where(flagged_at(assessment, times_s), RED, GREY)
        axes.vlines(times_s - (outcome.truth.onset_s or 0), row - 0.35, row + 0.35, colours.tolist(), lw=0.8)
    axes.axvline(0, color=INK)
    label_rows(axes, [outcome.id for outcome, _ in assessed], _NAME_SIZE)
    axes.set(xlabel="seconds from the onset")
    keys = [Patch(color=GREY, label="step under the threshold"), Patch(color=RED, label="step above it")]
    figure.legend(handles=keys, loc="outside lower center", ncols=2, frameon=False)
    return figure


def alarm_timeline(outcomes: Sequence[Outcome], rules: FieldRules, title: str) -> Figure:
    """Draw each flight as a bar, with its fault, its alarms and its verdict."""
    ordered = _by_label_and_onset(outcomes)
    figure = figure_of_rows(title, len(ordered), 0.16, 10)
    axes = figure.subplots()
    for row, outcome in enumerate(ordered):
        axes.barh(row, outcome.duration_s, height=0.8, color=LIGHT)
        for fault in outcome.truth.faults:
            axes.barh(row, fault.end_s - fault.start_s, left=fault.start_s, height=0.8, color=_FAULT)
        if outcome.assessment is not None and (alarms := outcome.assessment.alarms):
            spans = [(alarm.raised_s, max(alarm.end_s - alarm.raised_s, 0.4)) for alarm in alarms]
            axes.broken_barh(spans, (row - 0.18, 0.36), color=RED)
        verdict = rules.judge(outcome).verdict
        axes.annotate(
            verdict.replace("_", " "),
            (outcome.duration_s, row),
            (4, 0),
            textcoords="offset points",
            va="center",
            fontsize=_NAME_SIZE,
            color=INK if verdict == "missed" else VERDICT_COLOURS[verdict],
        )
    label_rows(axes, [outcome.id for outcome in ordered], _NAME_SIZE)
    axes.set(xlabel="seconds into the flight", xlim=(0, 1.12 * max(o.duration_s for o in ordered)))
    keys = [Patch(color=c, label=n) for c, n in ((LIGHT, "no fault"), (_FAULT, "fault"), (RED, "alarm"))]
    figure.legend(handles=keys, loc="outside lower center", ncols=3, frameon=False)
    return figure
