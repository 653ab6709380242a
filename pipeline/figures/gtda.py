"""Figures 6 and 7 of the GTDA paper, and the activation maps."""

from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd
from matplotlib.figure import Figure
from matplotlib.patches import Patch
from sklearn.manifold import TSNE

from flightsift.core.outcome import Outcome
from flightsift.figures.style import BLUE, GREY, INK, LIGHT, ORANGE, RED
from pipeline.figures.style import figure_of_rows


def embeddings(outcomes: Mapping[str, Sequence[Outcome]], title: str) -> Figure:
    """Draw t-SNE maps of the test series, and of the features that each method's network gives them."""
    first = next(iter(outcomes.values()))
    positive = np.array([bool(outcome.truth.faults) for outcome in first])
    views = {"before training": np.array([outcome.internals["outline"] for outcome in first])}
    views |= {method: np.array([o.internals["features"] for o in own]) for method, own in outcomes.items()}
    figure = figure_of_rows(title, 1, 1.9)
    for axes, (heading, rows) in zip(figure.subplots(1, len(views)), views.items(), strict=True):
        points = TSNE(perplexity=min(30, len(rows) / 4), random_state=0).fit_transform(rows)
        axes.plot(*points[~positive].T, "o", color=GREY, ms=3, label="negative")
        axes.plot(*points[positive].T, "^", color=RED, ms=4, label="positive")
        axes.set(title=heading, xticks=[], yticks=[])
    figure.legend(*axes.get_legend_handles_labels(), loc="outside lower center", ncols=2, frameon=False)
    return figure


def activation_maps(outcomes: Sequence[Outcome]) -> Figure:
    """Draw the activation maps of the first two test flights of each kind, caught or not."""
    degraded = [outcome for outcome in outcomes if outcome.truth.faults]
    kinds = sorted({outcome.truth.faults[0].kind for outcome in degraded})
    figure = figure_of_rows(
        "Simulated flights as the network sees them, and its activation maps", len(kinds), 2
    )
    for line, kind in zip(figure.subplots(len(kinds), 2, sharex=True, squeeze=False), kinds, strict=True):
        for axes, flight in zip(line, (o for o in degraded if o.truth.faults[0].kind == kind), strict=False):
            assert flight.assessment is not None
            picture, weights, fault = (
                flight.internals["picture"],
                flight.internals["map"],
                flight.truth.faults[0],
            )
            axes.imshow(picture, "gray_r", extent=(0, 1, 0, 1), aspect="auto", interpolation="nearest")
            axes.fill_between(
                (np.arange(weights.size) + 0.5) / weights.size, -0.3, 0.28 * weights - 0.3, color=BLUE
            )
            axes.axvspan(
                fault.start_s / flight.duration_s,
                fault.end_s / flight.duration_s,
                color=ORANGE,
                alpha=0.2,
                lw=0,
            )
            verdict = "caught" if flight.assessment.anomalous else "missed"
            axes.set_title(f"{kind}: {verdict}, p = {flight.assessment.score:.2f}", fontsize=10)
            axes.set(ylim=(-0.3, 1), yticks=[])
    for axes in line:
        axes.set_xlabel("share of the flight")
    keys = [
        Patch(color=ORANGE, alpha=0.2, label="the degradation"),
        Patch(color=BLUE, label="activation map"),
    ]
    figure.legend(handles=keys, loc="outside lower center", ncols=2, frameon=False)
    return figure


def drawing_trials(trials: pd.DataFrame, names: list[str]) -> Figure:
    """Draw a row for each set of drawing options `names` that the search tried, best first."""
    scores = trials.groupby(names)["score"].mean().dropna().sort_values()
    figure = figure_of_rows("The drawing options, on held-out simulated training flights", len(scores), 0.2)
    axes, labels = figure.subplots(), scores.index.to_frame().to_dict("records")
    texts = [", ".join(f"{name} = {value}" for name, value in label.items()) for label in labels]
    axes.bar_label(axes.barh(texts, scores, color=LIGHT), fmt="%.2f", label_type="center", color=INK)
    axes.set(xlim=(0, 1), xlabel="mean of F1 and ROC AUC")
    axes.spines[["top", "right"]].set_visible(False)
    return figure
