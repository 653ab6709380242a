"""The commands that learn from logs: `train`, `evaluate` and `tune`."""

from pathlib import Path
from typing import Annotated

from typer import Option

from flightsift.cli import injected, options, output
from flightsift.core.errors import FlightsiftError
from flightsift.tuning import STUDIES_VARIABLE


def train_command(
    logs: options.Logs,
    out: Annotated[Path, Option(metavar="MODEL", help="The folder to save the model as.")],
    labels: options.AnyLabels = None,
    method: options.Method = None,
    seed: options.Seed = 0,
    settings: options.Settings = None,
    tuned: options.Tuned = None,
    overwrite: Annotated[
        bool,
        Option("--overwrite", help="Replace the model that is there, and list the verdicts that change."),
    ] = False,
    use_times: Annotated[
        bool, Option("--use-times", help="Learn from the labels' start_s and end_s too.")
    ] = False,
    skip_unlabelled: Annotated[
        bool, Option("--skip-unlabelled", help="Leave out the logs that have no label.")
    ] = False,
    track: options.Track = True,
    channels: options.Channels = None,
    exclude: options.Exclude = None,
    time_column: options.TimeColumn = None,
    time_unit: options.TimeUnit = None,
    rate: options.Rate = None,
    vehicle: options.Vehicle = None,
    msg_folder: options.MsgFolder = None,
    continuous: options.Continuous = None,
    since: options.Since = None,
    until: options.Until = None,
) -> None:
    """Learn from logs, and save a model."""
    from flightsift.api.train import train
    from flightsift.core import progress

    method, method_settings = options.recipe(method, settings, tuned)
    with progress.shown():
        detector = train(
            logs,
            labels=labels,
            method=method,
            seed=seed,
            settings=method_settings,
            out=out,
            overwrite=overwrite,
            use_times=use_times,
            skip_unlabelled=skip_unlabelled,
            track=track,
            **options.reading(
                channels, exclude, time_column, time_unit, rate, vehicle, msg_folder, continuous, since, until
            ),
        )
    output.describe_model(detector, out, labelled=labels is not None)


def evaluate_command(
    logs: options.Logs,
    labels: Annotated[
        Path | None,
        Option(metavar="CSV", help="Columns log and label, and perhaps group, start_s and end_s."),
    ] = None,
    inject: Annotated[
        bool, Option("--inject", help="Measure each channel's detection limit. Healthy logs are enough.")
    ] = False,
    method: Annotated[list[str] | None, Option(metavar="NAME", help="May be repeated.")] = None,
    seed: options.Seed = 0,
    settings: options.Settings = None,
    json: options.Json = False,
    track: options.Track = True,
    channels: options.Channels = None,
    exclude: options.Exclude = None,
    time_column: options.TimeColumn = None,
    time_unit: options.TimeUnit = None,
    rate: options.Rate = None,
    vehicle: options.Vehicle = None,
    msg_folder: options.MsgFolder = None,
    continuous: options.Continuous = None,
    since: options.Since = None,
    until: options.Until = None,
) -> None:
    """Cross-validate methods on labelled logs, beside the baselines, or on injected faults."""
    from flightsift.api.evaluate import evaluate
    from flightsift.core import progress

    _require_faults("evaluate", labels, inject)
    with progress.shown():
        table = evaluate(
            logs,
            labels=labels,
            inject=inject,
            methods=options.names(method),
            seed=seed,
            settings=options.settings(settings),
            track=track,
            **options.reading(
                channels, exclude, time_column, time_unit, rate, vehicle, msg_folder, continuous, since, until
            ),
        )
    if inject:
        injected.describe_limits(table, json)
    else:
        output.describe_evaluation(table, json)


def tune_command(
    logs: options.Logs,
    labels: Annotated[
        Path | None, Option(metavar="CSV", help="Columns log and label, and perhaps group.")
    ] = None,
    inject: Annotated[
        bool, Option("--inject", help="Score the trials on injected faults. Healthy logs are enough.")
    ] = False,
    method: options.Method = None,
    search: Annotated[
        list[str] | None,
        Option(
            metavar="NAME=RANGE",
            help="LOW:HIGH, LOW:HIGH:log or A,B,C, in place of the method's own ranges. May be repeated.",
        ),
    ] = None,
    trials: Annotated[int, Option(metavar="N", help="In all, unless the study has more already.")] = 20,
    out: Annotated[
        Path | None, Option(metavar="JSON", help="For the best settings; tuned-METHOD.json by default.")
    ] = None,
    study: Annotated[
        str,
        Option(
            metavar="FILE", envvar=STUDIES_VARIABLE, help="Or postgresql://…. Keeps the trials, to resume."
        ),
    ] = "optuna.db",
    seed: options.Seed = 0,
    settings: options.Settings = None,
    json: options.Json = False,
    track: options.Track = True,
    channels: options.Channels = None,
    exclude: options.Exclude = None,
    time_column: options.TimeColumn = None,
    time_unit: options.TimeUnit = None,
    rate: options.Rate = None,
    vehicle: options.Vehicle = None,
    msg_folder: options.MsgFolder = None,
    continuous: options.Continuous = None,
    since: options.Since = None,
    until: options.Until = None,
) -> None:
    """Search for a method's best settings, and test them on other logs."""
    from flightsift.api.tune import tune
    from flightsift.core import progress
    from flightsift.detectors.registry import DEFAULT_METHOD

    _require_faults("tune", labels, inject)
    out = out or Path(f"tuned-{method or DEFAULT_METHOD}.json")
    with progress.shown():
        tuning = tune(
            logs,
            labels=labels,
            inject=inject,
            method=method,
            search=options.search(search),
            trials=trials,
            seed=seed,
            settings=options.settings(settings),
            study=study,
            out=out,
            track=track,
            **options.reading(
                channels, exclude, time_column, time_unit, rate, vehicle, msg_folder, continuous, since, until
            ),
        )
    output.describe_tuning(tuning, json)
    if not json:
        output.say_lines(f"\nSaved the settings as {out}; pass --tuned {out} to train.")


def _require_faults(command: str, labels: Path | None, inject: bool) -> None:
    if labels is None and not inject:
        raise FlightsiftError(f"{command} needs --labels or, if every log is healthy, --inject")
