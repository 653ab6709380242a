"""What each part of sift adds, and what it does with a fault that it never saw."""

from matplotlib.figure import Figure

from flightsift.report.results import Results
from pipeline.studies import field, render


def section(dataset: str, results: Results) -> str:
    own = results.of(results.like("sift"))
    unseen = [method.removeprefix("sift-without-") for method in own.like("sift-without-")]
    return render("sift", dataset=dataset, r=own, unseen=unseen, **field.tables(own))


def figures(dataset: str, results: Results) -> dict[str, Figure]:
    return {}
