"""Figures 4 to 8 of Yang et al. (2024), from DA-DI-MIL's internals on held-out adverse bags."""

from collections.abc import Sequence

import numpy as np
from matplotlib.figure import Figure

from flightsift.core.outcome import Outcome
from flightsift.figures.style import BLUE, GREY, INK, LIGHT, RED, label_rows
from pipeline.figures.style import figure_of_rows
from pipeline.metrics.bags import masking_effects

_SHOWN = 13  # the paper draws its thirteenth adverse bag


def figures(seeds: Sequence[Sequence[Outcome]], channels: list[str], title: str) -> dict[str, Figure]:
    adverse = [
        sorted((o for o in outcomes if o.truth.faults and o.internals), key=lambda o: o.id)
        for outcomes in seeds
    ]
    if not (first := adverse[0]):
        return {}
    shown = min(_SHOWN, len(first))
    return {
        "paper-masking": _masking([bag for bags in adverse for bag in bags], first, title),
        "paper-layers": _layers(first[shown - 1], shown, title),
        "paper-folds": _folds(first, title),
        "paper-weights": _weights(first, channels, title),
    }


def _masking(bags: Sequence[Outcome], first: Sequence[Outcome], title: str) -> Figure:
    figure = figure_of_rows(f"The masking test on {title}", 1, 2.4, 10)
    panels = figure.subplots(1, 2)  # one seed's falls can be far smaller than the mean of all
    low, high = np.percentile([bag.internals["weights"] for bag in bags], [0, 100])
    for axes, own, heading in zip(panels, (bags, first), ("All seeds", "Seed 0"), strict=True):
        weights, falls = np.mean([masking_effects(bag) for bag in own], axis=0)
        axes.axhline(0, color=GREY, linewidth=0.8)
        dots = axes.scatter(
            np.arange(1, falls.size + 1), falls, c=weights, vmin=low, vmax=high, ec=INK, lw=0.4
        )
        axes.set(title=heading, xlabel="masked weight, heaviest first")
    panels[0].set(ylabel="mean fall in the bag's probability")
    figure.colorbar(dots, ax=panels, label="mean weight Δβ")
    return figure


def _layers(bag: Outcome, number: int, title: str) -> Figure:
    assert bag.assessment is not None
    inside, times_s, count = bag.internals, bag.internals["times_s"], bag.internals["weights"].size
    onset_s = bag.truth.faults[0].start_s
    figure = figure_of_rows(f"Adverse bag {number} of {title} in each layer, seed 0", 4, 1.9, 10)
    grid = figure.subplots(4, 2, width_ratios=[5, 1], sharex="col")
    extent = (times_s[0], times_s[-1], count + 0.5, 0.5)
    layers = {
        "Inputs X": ("sensor", inside["inputs"]),
        "LSTM outputs G": ("unit", inside["encoded"]),
        "Representation G′": ("unit", inside["representation"]),
    }
    for (axes, side), (heading, (rows, values)) in zip(grid, layers.items(), strict=False):
        limit = np.percentile(np.abs(values), 99.5)
        image = axes.imshow(
            values.T,
            cmap="RdBu_r",
            vmin=-limit,
            vmax=limit,
            extent=extent,
            aspect="auto",
            interpolation="nearest",
        )
        axes.axvline(onset_s, color=INK)
        axes.set(title=heading, ylabel=rows)
        figure.colorbar(image, cax=side.inset_axes((0, 0, 0.12, 1)))
        side.set_axis_off()
    steps, weights = grid[-1]
    steps.axvspan(onset_s, times_s[-1], color=LIGHT, label="true fault")
    steps.plot(times_s, inside["probabilities"], color=RED, label="probability")
    steps.axhline(bag.assessment.threshold, color=INK, linestyle=":", label="δ")
    steps.set(title="Step probabilities", xlabel="seconds into the bag", ylim=(0, 1), xlim=extent[:2])
    steps.legend(loc="upper left", frameon=False, ncols=3)
    weights.hist(inside["weights"], color=BLUE)
    weights.set(title="Weights", xlabel="Δβ", ylabel="sensors")
    return figure


def _folds(bags: Sequence[Outcome], title: str) -> Figure:
    folds = sorted({bag.fold for bag in bags}, key=int)
    rows = -(-len(folds) // 3)
    figure = figure_of_rows(
        f"Step probabilities in each fold of {title}, seed 0; × is the true onset", rows, 1.2, 10
    )
    grid = figure.subplots(rows, 3, sharex=True, squeeze=False)
    for axes, fold in zip(grid.flat, folds, strict=False):
        own, times_s = [bag for bag in bags if bag.fold == fold], bags[0].internals["times_s"]
        extent = (times_s[0], times_s[-1], len(own) - 0.5, -0.5)
        values = [bag.internals["probabilities"] for bag in own]
        image = axes.imshow(
            values, cmap="coolwarm", vmin=0, vmax=1, extent=extent, aspect="auto", interpolation="nearest"
        )
        axes.plot([bag.truth.onset_s for bag in own], range(len(own)), "x", color=INK, markersize=9, mew=2)
        label_rows(axes, [f"bag {bags.index(bag) + 1}" for bag in own], 8)
        axes.set_title(f"Fold {fold}", fontsize=10)
    for axes in grid.flat[len(folds) :]:
        axes.set_axis_off()
    figure.supxlabel("seconds into the bag", fontsize=10)
    figure.colorbar(image, ax=grid, label="probability", shrink=0.7)
    return figure


def _weights(bags: Sequence[Outcome], channels: list[str], title: str) -> Figure:
    figure = figure_of_rows(
        f"Sensor weights Δβ in each adverse bag of {title}, seed 0", len(channels), 0.15, 10
    )
    axes = figure.subplots()
    extent = (0.5, len(bags) + 0.5, len(channels) - 0.5, -0.5)
    image = axes.imshow(
        np.transpose([bag.internals["weights"] for bag in bags]), extent=extent, aspect="auto"
    )
    label_rows(axes, channels, 7)
    axes.set(xlabel="adverse bag", xticks=range(1, len(bags) + 1))
    figure.colorbar(image, ax=axes, label=f"Δβ; even weights would be {1 / len(channels):.4f}", shrink=0.7)
    return figure
