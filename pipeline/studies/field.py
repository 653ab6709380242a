"""The field protocol's tables and figure."""

from matplotlib.figure import Figure

from flightsift.report.comparisons import verdict_bars
from flightsift.report.results import Results
from pipeline.datasets import TITLES
from pipeline.studies import render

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
    """Those of sift have a section of their own."""
    return results.of([method for method in results.methods if not method.startswith("sift-")])


def tables(results: Results) -> dict[str, str]:
    parts = [metric.removeprefix("flights_") for metric in results.metrics if metric.startswith("flights_")]
    sizes = {part: round(results.value(results.methods[0], f"flights_{part}")) for part in parts}
    by_label = {
        f"{part.replace('_', ' ').capitalize()}, of {sizes[part]}": (f"right_verdicts_{part}", 1)
        for part in parts
        if part not in _SUBSETS
    }
    by_subset = {}
    for part in (part for part in _SUBSETS if part in parts):
        by_subset[f"{_SUBSETS[part]}, of {sizes[part]}"] = (f"right_verdicts_{part}", 1)
        if part == "icra2019":
            by_subset["Their mean delay, s"] = (f"delay_mean_s_{part}", 1)
    return {
        "headline": results.table(_HEADLINE),
        "explanations": results.of(results.having("injected")).table(_EXPLANATIONS),
        "by_label": results.table(by_label, spread=False),
        "by_subset": results.table(by_subset, spread=False) if by_subset else "",
    }


def section(dataset: str, results: Results) -> str:
    shown = without_variants(results)
    return render("field", dataset=dataset, r=shown, **tables(shown))


def figures(dataset: str, results: Results) -> dict[str, Figure]:
    title = f"Verdicts on whole flights of {TITLES[dataset]}: field protocol"
    return {"field": verdict_bars(without_variants(results), title)}
