"""The injected faults on every fleet: a figure of the share found against the fault's size, and a table."""

from collections.abc import Mapping

from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from flightsift.figures.style import BLUE, GREY, INK, LIGHT, ORANGE, RED
from pipeline.figures.style import figure_of_rows
from pipeline.headlines import TRIVIAL
from pipeline.report import render
from pipeline.report.results import Results, markdown_table

_OURS = ("sift", "sift-healthy", "da-di-mil", "stacked-lstm")
_COLOURS = {"bias": BLUE, "drift": ORANGE, "gain": "#009e73", "noise": "#cc79a7"}  # by kind of fault
_COLUMNS = {
    "Untouched logs flagged": "untouched_flagged",
    "Bias of 1σ located": "located_bias_1",
    "Bias of 4σ located": "located_bias_4",
    "Bias of 4σ found": "found_bias_4",
    "Freeze found": "found_freeze",
}
_PANELS_IN_A_ROW = 4


def section(results: Mapping[str, Results]) -> str:
    """Return the section on injected faults, from that protocol's `results` by data set."""
    rows = [
        [
            f"`{name}`",
            f"`{method}`",
            *(own.cell(method, metric, 2, spread=False) for metric in _COLUMNS.values()),
            f"{own.value(method, 'trials_bias_4') * own.value(method, 'trials_bias_4', 'runs'):.0f}",
        ]
        for name, own in results.items()
        for method in dict.fromkeys((_lead(own), *_OURS, _best_trivial(own)))
        if own.has(method, "trials_bias_4")
    ]
    return render(
        "injected", table=markdown_table(["Data", "Method", *_COLUMNS, "Trials of each bias"], rows)
    )


def figure(results: Mapping[str, Results]) -> Figure:
    """Draw a panel for each data set, with a line for each kind of fault."""
    columns = min(len(results), _PANELS_IN_A_ROW)
    rows = -(-len(results) // columns)
    canvas = figure_of_rows("Injected faults that were found, against their size", rows, 2.3, 11)
    panels = list(canvas.subplots(rows, columns, squeeze=False, sharey=True).flat)
    for axes, (name, own) in zip(panels, results.items(), strict=False):
        _draw_panel(axes, name, own)
    for axes in panels[len(results) :]:
        axes.remove()
    for axes in panels[::columns]:
        axes.set_ylabel("Share found")
    canvas.supxlabel("Size, in standard deviations of the channel", fontsize=10)
    keys = [Line2D([], [], color=colour, marker="o", ms=4, label=kind) for kind, colour in _COLOURS.items()]
    keys += [
        Line2D([], [], color=INK, marker="s", ms=5, ls="", label="freeze, which has no size"),
        Line2D([], [], color=GREY, ls="--", label="bias, best trivial baseline"),
        Line2D([], [], color=RED, ls=":", label="untouched logs flagged"),
    ]
    canvas.legend(handles=keys, loc="outside right center", frameon=False, fontsize=9)
    return canvas


def _draw_panel(axes: Axes, name: str, results: Results) -> None:
    method, trivial = _lead(results), _best_trivial(results)
    sizes = sorted(float(m.rpartition("_")[2]) for m in results.metrics if m.startswith("found_bias_"))

    def found(method: str, kind: str) -> list[float]:
        return [results.value(method, f"found_{kind}_{size:g}") for size in sizes]

    axes.plot(sizes, found(trivial, "bias"), "--", color=GREY)
    for kind, colour in reversed(_COLOURS.items()):
        axes.plot(sizes, found(method, kind), "o-", color=colour, ms=4, lw=2.2 if kind == "bias" else 1.1)
    axes.plot(2 * sizes[-1], results.value(method, "found_freeze"), "s", color=INK, ms=5)
    axes.axhline(results.value(method, "untouched_flagged"), color=RED, ls=":")
    axes.set(xscale="log", xlim=(0.8 * sizes[0], 2.6 * sizes[-1]), ylim=(-0.04, 1.04))
    flagged = results.value(trivial, "untouched_flagged")
    beside = f"\n({trivial} flags {flagged:.0%})" if trivial else ""
    axes.set_title(f"{name}: {method}{beside}", fontsize=8.5)
    axes.set_xticks([*sizes, 2 * sizes[-1]], [*(f"{size:g}" for size in sizes), "freeze"], fontsize=8)
    axes.minorticks_off()
    axes.grid(axis="y", color=LIGHT)
    axes.spines[["top", "right"]].set_visible(False)


def _lead(results: Results) -> str:
    """Return the method that a data set's panel shows: sift, or else the first that was run."""
    return next((method for method in _OURS if method in results.methods), results.methods[0])


def _best_trivial(results: Results) -> str:
    """Return the trivial baseline that locates the most biases of 4σ, or "" if none was run."""
    return results.best("located_bias_4", TRIVIAL)
