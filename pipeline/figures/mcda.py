"""Figures 6 to 8 of Xu et al., on the simulated fleet."""

import math
from collections.abc import Mapping, Sequence

import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import LogLocator
from sklearn.metrics import roc_curve

from flightsift.core.outcome import Outcome
from flightsift.core.recording import Recording
from flightsift.figures.style import BLUE, GREY, INK, ORANGE, RED
from pipeline.figures.style import figure_of_rows
from pipeline.metrics.recordings import decisions

_SYMBOLS = {"l2": "λ", "eta": "η"}


def _bare(figure: Figure) -> Figure:
    for axes in figure.axes:
        axes.spines[["top", "right"]].set_visible(False)
    return figure


def _keyed(figure: Figure, *axes: Axes) -> Figure:
    keys = {label: key for own in axes for key, label in zip(*own.get_legend_handles_labels(), strict=True)}
    figure.legend(keys.values(), keys, loc="outside lower center", ncols=len(keys), frameon=False)
    return _bare(figure)


def examples(flights: Sequence[Outcome], fewest: int = 1) -> list[Outcome]:
    """Return the first test flights of each label, so that none is picked for its looks."""
    labels = sorted({flight.label for flight in flights})
    in_order = sorted(flights, key=lambda flight: flight.id)
    per_label = math.ceil(fewest / len(labels))
    return [flight for label in labels for flight in [f for f in in_order if f.label == label][:per_label]]


def roc_curves(bags: Mapping[str, Sequence[Sequence[Outcome]]], kinds: Mapping[str, Sequence[str]]) -> Figure:
    """Draw a ROC curve for each seed of two methods. `bags` holds their outcomes, by method and seed."""
    figure = figure_of_rows(
        "With and without the correlation term, on simulated bags; a line for each seed", 1, 2.6, 12
    )
    panels = {"All precursors": None} | {f"{kind.capitalize()} alone": ids for kind, ids in kinds.items()}
    for axes, (title, ids) in zip(figure.subplots(1, len(panels), sharey=True), panels.items(), strict=True):
        axes.plot([0, 1], [0, 1], ":", color=GREY)
        for (method, seeds), colour in zip(bags.items(), (ORANGE, BLUE), strict=True):
            for table in map(decisions, seeds):
                run = table if ids is None else table[table["id"].isin(ids) | ~table["positive"]]
                axes.plot(
                    *roc_curve(run["positive"], run["score"])[:2], color=colour, alpha=0.8, label=method
                )
        axes.set(title=title, xlabel="false positive rate")
    figure.axes[0].set_ylabel("true positive rate")
    return _keyed(figure, figure.axes[0])


def lead_times(leads_s: Sequence[float]) -> Figure:
    figure = figure_of_rows("Lead times of MCDA's correct warnings on simulated test flights, seed 0", 1, 1.8)
    axes = figure.subplots()
    axes.hist(leads_s, bins=list(range(19)), color=BLUE, rwidth=0.9)
    axes.set(xlabel="s before the fault", ylabel="flights", xticks=range(0, 19, 3))
    return _bare(figure)


def when_and_where(flights: Sequence[Outcome], recordings: Mapping[str, Recording]) -> Figure:
    shown_flights = examples([flight for flight in flights if flight.truth.faults])
    figure = figure_of_rows(
        "When and where MCDA attends, in the simulated bag before a fault, seed 0", 1, 5.5, 15
    )
    grid = figure.subplots(3, len(shown_flights), sharex="col", height_ratios=[1.2, 0.8, 3], squeeze=False)
    for (signal, when, where), outcome in zip(grid.T, shown_flights, strict=True):
        flight, (precursor,), attention = recordings[outcome.id], outcome.truth.faults, outcome.internals
        channels = sorted(flight.channels)  # as a detector orders them
        centres_s = attention["starts_s"] + attention["length_s"] / 2 - flight.duration_s
        for sensor, colour in zip(precursor.sensors, (INK, BLUE), strict=False):
            channel = flight.channels[sensor]
            shown = channel.times_s >= attention["starts_s"][0]
            signal.plot(
                channel.times_s[shown] - flight.duration_s, channel.values[shown], color=colour, lw=0.7
            )
        when.bar(centres_s, attention["alpha"], color=BLUE)
        for axes in (signal, when):
            span_s = (precursor.start_s - flight.duration_s, precursor.end_s - flight.duration_s)
            axes.axvspan(*span_s, color=ORANGE, alpha=0.3, lw=0, zorder=0, label="true precursor")
        image = where.pcolormesh(
            centres_s, range(len(channels)), attention["beta"].T, cmap="Blues", vmin=0, vmax=1
        )
        where.set_yticks(range(len(channels)), channels, fontsize=7)
        where.invert_yaxis()
        for name in where.get_yticklabels():
            if name.get_text() in precursor.sensors:
                name.set(color=RED, fontweight="bold")
        signal.set_title(f"{outcome.label}\n{' and '.join(precursor.sensors)}", fontsize=10)
        when.set_ylim(0, 1)
        where.set_xlabel("s from the fault")
    grid[1, 0].set_ylabel("α")
    figure.colorbar(image, ax=grid[2, -1], label="β")
    return _keyed(figure, grid[0, 0])


def study_trials(trials: pd.DataFrame, names: Sequence[str]) -> Figure:
    """Draw each trial's score against each of the searched settings in `names`."""
    figure = figure_of_rows("The trials of the study, on simulated validation bags", 1, 1.8)
    for axes, name in zip(figure.subplots(1, len(names), sharey=True, squeeze=False)[0], names, strict=True):
        axes.plot(trials[name], trials["score"], "o", color=BLUE)
        axes.set(xlabel=_SYMBOLS.get(name, name), xscale="log" if name in _SYMBOLS else "linear")
        if name == "eta":  # it spans too little for powers of ten
            axes.xaxis.set(major_locator=LogLocator(base=2), major_formatter="{x:g}")
            axes.minorticks_off()
    figure.axes[0].set_ylabel("mean of F1 and ROC AUC")
    return _bare(figure)
