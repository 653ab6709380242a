"""What a project's `dvc.yaml` and its workflow run."""

import json
import os
from collections.abc import Callable
from functools import partial
from typing import TYPE_CHECKING, Any

from flightsift.cli import output
from flightsift.core.errors import FlightsiftError, suggest
from flightsift.core.files import write_atomically
from flightsift.intake.loading import Fleet
from flightsift.project.params import DATA, FLEET, LABELS, MODEL, PAGES, REPORTS, TUNED, Params
from flightsift.project.preparing import Prepared, prepare
from flightsift.training.tuned_settings import Tuned
from flightsift.tuning import STUDIES_VARIABLE

if TYPE_CHECKING:
    from flightsift.api.retrain import Retraining, Unchanged
    from flightsift.api.tune import Tuning

_HEADLINE = (
    "logs",
    "right_verdicts",
    "roc_auc",
    "delay_median_s",
    "false_alarms_per_hour",
    "scan_right_verdicts",
    "scan_delay_median_s",
    "scan_false_alarms_per_hour",
)


def _fleet(params: Params) -> Fleet:
    return Prepared.load().fleet(params.reading)


def _run_search(params: Params, fleet: Fleet) -> "Tuning | None":
    """Tune on the fleet. Returns None, with a note on why, if there is nothing to search or too few logs."""
    from flightsift.api.tune import UntunableError, space_of, tune_fleet

    model = params.model
    if not params.tuning.trials:
        return None
    try:
        space = space_of(model.method, params.tuning.search, model.settings, model.seed)
        study = os.environ.get(STUDIES_VARIABLE) or "optuna.db"
        return tune_fleet(
            fleet, model.method, space, params.tuning.trials, model.seed, model.settings, study, track=True
        )
    except UntunableError as error:
        output.note(f"The settings stay as they are, since {error.cause}.")
        return None


def _tune(params: Params) -> None:
    tuning = _run_search(params, _fleet(params))
    settings = tuning.settings if tuning else params.model.settings
    Tuned(method=params.model.method, settings=settings).save(TUNED)
    _write_metrics(
        "tuning.json",
        {row.pop("settings"): row for row in output.records(tuning.comparison)} if tuning else {},
    )
    if tuning:
        output.describe_tuning(tuning, as_json=False)


def _train(params: Params) -> None:
    from flightsift.api.train import train_and_save

    tuned = Tuned.load(TUNED)
    detector = train_and_save(
        _fleet(params), tuned.method, params.model.seed, tuned.settings, MODEL, overwrite=True, track=True
    )
    output.describe_model(detector, MODEL, labelled=True, setting="model.settings in params.yaml")


def _evaluate(params: Params) -> None:
    """Evaluate the untuned settings, since tuning has seen most logs. `tuning.json` tests the tuned ones."""
    from flightsift.api.evaluate import evaluate_fleet

    fleet = _fleet(params)
    model = params.model
    if len({r.group for r in fleet.recordings if not r.faulty}) < 2:
        output.note("There is nothing to evaluate on until healthy logs of two groups are labelled.")
        _write_metrics("evaluation.json", {})
        _write_metrics("metrics.json", {})
        return
    table = evaluate_fleet(fleet, [model.method], model.seed, model.settings, track=True)
    rows = {row.pop("method"): row for row in output.records(table)}
    _write_metrics("evaluation.json", rows)
    headline = {name: value for name in _HEADLINE if (value := rows[model.method][name]) is not None}
    write_atomically(REPORTS / "metrics.json", json.dumps(headline, indent=1) + "\n")
    output.describe_evaluation(table, as_json=False)


def _pages(params: Params) -> None:
    from flightsift.scanning.batch import findings, job_of

    # Scan the original logs, since the checks need their modes, messages and further channels.
    logs = {name: DATA / name for name in Prepared.load().stems}
    records = [
        finding.to_dict() for finding in findings(logs, job_of(MODEL, params.reading, pages=True), PAGES)
    ]
    write_atomically(REPORTS / "findings.jsonl", "".join(f"{json.dumps(record)}\n" for record in records))
    output.count_verdicts([record["verdict"] for record in records], PAGES / "index.html")
    output.note("The model has seen the labelled logs. `dvc metrics show` says how it does on others.")


def _survey(params: Params) -> None:
    from flightsift.api.fleet import fleet_survey
    from flightsift.cli.fleet import describe_fleet
    from flightsift.scanning.batch import job_of

    labels = LABELS if LABELS.exists() else None
    result = fleet_survey(
        DATA, job_of(None, params.reading, pages=True), labels, FLEET, REPORTS / "fleet.csv"
    )
    describe_fleet(result.vehicles, result.members)


def _write_metrics(name: str, rows: dict[str, dict[str, Any]]) -> None:
    defined = {key: {k: v for k, v in row.items() if v is not None} for key, row in rows.items()}
    write_atomically(REPORTS / name, json.dumps(defined, indent=1) + "\n")


_STAGES: dict[str, Callable[[Params], object]] = {
    "prepare": lambda params: prepare(params.reading),
    "tune": _tune,
    "train": _train,
    "evaluate": _evaluate,
    "pages": _pages,
    "fleet": _survey,
}


def run_stage(name: str) -> None:
    if name not in _STAGES:
        raise FlightsiftError(f"there is no stage '{name}'{suggest(name, _STAGES)}")
    _STAGES[name](Params.load())


def retrain_project(if_changed: bool) -> "Retraining | Unchanged":
    """Retrain the project. Tuning is repeated on the training logs, so that held-back logs stay unseen."""
    from flightsift.api.retrain import Recipe, retrain

    def tuned(params: Params, fleet: Fleet) -> dict[str, Any]:
        tuning = _run_search(params, fleet)
        return tuning.settings if tuning else params.model.settings

    params = Params.load()
    model = params.model
    retraining = params.retraining
    recipe = Recipe(
        retraining.name,
        model.method,
        model.seed,
        model.settings,
        retraining.held_back,
        tune=partial(tuned, params),
        tuning_inputs=params.tuning.model_dump(),
    )
    return retrain(lambda: prepare(params.reading).fleet(params.reading), recipe, if_changed)
