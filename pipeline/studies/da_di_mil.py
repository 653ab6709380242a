"""Yang et al. (2024) under its own protocol: the published figures, our tables and a figure."""

from flightsift.report.comparisons import score_bars
from flightsift.report.results import Results
from flightsift.report.style import as_png
from pipeline.datasets import TITLES
from pipeline.studies import render

# Tables II and III of the paper.
PUBLISHED = {
    ("alfa", "paper", "da-di-mil", metric): value
    for metric, value in {
        "event_precision": 0.9025,
        "event_recall": 0.8833,
        "event_f1": 0.8759,
        "event_accuracy": 0.8833,
        "add_steps": 4.6609,
        "instance_precision": 0.8750,
        "instance_recall": 0.8518,
        "instance_f1": 0.8343,
        "instance_accuracy": 0.8518,
        "sfa": 0.0218,
    }.items()
}
_SCORES = {"F1": "f1", "Precision": "precision", "Recall": "recall", "Accuracy": "accuracy"}


def section(dataset: str, results: Results) -> str:
    events = {heading: (f"event_{name}", 3) for heading, name in _SCORES.items()}
    events |= {"ADD, steps": ("add_steps", 1), "ADD within the fault": ("add_within_fault_steps", 1)}
    steps = {heading: (f"instance_{name}", 3) for heading, name in _SCORES.items()} | {"SFA": ("sfa", 4)}
    return render(
        "da_di_mil", dataset=dataset, r=results, events=results.table(events), steps=results.table(steps)
    )


def figure(dataset: str, results: Results) -> bytes:
    panels = {"F1 of the steps": "instance_f1", "F1 of the events, corrected": "event_f1"}
    baselines = [method for method in results.methods if not method.startswith("da-di-mil")]
    return as_png(score_bars(results, panels, baselines, f"The paper's protocol on {TITLES[dataset]}"))
