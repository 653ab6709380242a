"""Figures 4 to 8 of Yang et al. (2024), from held-out adverse bags."""

from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from flightsift.detectors.da_di_mil.detector import Anatomy, DaDiMil
from flightsift.core.recording import Floats
from flightsift.report.style import BLUE, GREY, INK, LIGHT, RED, figure_of_rows, label_rows
from pipeline.datasets.prepared import Answers
from pipeline.plan import Plan

_SHOWN = 13  # the paper draws its thirteenth adverse bag


class Bag(NamedTuple):
    seed: int
    fold: int
    number: int  # among the adverse bags, from 1
    onset_s: float
    threshold: float
    channels: tuple[str, ...]
    anatomy: Anatomy

    @property
    def by_weight(self) -> tuple[Floats, Floats]:
        """The weights, heaviest first, and how far the bag's probability falls without each."""
        order = np.argsort(-self.anatomy.weights)
        return self.anatomy.weights[order], (self.anatomy.probabilities.max() - self.anatomy.masked)[order]


def adverse_bags(plan: Plan, answers: Answers, models: Path) -> list[Bag]:
    adverse, bags = [example for example in plan.examples if example.recording.faulty], []
    for fit in (fit for fit in plan.fits if fit.entrant.method == DaDiMil.name):
        detector = fit.load(models)
        assert isinstance(detector, DaDiMil)
        for number, example in enumerate(adverse, start=1):
            if example.recording.id in fit.held_out:
                onset_s = answers.truths[example.flight].since(example.start_s).onset_s or 0.0
                about = (fit.seed, fit.fold, number, onset_s, detector.threshold, detector._channels)
                bags.append(Bag(*about, detector._dissect(example.recording)))
    return sorted(bags, key=lambda bag: (bag.seed, bag.number))


def masking_metrics(bags: Sequence[Bag]) -> pd.DataFrame:
    """For each seed, the mean over bags of Spearman's correlation between a weight and its effect."""
    correlations = [pd.DataFrame(bag.by_weight).T.rank().corr().iloc[0, 1] for bag in bags]
    table = pd.DataFrame({"seed": [bag.seed for bag in bags], "masking_correlation": correlations})
    return table.groupby("seed").mean()


def figures(bags: Sequence[Bag], title: str) -> dict[str, Figure]:
    first = [bag for bag in bags if bag.seed == 0]
    return {
        "paper-masking": _masking(bags, first, title),
        "paper-layers": _layers(first[min(_SHOWN, len(first)) - 1], title),
        "paper-folds": _folds(first, title),
        "paper-weights": _weights(first, title),
    }


def _masking(bags: Sequence[Bag], first: Sequence[Bag], title: str) -> Figure:
    figure = figure_of_rows(f"The masking test on {title}", 1, 2.4, 10)
    panels = figure.subplots(1, 2, sharey=True)
    low, high = np.percentile([bag.anatomy.weights for bag in bags], [0, 100])
    for axes, own, heading in zip(panels, (bags, first), ("All seeds", "Seed 0"), strict=True):
        weights, falls = np.mean([bag.by_weight for bag in own], axis=0)
        axes.axhline(0, color=GREY, linewidth=0.8)
        dots = axes.scatter(
            np.arange(1, falls.size + 1), falls, c=weights, vmin=low, vmax=high, ec=INK, lw=0.4
        )
        axes.set(title=heading, xlabel="masked weight, heaviest first")
    panels[0].set(ylabel="mean fall in the bag's probability")
    figure.colorbar(dots, ax=panels, label="mean weight Δβ")
    return figure


def _layers(bag: Bag, title: str) -> Figure:
    found, count = bag.anatomy, len(bag.channels)
    figure = figure_of_rows(f"Adverse bag {bag.number} of {title} in each layer, seed 0", 4, 1.9, 10)
    grid = figure.subplots(4, 2, width_ratios=[5, 1], sharex="col")
    extent = (found.times_s[0], found.times_s[-1], count + 0.5, 0.5)
    layers = {
        "Inputs X": ("sensor", found.inputs),
        "LSTM outputs G": ("unit", found.encoded),
        "Representation G′": ("unit", found.representation),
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
        axes.axvline(bag.onset_s, color=INK)
        axes.set(title=heading, ylabel=rows)
        figure.colorbar(image, cax=side.inset_axes((0, 0, 0.12, 1)))
        side.set_axis_off()
    steps, weights = grid[-1]
    steps.axvspan(bag.onset_s, found.times_s[-1], color=LIGHT, label="true fault")
    steps.plot(found.times_s, found.probabilities, color=RED, label="probability")
    steps.axhline(bag.threshold, color=INK, linestyle=":", label="δ")
    steps.set(title="Step probabilities", xlabel="seconds into the bag", ylim=(0, 1), xlim=extent[:2])
    steps.legend(loc="upper left", frameon=False, ncols=3)
    weights.hist(found.weights, color=BLUE)
    weights.set(title="Weights", xlabel="Δβ", ylabel="sensors")
    return figure


def _folds(bags: Sequence[Bag], title: str) -> Figure:
    folds = sorted({bag.fold for bag in bags})
    rows = -(-len(folds) // 3)
    figure = figure_of_rows(
        f"Step probabilities in each fold of {title}, seed 0; × is the true onset", rows, 1.2, 10
    )
    grid = figure.subplots(rows, 3, sharex=True, squeeze=False)
    for axes, fold in zip(grid.flat, folds, strict=False):
        own, times_s = [bag for bag in bags if bag.fold == fold], bags[0].anatomy.times_s
        extent = (times_s[0], times_s[-1], len(own) - 0.5, -0.5)
        values = [bag.anatomy.probabilities for bag in own]
        image = axes.imshow(
            values, cmap="coolwarm", vmin=0, vmax=1, extent=extent, aspect="auto", interpolation="nearest"
        )
        axes.plot([bag.onset_s for bag in own], range(len(own)), "x", color=INK, markersize=9, mew=2)
        label_rows(axes, [f"bag {bag.number}" for bag in own], 8)
        axes.set_title(f"Fold {fold}", fontsize=10)
    for axes in grid.flat[len(folds) :]:
        axes.set_axis_off()
    figure.supxlabel("seconds into the bag", fontsize=10)
    figure.colorbar(image, ax=grid, label="probability", shrink=0.7)
    return figure


def _weights(bags: Sequence[Bag], title: str) -> Figure:
    channels = list(bags[0].channels)
    figure = figure_of_rows(
        f"Sensor weights Δβ in each adverse bag of {title}, seed 0", len(channels), 0.15, 10
    )
    axes = figure.subplots()
    extent = (0.5, len(bags) + 0.5, len(channels) - 0.5, -0.5)
    image = axes.imshow(np.transpose([bag.anatomy.weights for bag in bags]), extent=extent, aspect="auto")
    label_rows(axes, channels, 7)
    axes.set(xlabel="adverse bag", xticks=[bag.number for bag in bags])
    figure.colorbar(image, ax=axes, label=f"Δβ; even weights would be {1 / len(channels):.4f}", shrink=0.7)
    return figure
