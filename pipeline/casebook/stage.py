"""Stage: diagnose every log of the casebook, log to MLflow, and write its part of the report."""

import json
from collections.abc import Sequence
from pathlib import Path

import pandas as pd

from flightsift.core.files import digest_of_values, write_atomically
from flightsift.parallel.pool import run_tasks
from flightsift.tracking.store import mlflow_errors
from pipeline.casebook.methods import Answer, answers
from pipeline.casebook.scoring import is_right, metrics_of
from pipeline.config import CASEBOOKS, Params
from pipeline.datasets import casebook
from pipeline.datasets.casebook import Case
from pipeline.headlines import headline
from pipeline.parts import COLUMNS, Part
from pipeline.paths import METRICS, RAW
from pipeline.runs import run_name, run_tags, tracker_for


def diagnose(cases: Sequence[Case], folder: Path) -> dict[str, list[tuple[Case, Answer]]]:
    """Return each method's answer beside each case, whose file lies under `folder`."""
    of_logs = list(run_tasks(answers, None, [folder / case.file for case in cases], "diagnose"))
    return {
        method: [(case, own[method]) for case, own in zip(cases, of_logs, strict=True)]
        for method in of_logs[0]
    }


def main(params: Params, dataset: str) -> None:
    cases = casebook.cases()
    by_method = diagnose(cases, RAW / dataset)
    metrics = {method: metrics_of(pairs) for method, pairs in by_method.items()}
    with mlflow_errors("cannot write to the MLflow store"):
        tracker = tracker_for(
            dataset, digest_of_values([c.digest for c in cases]), f"pipeline diagnose {dataset}"
        )
        for method, own in metrics.items():
            run = tracker.start(run_name(method, "field", {}), tags=run_tags(method, "field"))
            about = {"dataset": dataset, "budget": params.budget, "protocol": "field", "method": method}
            run.log(about, {**own, **headline(CASEBOOKS, "field", own)})
            run.end()

    rows = [
        ("field", method, name, value, 0, 1) for method, own in metrics.items() for name, value in own.items()
    ]
    verdicts = pd.DataFrame(
        {"method": method, "log": case.file, **answer._asdict(), "is_right": is_right(case, answer)}
        for method, pairs in by_method.items()
        for case, answer in pairs
    )
    part = Part(CASEBOOKS, "checks", dataset, "the casebook", params.budget, {})
    part.save(pd.DataFrame(rows, columns=COLUMNS), {"verdicts.csv": verdicts.to_csv(index=False).encode()})
    share = {name: round(value, 3) for name, value in headline(CASEBOOKS, "field", metrics["checks"]).items()}
    write_atomically(METRICS / f"{dataset}-checks.json", json.dumps(share, indent=1) + "\n")
    print(f"checks on {dataset}: {json.dumps(metrics['checks'])}")
