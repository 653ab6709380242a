"""`make retrain`: rebuild the chosen families through DVC, and register each against its champion."""

import subprocess
import sys
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path

from flightsift.api.retrain import Recipe, retrain
from flightsift.cli.output import add_to
from flightsift.core.errors import FlightsiftError
from flightsift.detectors.registry import DEFAULT_METHOD, methods
from flightsift.intake.labels import Label
from flightsift.intake.loading import Fleet
from flightsift.tracking.runs import git
from flightsift.tracking.store import connect, mlflow_errors
from pipeline.config import Params, Section
from pipeline.fit.configs import RunConfig, SearchConfig, budget_of
from pipeline.fit.plan import ProtocolData, configurations, pipeline_digest
from pipeline.fit.tune import TuningData, run_search
from pipeline.paths import METRICS, PARAMS, PREPARED
from pipeline.prepared import GroundTruth, Inputs
from pipeline.protocols.base import Example
from pipeline.protocols.flights import FieldProtocol, PaperProtocol


def main(params: Params, summary: str) -> None:
    """Retrain and register each method, and append the outcome to the Markdown file `summary`.

    One method's failure does not hold back the others.
    """

    def say(text: str) -> None:
        print(text)
        add_to(Path(summary), text)

    dataset, families = params.retraining.dataset, params.retraining.families
    if dataset not in params.datasets:
        raise FlightsiftError(f"{PARAMS}: retraining.dataset: '{dataset}' is not in `datasets`")
    if unknown := [family for family in families if family not in params.families]:
        raise FlightsiftError(f"{PARAMS}: retraining.families: '{unknown[0]}' is not in `families`")
    add_to(Path(summary), "")  # so that it cannot fail after the work
    with mlflow_errors("cannot reach MLflow"):  # likewise
        connect().search_registered_models(max_results=1)
    targets = [f"evaluate@{dataset}-{family}" for family in families]
    has_remote = bool(_dvc("config", "core.remote", capture=True).stdout.strip())
    if has_remote:  # whatever the remote lacks is made again
        _dvc("pull", "--run-cache", "--allow-missing", "--with-deps", *targets)
    if _dvc("repro", *["--pull"] * has_remote, *targets).returncode:
        raise FlightsiftError("`dvc repro` failed, so nothing is registered")
    is_unshared = has_remote and _dvc("push", "--run-cache", "--with-deps", *targets).returncode
    say(f"## Metrics against the last commit\n\n{_metrics_diff(dataset, families)}\n")

    inputs = Inputs.load(PREPARED / dataset)
    protocol = FieldProtocol(params, dataset, inputs.description)
    fleet, failures = _fleet(protocol, inputs), []
    for recipe in (recipe for family in families for recipe in _recipes(protocol, family)):
        try:
            say(f"## {recipe.method}\n\n{retrain(lambda: fleet, recipe, if_changed=True)}")
        except FlightsiftError as error:
            say(f"## {recipe.method}\n\nRetraining failed, and the champion stays: {error}.\n")
            failures.append(recipe.method)
    if failures:
        raise FlightsiftError(f"retraining failed for {', '.join(failures)}")
    if is_unshared:
        raise FlightsiftError(
            "`dvc push` failed, so the next run will train again; the registry is up to date"
        )


def _dvc(*arguments: str, capture: bool = False) -> subprocess.CompletedProcess[str]:
    command = [sys.executable, "-m", "dvc", *arguments]
    return subprocess.run(command, capture_output=capture, text=True, check=False)


def _metrics_diff(dataset: str, families: Sequence[str]) -> str:
    files = [str(METRICS / f"{dataset}-{family}.json") for family in families]
    diff = _dvc("metrics", "diff", "--md", "--precision", "8", "--targets", *files, capture=True)
    if diff.returncode or git("rev-parse", "HEAD") is None:
        return f"There is no commit to compare with. {diff.stderr.strip()}"
    has_rows = len(diff.stdout.strip().splitlines()) > 2  # a heading and a rule
    return diff.stdout.strip() if has_rows else "`dvc metrics diff` finds no change."


def _fleet(protocol: FieldProtocol, inputs: Inputs) -> Fleet:
    """Return the `field` protocol's flights as a fleet. The onsets serve to judge, and never to train."""
    folder = PREPARED / protocol.dataset
    truths = GroundTruth.load(folder).truths
    flights = [example.recording for example in protocol.examples(inputs)]
    labels = {r.id: Label(r.id, str(r.label), str(folder), r.group, truths[r.id].onset_s) for r in flights}
    return Fleet(flights, labels, {}, folder=str(folder.absolute()))


def _recipes(protocol: FieldProtocol, family: str) -> list[Recipe]:
    """Return a recipe, with the settings of `field`, for the family's own method or else for each method."""
    configs = [config for config in configurations(family, protocol) if config.method in methods()]
    own = [config for config in configs if config.method == family.replace("_", "-")]
    paper = PaperProtocol(protocol.params, protocol.dataset, protocol.description)
    tuned = [*configurations(family, paper), *configurations(family, protocol)]
    searches = {config.detector_type: config.search for config in tuned if config.search}
    return [_recipe(protocol, config, searches.get(config.detector_type)) for config in own or configs]


def _recipe(protocol: FieldProtocol, config: RunConfig, search: SearchConfig | None) -> Recipe:
    name = protocol.dataset if config.method == DEFAULT_METHOD else f"{protocol.dataset}-{config.method}"
    tune: Callable[[Fleet], Section] | None = None
    tuning_inputs: list[object] = [pipeline_digest()]
    if search:
        search = replace(search, trials=budget_of(protocol).field_trials or search.trials)
        tune = partial(_tuned_settings, protocol, replace(search, protocol="field", settings=config.settings))
        tuning_inputs += [search.space.values, search.trials, protocol.params.tuning.folds]
    return Recipe(name, config.method, 0, config.settings, tune=tune, tuning_inputs=tuning_inputs)


def _tuned_settings(protocol: FieldProtocol, search: SearchConfig, training: Fleet) -> Section:
    """Search on the training flights alone. The tune stage's searches have seen the held-back ones."""
    examples = {flight.id: Example(flight, flight.id) for flight in training.recordings}
    splits = protocol.tuning_splits(training.recordings, 0)
    data = TuningData(search, 0, ProtocolData(protocol, examples), splits, truths={})
    return search.settings | run_search(data, search.method, sampler_seed=0, store=None).best.settings
