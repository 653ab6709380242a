"""DA-DI-MIL's sweeps (Tables IV and V of its paper), and what tuning gave."""

from matplotlib.figure import Figure

from flightsift.figures.style import BLUE, INK, ORANGE
from pipeline.figures.style import figure_of_rows
from pipeline.parts import Part
from pipeline.report import render
from pipeline.report.published import published_figures
from pipeline.report.results import Results, markdown_table

_NAMES = {"xi": "ξ", "snr_db": "SNR, dB", "bag_loss_weight": "Loss weight e"}
_COLUMNS = {
    "F1": ("instance_f1", 3),
    "Precision": ("instance_precision", 3),
    "Recall": ("instance_recall", 3),
    "SFA": ("sfa", 4),
    "ADD, steps": ("add_steps", 1),
}
_CURVES = {"F1 of the steps": "instance_f1", "SFA": "sfa", "ADD, steps": "add_steps"}
_TUNED = "da-di-mil-tuned"


def _sweeps(results: Results) -> dict[str, dict[float, str]]:
    """Return the values of each swept numeric setting in order, each with the name of its run."""
    sweeps: dict[str, dict[float, str]] = {}
    for method in results.methods:
        name, _, value = method.removeprefix("da-di-mil@").partition("=")
        if method.startswith("da-di-mil@") and value.lstrip("-")[:1].isdigit():
            sweeps.setdefault(name, {})[float(value)] = method
    return {name: dict(sorted(methods.items())) for name, methods in sweeps.items()}


def section(part: Part, r: Results) -> str:
    def cell(method: str, metric: str, digits: int) -> str:
        published = f" ({r.published(method, metric, digits)})" if part.dataset == "alfa" else ""
        return r.cell(method, metric, digits) + published

    sweeps = [
        {
            "name": _NAMES.get(name, name),
            "f1": {value: r.value(method, "instance_f1") for value, method in methods.items()},
            "table": markdown_table(
                [_NAMES.get(name, name), *_COLUMNS],
                [[f"{value:g}", *(cell(m, *c) for c in _COLUMNS.values())] for value, m in methods.items()],
            ),
        }
        for name, methods in _sweeps(r).items()
    ]
    searched = [m.removeprefix("best_") for m in r.metrics if m.startswith("best_") and r.has(_TUNED, m)]
    found = [
        [_NAMES.get(n, n), r.cell(_TUNED, f"best_{n}", 2), r.cell(_TUNED, f"importance_{n}", 2)]
        for n in searched
    ]
    columns = {
        "F1 of the steps": ("instance_f1", 3),
        "F1 of the events": ("event_f1", 3),
        "ADD, steps": ("add_steps", 1),
    }
    return render(
        "sensitivity",
        part=part,
        r=r,
        sweeps=sweeps,
        tuned=r.of([_TUNED, "da-di-mil-untuned"]).table(columns),
        found=markdown_table(["Setting", "Best value", "Importance"], found),
    )


def figures(part: Part, results: Results) -> dict[str, Figure]:
    if not (sweeps := _sweeps(results)):
        return {}
    figure = figure_of_rows(f"Sensitivity of DA-DI-MIL on {part.title}", len(sweeps), 2.0, 10)
    published = Results(published_figures().query("dataset == @part.dataset"))
    grid = figure.subplots(len(sweeps), len(_CURVES), squeeze=False, sharey="col")
    for row, (name, methods) in zip(grid, sweeps.items(), strict=True):
        for axes, (heading, metric) in zip(row, _CURVES.items(), strict=True):
            mean, std = ([results.value(m, metric, c) for m in methods.values()] for c in ("mean", "std"))
            axes.errorbar(list(methods), mean, std, fmt="o-", color=BLUE, label="ours")
            if points := _sweeps(published).get(name):
                values = [published.value(method, metric, "published") for method in points.values()]
                axes.plot(list(points), values, "D-", color=ORANGE, mec=INK, ms=4, label="published")
            axes.set(xlabel=_NAMES.get(name, name), ylabel=heading)
            axes.spines[["top", "right"]].set_visible(False)
    figure.legend(*grid[0, 0].get_legend_handles_labels(), loc="outside lower center", ncols=2, frameon=False)
    return {"paper-sweeps": figure}
