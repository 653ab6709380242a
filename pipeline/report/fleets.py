"""One table for all real aircraft: the healthy logs that each method flags, and the faults that it finds."""

from collections.abc import Mapping, Sequence

from pipeline.headlines import TRIVIAL
from pipeline.report import render
from pipeline.report.results import Results, markdown_table

_OURS = ("sift", "sift-healthy", "sift-timed", "da-di-mil", "da-di-mil-healthy", "stacked-lstm", "daleo")
_DETAILS = {
    "Right verdicts": "right_verdicts",
    "Median delay, s": "delay_median_s",
    "Unassessed": "unassessed_verdicts",
    "Faults with a known sensor": "faults_with_a_sensor",
    "Located": "faults_located",
    "Named first": "faults_named_first",
}


def section(results: Mapping[str, Results], contributed: Sequence[str]) -> str:
    """Return the section on all real aircraft, from the field protocol's `results` by data set."""
    present = {method for own in results.values() for method in own.having("flights")}
    methods = [method for method in (*_OURS, *contributed, *TRIVIAL) if method in present]
    sizes = {name: _size(own) for name, own in results.items() if own.having("flights")}
    verdicts = markdown_table(
        ["Method", *(f"`{name}`, of {size}" for name, size in sizes.items())],
        [[_title(method), *(_cell(results[name], method) for name in sizes)] for method in methods],
    )
    details = [
        [
            f"`{name}`",
            _title(method),
            *(own.cell(method, metric, 1, spread=False) for metric in _DETAILS.values()),
        ]
        for name, own in results.items()
        for method in (*_OURS, *contributed)
        if own.has(method, "flights")
    ]
    wear = {name: table for name, own in results.items() if (table := _wear_table(own, methods))}
    return render(
        "fleets", verdicts=verdicts, details=markdown_table(["Data", "Method", *_DETAILS], details), wear=wear
    )


def _wear_table(results: Results, methods: Sequence[str]) -> str:
    """Return a table with a column for each run to failure, or "" if the data set has none."""
    runs = [metric.removeprefix("lead_h_") for metric in results.metrics if metric.startswith("lead_h_")]

    def cell(method: str, run: str) -> str:
        lead_h, share, named = (
            results.value(method, f"{metric}_{run}") for metric in ("lead_h", "alarm_share", "named_first")
        )
        return f"{lead_h:.0f} h / {share:.0%} / {named:.0%}" if lead_h or share else "no alarm"

    rows = [[_title(m), *(cell(m, run) for run in runs)] for m in methods if results.has(m, "flights")]
    headings = [run.replace("_", " ").capitalize() for run in runs]
    return markdown_table(["Method", *headings], rows) if runs else ""


def _title(method: str) -> str:
    return f"`{method}` †" if method == "sift-timed" else f"`{method}`"


def _size(results: Results) -> str:
    method = results.having("flights")[0]
    healthy = results.value(method, "flights_healthy")
    return f"{healthy:.3g} / {results.value(method, 'flights') - healthy:.3g}"


def _cell(results: Results, method: str) -> str:
    """Return "healthy logs flagged / faults found". An unassessed healthy log counts as flagged."""
    if not results.has(method, "flights"):
        return "–"
    cleared = results.value(method, "right_verdicts_healthy")
    flagged = results.value(method, "flights_healthy") - cleared
    return f"{flagged:.1f} / {results.value(method, 'right_verdicts') - cleared:.1f}"
