"""Figures with a row for each method, drawn from the results table alone."""

from collections.abc import Collection, Mapping

import numpy as np
from matplotlib.artist import Artist
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Patch

from flightsift.figures.style import BLUE, GREY, INK, ORANGE, label_rows
from pipeline.figures.style import VERDICT_COLOURS, figure_of_rows
from pipeline.report.results import Results


def score_bars(results: Results, panels: Mapping[str, str], baselines: Collection[str], title: str) -> Figure:
    """Draw a panel for each metric between 0 and 1, best method first. `panels` maps heading → metric."""
    methods = sorted(results.methods, key=lambda method: -results.value(method, next(iter(panels.values()))))
    figure = figure_of_rows(title, len(methods), 0.3)
    keys: list[Artist] = [Patch(color=BLUE, label="method"), Patch(color=GREY, label="trivial baseline")]
    if (results.rows["std"] > 0).any():
        keys.append(Line2D([], [], color=INK, label="± deviation over seeds"))
    marks = {}
    grid = figure.subplots(1, len(panels), sharey=True, squeeze=False)
    for axes, (heading, metric) in zip(grid[0], panels.items(), strict=True):
        for row, method in enumerate(methods):
            mean, std, published = (results.value(method, metric, c) for c in ("mean", "std", "published"))
            axes.barh(row, mean, 0.7, xerr=std, color=GREY if method in baselines else BLUE, ecolor=INK)
            spread = np.nan_to_num(std)
            inside = mean - spread > 0.2
            place = 0.015 if inside else min(mean + spread + 0.02, 0.8)
            axes.text(place, row, f"{mean:.2f}", va="center", color="white" if inside else INK)
            if not np.isnan(published):
                (marks["published"],) = axes.plot(
                    published, row, "D", color=ORANGE, mec=INK, label="published", clip_on=False
                )
        axes.set(xlim=(0, 1), title=heading)
        label_rows(axes, methods)
    figure.legend(handles=[*keys, *marks.values()], loc="outside lower center", ncols=4, frameon=False)
    return figure


def paired_bars(
    results: Results, panels: Mapping[str, tuple[str, str]], names: tuple[str, str], title: str
) -> Figure:
    """Draw two bars for each method. `panels` maps heading → two metrics between 0 and 1."""
    methods = results.methods
    figure = figure_of_rows(title, len(methods), 0.32)
    grid = figure.subplots(1, len(panels), sharey=True, squeeze=False)[0]
    for axes, (heading, metrics) in zip(grid, panels.items(), strict=True):
        for metric, name, colour, shift in zip(metrics, names, (GREY, BLUE), (-0.19, 0.19), strict=True):
            values = [results.value(method, metric) for method in methods]
            axes.barh(np.arange(len(methods)) + shift, values, 0.38, color=colour, label=name)
        axes.set(xlim=(0, 1), xticks=[0, 0.5, 1], title=heading)
        label_rows(axes, methods)
    figure.legend(*grid[0].get_legend_handles_labels(), loc="outside lower center", ncols=2, frameon=False)
    return figure


def verdict_bars(results: Results, title: str) -> Figure:
    """Draw how each method's flights divide among the verdicts, best method first."""
    methods = sorted(results.methods, key=lambda method: -results.value(method, "right_verdicts"))
    figure = figure_of_rows(title, len(methods), 0.28)
    axes = figure.subplots()
    left = np.zeros(len(methods))
    for verdict, colour in VERDICT_COLOURS.items():
        counts = np.array([results.value(method, f"{verdict}_verdicts") for method in methods])
        if counts.any():
            bars = axes.barh(methods, counts, 0.72, left, color=colour, label=verdict.replace("_", " "))
            texts = [f"{count:.1f}".removesuffix(".0") if count >= 2 else "" for count in counts]
            axes.bar_label(bars, texts, label_type="center", color=INK if verdict == "missed" else "white")
        left += counts
    label_rows(axes, methods)
    axes.set(xlabel="flights, mean over seeds", xlim=(0, left.max()))
    figure.legend(loc="outside lower center", ncols=4, frameon=False)
    return figure
