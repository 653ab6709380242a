"""Figures of an Optuna study: its history, each setting's importance, and a contour over two settings.

Optuna's own plots leave out pruned trials, which are often half of a small study.
"""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator
from scipy.interpolate import RBFInterpolator

from flightsift.figures.style import BLUE, GREY, INK, ORANGE, RED, as_png, label_rows
from flightsift.tuning.study import Study

_LABELS = {"xi": "ξ (xi)", "snr_db": "SNR, dB (snr_db)", "alpha": "α (alpha)", "gamma": "γ (gamma)"}
_GRID = 60
_FEWEST_FOR_CONTOUR = 3  # trials
_MARGINS = {"left": 0.12, "right": 0.96, "bottom": 0.13, "top": 0.88}


def study_figures(study: Study, title: str) -> dict[str, bytes]:
    """Return the study's figures as PNG by file name, without any for which it has too few trials."""
    figures = {"history.png": history(study, title)}
    if study.importances:
        figures["importances.png"] = importances(study, title)
    if len(numeric := study.numeric_settings()) >= 2:
        figures["contour.png"] = contour(study, numeric[0], numeric[1], title)
    return {name: as_png(figure) for name, figure in figures.items()}


def _figure(title: str) -> tuple[Figure, Axes]:
    figure = Figure(figsize=(7.5, 4.5))  # with fixed margins: a layout engine would double the time
    figure.subplots_adjust(**_MARGINS)
    figure.suptitle(title, x=0.01, ha="left", fontsize=11, fontweight="bold")
    axes = figure.subplots()
    axes.spines[["top", "right"]].set_visible(False)
    return figure, axes


def history(study: Study, title: str) -> Figure:
    figure, axes = _figure(f"History of {title}")
    table = study.table()
    complete, pruned = (table.loc[table["state"] == state, "score"] for state in ("complete", "pruned"))
    best = complete.cummax().reindex(table.index).ffill()
    axes.step(best.index, best, where="post", color=ORANGE, label="best so far")
    axes.scatter(complete.index, complete, color=BLUE, zorder=3, label="complete")
    if len(pruned):
        axes.scatter(
            pruned.index, pruned, color=GREY, marker="x", label="pruned: the mean of its first folds"
        )
    axes.set(xlabel="Trial", ylabel="Search score")
    axes.xaxis.set_major_locator(MaxNLocator(integer=True))
    axes.legend(frameon=False, ncols=3, loc="lower left", bbox_to_anchor=(0, 0.99))
    return figure


def importances(study: Study, title: str) -> Figure:
    figure, axes = _figure(f"Importances in {title}")
    figure.subplots_adjust(left=0.24)
    shares = list(study.importances.values())
    axes.bar_label(axes.barh(range(len(shares)), shares, 0.6, color=BLUE), fmt="{:.0%}", padding=3)
    label_rows(axes, [_LABELS.get(name, name) for name in study.importances])
    axes.set(xlim=(0, 1.08), xlabel="Share of the variance of the first fold's score (fANOVA)")
    return figure


def contour(study: Study, x_name: str, y_name: str, title: str) -> Figure:
    """Draw the first fold's score, which pruned trials have too, over two settings. The others vary too."""
    figure, axes = _figure(f"Contour of {title}")
    names, trials = (x_name, y_name), [trial for trial in study.trials if trial.scores]
    points = np.array([[trial.settings[name] for name in names] for trial in trials], float)  # (trials, 2)
    scores = np.array([trial.scores[0] for trial in trials])
    is_log = np.array([name in study.log_scaled for name in names])
    scale = {"vmin": scores.min(), "vmax": scores.max(), "cmap": "viridis"}

    placed = np.log(points, where=is_log, out=points.copy())
    low, span = placed.min(axis=0), np.ptp(placed, axis=0)
    if len(trials) >= _FEWEST_FOR_CONTOUR and span.all() and np.ptp(scores):
        steps = np.linspace(-0.05, 1.05, _GRID)
        grid = np.stack(np.meshgrid(steps, steps), axis=-1)  # (grid, grid, 2), in shares of each range
        # The smoothing lets two trials lie on one point.
        surface = RBFInterpolator((placed - low) / span, scores, kernel="linear", smoothing=1e-6)
        values = surface(grid.reshape(-1, 2)).reshape(_GRID, _GRID).clip(scores.min(), scores.max())
        places = low + grid * span
        places = np.exp(places, where=is_log, out=places)
        levels = np.linspace(scores.min(), scores.max(), 13)
        axes.contourf(places[..., 0], places[..., 1], values, levels, **scale)

    dots = axes.scatter(
        points[:, 0], points[:, 1], c=scores, edgecolors="white", s=45, zorder=3, label="trial", **scale
    )
    x, y = (study.best.settings[name] for name in names)
    axes.scatter(x, y, s=220, facecolors="none", edgecolors=RED, linewidths=2, label="best over all folds")
    figure.colorbar(dots, label="Search score on the first fold")
    axes.set(xlabel=_LABELS.get(x_name, x_name), xscale="log" if is_log[0] else "linear")
    axes.set(ylabel=_LABELS.get(y_name, y_name), yscale="log" if is_log[1] else "linear")
    axes.legend(frameon=False, ncols=2, loc="lower left", bbox_to_anchor=(0, 0.99), labelcolor=INK)
    return figure
