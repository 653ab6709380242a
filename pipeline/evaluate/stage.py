"""Stage: score a family's predictions, log to MLflow, and write its metrics and its part of the report."""

import json
from collections.abc import Iterator, Sequence

import pandas as pd

from flightsift.core.files import write_atomically
from flightsift.parallel.pool import run_tasks, starting_workers
from pipeline.config import Params
from pipeline.evaluate.figures import StoredRuns, family_figures, running_scores
from pipeline.evaluate.headline import headline_metrics
from pipeline.evaluate.scorers import SCORERS
from pipeline.evaluate.summary import Summary, mean_curves, rows_of, summarise
from pipeline.evaluate.tracking import RunLogger
from pipeline.parts import COLUMNS, SETTINGS, Part
from pipeline.paths import METRICS, PREDICTIONS, PREPARED
from pipeline.predictions import Index
from pipeline.prepared import GroundTruth, Inputs
from pipeline.runs import common_settings


def main(params: Params, dataset: str, family: str) -> None:
    kind, folder = params.kind_of(dataset), PREDICTIONS / dataset / family
    lead = (
        family if family in params.contrib else family.replace("_", "-")
    )  # the family's own method, if it has one
    index = Index.load(folder)
    inputs, ground_truth = Inputs.load(PREPARED / dataset), GroundTruth.load(PREPARED / dataset)
    scorers = {protocol: scorer(params, inputs, ground_truth) for protocol, scorer in SCORERS[kind].items()}
    with starting_workers(len(index.runs), [summarise.__module__]):
        stored = StoredRuns(folder, index, scorers["field"])
        figures = family_figures(family, stored)

    jobs = [(protocol, run, folder / run.file) for run in index.runs for protocol in run.protocols]
    results = run_tasks(summarise, scorers, jobs, "evaluate")
    summaries = []
    with RunLogger(params, dataset, family, index) as logger:
        for result, (protocol, run, _) in zip(results, jobs, strict=True):
            if isinstance(result, str):
                index.skipped[f"{protocol} of {run.method}"] = result
            else:
                summaries.append(result)
                logger.log(result, figures if run.method == lead else {})

    index.skipped.update({f"the log {name}": reason for name, reason in ground_truth.unreadable.items()})
    rows = pd.DataFrame(_rows(summaries, index), columns=COLUMNS)
    files = figures | dict(_kept_files([summary for summary in summaries if summary.run.method == lead]))
    files |= running_scores(stored) | {SETTINGS: _settings_file(summaries)}
    Part(kind, family, dataset, ground_truth.title or dataset, index.budget, index.skipped).save(rows, files)
    headline = headline_metrics(kind, lead, rows)
    write_atomically(METRICS / f"{dataset}-{family}.json", json.dumps(headline, indent=1) + "\n")
    for what, reason in index.skipped.items():
        print(f"Skipped {what}: {reason}.")
    print(f"{family} on {dataset}, at the {index.budget} budget: {json.dumps(headline)}")
    if address := logger.model_addresses.get(lead):
        print(f"To scan logs with its first fold's model: flightsift scan LOGS --model {address}")


def _rows(summaries: Sequence[Summary], index: Index) -> Iterator[tuple[object, ...]]:
    for summary in summaries:
        yield from ((summary.protocol, summary.run.method, *row) for row in summary.rows)
    for summary in summaries:
        yield from (("injected", summary.run.method, *row) for row in summary.injected_rows)
    for key in dict.fromkeys((search.protocol, search.method) for search in index.searches):
        studies = [search.study for search in index.searches if (search.protocol, search.method) == key]
        yield from ((*key, *row) for row in rows_of([study.metrics() for study in studies]))
    for point, scores in index.sweeps.items():
        yield from (("paper", point, *row) for row in rows_of([scores]))


def _settings_file(summaries: Sequence[Summary]) -> bytes:
    """Return JSON with each run's settings, so that `make ui` can show them with a committed result."""
    lines = (
        f'"{s.run.method} {s.protocol}": {json.dumps(common_settings([m.settings for m in s.run.models]))}'
        for s in summaries
    )
    return ("{\n" + ",\n".join(lines) + "\n}\n").encode()


def _kept_files(summaries: Sequence[Summary]) -> Iterator[tuple[str, bytes]]:
    """Yield the figure of all held-out recordings and the loss curves, where a protocol draws that figure."""
    for summary in summaries:
        if figure := summary.files.get(f"{summary.run.method}.png"):
            yield f"{summary.protocol}.png", figure
            if not (losses := mean_curves(summary.run.models)).empty:
                yield f"{summary.protocol}-losses.csv", losses.to_csv(float_format="%.4g").encode()
