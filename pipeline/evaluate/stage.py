"""Stage: score a family's predictions, log to MLflow, and write its metrics, plots and part of the report."""

import json
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path

import pandas as pd

from flightsift.core.files import atomic_folder, write_atomically
from flightsift.figures.style import as_png
from flightsift.parallel.pool import run_tasks, starting_workers
from pipeline.config import Params
from pipeline.evaluate.figures import StoredRuns, family_figures, running_scores
from pipeline.evaluate.headline import headline_metrics, headlines_by_method
from pipeline.evaluate.scorers import SCORERS
from pipeline.evaluate.summary import Summary, mean_curves, rows_of, summarise
from pipeline.evaluate.tracking import RunLogger
from pipeline.figures.headlines import headline_bars
from pipeline.parts import COLUMNS, SETTINGS, VERDICTS, Part
from pipeline.paths import METRICS, MODELS, PLOTS, PREDICTIONS, PREPARED
from pipeline.predictions import Index
from pipeline.prepared import GroundTruth, Inputs
from pipeline.runs import common_settings
from pipeline.searches import write_searches


@dataclass(frozen=True)
class Scored:
    index: Index
    stored: StoredRuns
    summaries: list[Summary]
    figures: dict[str, bytes]
    model_address: str | None  # in MLflow, of the leading method's first fit

    def rows(self) -> pd.DataFrame:
        return pd.DataFrame(_rows(self.summaries, self.index), columns=COLUMNS)


def main(params: Params, dataset: str, family: str) -> None:
    # The family's own method, if it has one.
    lead = family if family in params.contrib else family.replace("_", "-")
    scored = score(params, dataset, family, lead, PREDICTIONS / dataset / family, MODELS / dataset / family)
    index, ground_truth = scored.index, scored.stored.scorer.ground_truth
    index.skipped.update({f"the log {name}": reason for name, reason in ground_truth.unreadable.items()})
    files = scored.figures | _plots_of(lead, scored.summaries) | running_scores(scored.stored)
    files |= {SETTINGS: _settings_file(scored.summaries), VERDICTS: _verdicts_file(scored.summaries)}
    part = Part(
        params.kind_of(dataset), family, dataset, ground_truth.title or dataset, index.budget, index.skipped
    )
    part.save(scored.rows(), files)
    if index.searches:
        write_searches(index.searches, part.folder)
    write_headline(params, dataset, f"{dataset}-{family}", lead, scored)


def score(
    params: Params, dataset: str, family: str, lead: str, predictions: Path, models: Path, draws: bool = True
) -> Scored:
    """Score the stored predictions, and log them to MLflow. `draws` adds the family's own figures."""
    index = Index.load(predictions)
    inputs, ground_truth = Inputs.load(PREPARED / dataset), GroundTruth.load(PREPARED / dataset)
    scorers = {
        name: scorer(params, inputs, ground_truth)
        for name, scorer in SCORERS[params.kind_of(dataset)].items()
    }
    with starting_workers(len(index.runs), [summarise.__module__]):
        stored = StoredRuns(predictions, index, scorers["field"])
        figures = family_figures(family, stored) if draws else {}

    jobs = [(protocol, run, predictions / run.file) for run in index.runs for protocol in run.protocols]
    summaries = []
    with RunLogger(params, dataset, family, index, models) as logger:
        for result, (protocol, run, _) in zip(
            run_tasks(summarise, scorers, jobs, "evaluate"), jobs, strict=True
        ):
            if isinstance(result, str):
                index.skipped[f"{protocol} of {run.method}"] = result
            else:
                summaries.append(result)
                logger.log(result, figures if run.method == lead else {})
    return Scored(index, stored, summaries, figures, logger.model_addresses.get(lead))


def write_headline(params: Params, dataset: str, name: str, lead: str, scored: Scored) -> None:
    """Write what `dvc metrics` and `dvc plots` show under `name`, and print it."""
    kind, rows = params.kind_of(dataset), scored.rows()
    plots = _plots_of(lead, scored.summaries)
    plots = plots or {"scores.png": as_png(headline_bars(headlines_by_method(kind, rows), name))}
    with atomic_folder(PLOTS / name) as draft:
        for file, content in plots.items():
            (draft / file).write_bytes(content)
    headline = headline_metrics(kind, lead, rows)
    write_atomically(METRICS / f"{name}.json", json.dumps(headline, indent=1) + "\n")
    for what, reason in scored.index.skipped.items():
        print(f"Skipped {what}: {reason}.")
    print(f"{lead} on {dataset}, at the {scored.index.budget} budget: {json.dumps(headline)}")
    if scored.model_address:
        print(
            f"To scan logs with its first fold's model: flightsift scan LOGS --model {scored.model_address}"
        )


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


def _verdicts_file(summaries: Sequence[Summary]) -> bytes:
    """Return the verdicts of every run but the points of a sweep."""
    tables = [
        pd.DataFrame({"protocol": s.protocol, "method": s.run.method, **s.verdicts.to_dict("list")})
        for s in summaries
        if "@" not in s.run.method
    ]
    table = pd.concat(tables) if tables else pd.DataFrame(columns=["protocol", "method"])
    return table.to_csv(index=False, float_format="%.6g").encode()


def _plots_of(lead: str, summaries: Sequence[Summary]) -> dict[str, bytes]:
    """Return the figure of all held-out recordings and the loss curves, where a protocol draws one."""
    plots = {}
    for summary in (summary for summary in summaries if summary.run.method == lead):
        if figure := summary.files.get(f"{lead}.png"):
            plots[f"{summary.protocol}.png"] = figure
            if not (losses := mean_curves(summary.run.models)).empty:
                plots[f"{summary.protocol}-losses.csv"] = losses.to_csv(float_format="%.4g").encode()
    return plots
