"""The commands. Each imports what it needs when it runs, so that `--help` is quick."""

import io
import os
import sys
import warnings
from contextlib import suppress
from pathlib import Path
from typing import Annotated

import typer
from typer import Argument, Option

from flightsift.cli import fleet, operating, options, output
from flightsift.cli.output import FAILED
from flightsift.core.errors import DEBUG_VARIABLE, FlightsiftError, counted
from flightsift.tuning import STUDIES_VARIABLE

app = typer.Typer(
    help="Find faults in flight telemetry: whether, when and on which sensors.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
    context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 110},
)


def _print_version(requested: bool) -> None:
    if requested:
        from importlib.metadata import version

        output.say(f"flightsift {version('flightsift')}")
        raise typer.Exit


@app.callback()
def _root(
    version: Annotated[
        bool, Option("--version", callback=_print_version, is_eager=True, help="Print the version.")
    ] = False,
) -> None:
    pass


@app.command("inspect")
def inspect_command(
    log: Annotated[Path, Argument(metavar="LOG", help="A log file, or a folder of logs.", readable=False)],
    json: options.Json = False,
    everything: Annotated[
        bool, Option("--all", help="List every channel that is left out, message and parameter.")
    ] = False,
    channels: options.Channels = None,
    exclude: options.Exclude = None,
    time_column: options.TimeColumn = None,
    time_unit: options.TimeUnit = None,
    rate: options.Rate = None,
    vehicle: options.Vehicle = None,
    msg_folder: options.MsgFolder = None,
) -> None:
    """Show what a log is about, and which channels would be used.

    For a folder, it shows a line for each log. It exits 2 if any could not be read.
    """
    from flightsift.api.inspect import summaries
    from flightsift.cli import inspection
    from flightsift.intake.loading import Reading
    from flightsift.intake.sources import is_folder_of_logs

    reading = Reading.of(
        **options.reading(channels, exclude, time_column, time_unit, rate, vehicle, msg_folder)
    )
    is_folder = is_folder_of_logs(log)
    rows = []
    failed = False
    for summary in summaries(log, reading):
        rows.append(inspection.row_of(summary))
        if json:
            output.say_json(summary)
        elif not is_folder:
            inspection.describe_log(summary, everything)
        for warning in summary["warnings"]:
            output.warn(f"{summary['log']}: {warning}" if is_folder else warning)
        if "error" in summary:
            output.note(f"error: {summary['log']}: {summary['error']}")
            failed = True
    if is_folder and not json:
        inspection.describe_folder(rows)
    if failed:
        raise typer.Exit(FAILED)


@app.command("train")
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
            **options.reading(channels, exclude, time_column, time_unit, rate, vehicle, msg_folder),
        )
    output.describe_model(detector, out, labelled=labels is not None)


@app.command("scan")
def scan_command(
    logs: options.Logs,
    model: options.Model = None,
    json: options.Json = False,
    html: Annotated[
        Path | None, Option(metavar="FOLDER", help="Write an index and a page for each log.")
    ] = None,
    positions: options.Positions = True,
    limits: options.Limits = None,
    time_column: options.TimeColumn = None,
    time_unit: options.TimeUnit = None,
    rate: options.Rate = None,
    vehicle: options.Vehicle = None,
    msg_folder: options.MsgFolder = None,
) -> None:
    """Say whether each log is healthy, and if not, when and where. It needs no model.

    Exits 0 if all are healthy, 1 if any is anomalous, and 2 if any could not be assessed.
    """
    from flightsift.core import progress
    from flightsift.intake.loading import Reading
    from flightsift.scanning.batch import findings, job_of

    verdicts = []
    reading = Reading.of((), (), time_column, time_unit, rate, vehicle, msg_folder)
    with progress.shown():
        for finding in findings(logs, job_of(model, reading, limits, html is not None, positions), html):
            verdicts.append(finding.verdict)
            if json:
                output.say_json(finding.to_dict())
            else:
                output.describe_finding(finding)
            for warning in finding.warnings:
                output.warn(f"{finding.log}: {warning}")
    output.count_verdicts(verdicts, html and html / "index.html")
    output.exit_by(verdicts)


app.command("fleet")(fleet.fleet_command)
app.command("label")(fleet.label_command)


@app.command("watch")
def watch_command(
    source: Annotated[
        str,
        Argument(metavar="SOURCE", help="- for CSV rows on standard input, or udpin:HOST:PORT for MAVLink."),
    ],
    model: options.Model = None,
    json: options.Json = False,
    limits: options.Limits = None,
    time_column: options.TimeColumn = None,
    time_unit: options.TimeUnit = None,
    rate: options.Rate = None,
    vehicle: options.Vehicle = None,
) -> None:
    """Score a live stream, and print each alarm as it is raised.

    It runs until the stream ends or you press Ctrl-C, and exits 0 with or without alarms. It exits 2 if the
    stream ends with no alarm, but with too little of its flight assessed.
    """
    from flightsift.api.watch import watch
    from flightsift.core import progress
    from flightsift.verdict.finding import alarm_to_dict
    from flightsift.verdict.text import announcement

    warnings.filterwarnings("always", category=UserWarning)  # a second stall is news too
    count = 0
    with suppress(KeyboardInterrupt), progress.shown():
        for alarm in watch(
            source,
            model,
            limits=limits,
            time_column=time_column,
            time_unit=time_unit,
            rate_hz=rate,
            vehicle=vehicle,
        ):
            if json:
                output.say_json(alarm_to_dict(alarm))
            else:
                output.say(announcement(alarm))
            count += 1
    output.note(counted(count, "alarm"))


@app.command("evaluate")
def evaluate_command(
    logs: options.Logs,
    labels: Annotated[
        Path, Option(metavar="CSV", help="Columns log and label, and perhaps group, start_s and end_s.")
    ],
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
) -> None:
    """Cross-validate methods on labelled logs, beside the baselines."""
    from flightsift.api.evaluate import evaluate
    from flightsift.core import progress

    with progress.shown():
        table = evaluate(
            logs,
            labels=labels,
            methods=options.names(method),
            seed=seed,
            settings=options.settings(settings),
            track=track,
            **options.reading(channels, exclude, time_column, time_unit, rate, vehicle, msg_folder),
        )
    output.describe_evaluation(table, json)


@app.command("tune")
def tune_command(
    logs: options.Logs,
    labels: Annotated[Path, Option(metavar="CSV", help="Columns log and label, and perhaps group.")],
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
) -> None:
    """Search for a method's best settings, and test them on other logs."""
    from flightsift.api.tune import tune
    from flightsift.core import progress
    from flightsift.detectors.registry import DEFAULT_METHOD

    out = out or Path(f"tuned-{method or DEFAULT_METHOD}.json")
    with progress.shown():
        tuning = tune(
            logs,
            labels=labels,
            method=method,
            search=options.search(search),
            trials=trials,
            seed=seed,
            settings=options.settings(settings),
            study=study,
            out=out,
            track=track,
            **options.reading(channels, exclude, time_column, time_unit, rate, vehicle, msg_folder),
        )
    output.describe_tuning(tuning, json)
    if not json:
        output.say_lines(f"\nSaved the settings as {out}; pass --tuned {out} to train.")


@app.command("simulate")
def simulate_command(
    folder: Annotated[Path, Argument(metavar="FOLDER", help="A new or empty folder.")],
    seed: options.Seed = 0,
    precursors: Annotated[
        bool, Option("--precursors", help="Faults that announce themselves, for mcda.")
    ] = False,
) -> None:
    """Write a simulated fleet of logs, with labels.csv."""
    from flightsift.api.simulate import simulate

    labels = simulate(folder, seed=seed, precursors=precursors)
    healthy = int((labels["label"] == "healthy").sum())
    output.say(
        f"Wrote {len(labels)} simulated flights, {healthy} of them healthy, and labels.csv to {folder}"
    )


app.command("init")(operating.init_command)
app.command("retrain")(operating.retrain_command)
app.command("stage", hidden=True)(operating.stage_command)


def main(arguments: list[str] | None = None) -> None:
    """No failure exits with 1, which would mean an anomaly."""
    os.environ.setdefault("MLFLOW_DISABLE_TELEMETRY", "true")
    sys.stderr = sys.stderr or io.StringIO()  # it is None if it was closed
    with warnings.catch_warnings():
        warnings.showwarning = lambda message, *_, **__: output.warn(str(message))
        try:
            app(arguments, prog_name="flightsift")
        except (FlightsiftError, OSError) as error:
            output.note(f"error: {error}")
        except Exception as error:
            if os.environ.get(DEBUG_VARIABLE):
                raise
            output.note(
                f"error: flightsift has a bug ({error!r}); run again with {DEBUG_VARIABLE}=1 to see where"
            )
    sys.exit(FAILED)
