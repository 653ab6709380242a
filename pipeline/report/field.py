"""The field protocol's tables and figure."""

from matplotlib.figure import Figure

from pipeline.parts import Part
from pipeline.report import ByProtocol, render
from pipeline.report.comparisons import verdict_bars
from pipeline.report.results import Results

_HEADLINE = {
    "Right verdicts": ("right_verdicts", 1),
    "Median delay, s": ("delay_median_s", 1),
    "Mean delay, s": ("delay_mean_s", 1),
    "False alarms an hour": ("false_alarms_per_hour", 1),
    "PR-AUC": ("pr_auc", 2),
    "Right, with a threshold from hindsight": ("hindsight_right_verdicts", 1),
}
HEADLINE_METRICS = tuple(metric for metric, _ in _HEADLINE.values())
_EXPLANATIONS = {
    "First": ("sensor_top1", 2),
    "In the first three": ("sensor_top3", 2),
    **{kind.capitalize(): (f"sensor_top3_{kind}", 2) for kind in ("bias", "drift", "freeze", "noise")},
    "Untied channels": ("sensor_top3_untied", 2),
    "With an alarm": ("sensor_top3_alarmed", 2),
    "Own weights: first": ("own_sensor_top1", 2),
    "Own weights: first three": ("own_sensor_top3", 2),
    "Above the threshold": ("injected_alarm_share", 2),
}
_SUBSETS = {
    "icra2019": "The authors' flights",
    "engine_with_trajectory": "Engine, with trajectory",
    "engine_without_trajectory": "Engine, without",
}


def without_variants(results: Results) -> Results:
    """Return the results without the variants that have a section on their method's own page."""
    return results.of(
        [name for name in results.methods if not name.startswith(("sift-", "stacked-lstm-", "da-di-mil-"))]
    )


def tables(results: Results) -> dict[str, str]:
    groups = [metric.removeprefix("flights_") for metric in results.metrics if metric.startswith("flights_")]
    sizes = {group: round(results.value(results.methods[0], f"flights_{group}")) for group in groups}
    by_label = {
        f"{group.replace('_', ' ').capitalize()}, of {sizes[group]}": (f"right_verdicts_{group}", 1)
        for group in groups
        if group not in _SUBSETS
    }
    by_subset = {}
    for group in (group for group in _SUBSETS if group in groups):
        by_subset[f"{_SUBSETS[group]}, of {sizes[group]}"] = (f"right_verdicts_{group}", 1)
        if group == "icra2019":
            by_subset["Their mean delay, s"] = (f"delay_mean_s_{group}", 1)
    return {
        "headline": results.table(_HEADLINE),
        "explanations": results.of(results.having("injected")).table(_EXPLANATIONS),
        "by_label": results.table(by_label, spread=False),
        "by_subset": results.table(by_subset, spread=False) if by_subset else "",
    }


def section(part: Part, by_protocol: ByProtocol) -> str:
    results = by_protocol["field"]
    shown = without_variants(results)
    return render("field", part=part, r=shown, **tables(shown))


def figures(part: Part, by_protocol: ByProtocol) -> dict[str, Figure]:
    results = by_protocol["field"]
    title = f"Verdicts on whole flights of {part.title}: field protocol"
    return {"field": verdict_bars(without_variants(results), title)}
