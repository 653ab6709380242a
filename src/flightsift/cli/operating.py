"""The commands that start a project or a simulated fleet, and keep a fleet's model up to date."""

from functools import partial
from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from flightsift.cli import options, output
from flightsift.core.errors import FlightsiftError


def init_command(folder: Annotated[Path, Argument(metavar="FOLDER", help="A new or empty folder.")]) -> None:
    """Write a DVC project for your own fleet."""
    from flightsift.project import starting

    starting.init(folder)
    output.say(f"Wrote a project to {folder}, with simulated logs. Go there, and run `dvc repro`.")
    output.say("Its README.md says how to use your own logs.")


def simulate_command(
    folder: Annotated[Path, Argument(metavar="FOLDER", help="A new or empty folder.")],
    seed: options.Seed = 0,
    precursors: Annotated[
        bool, Option("--precursors", help="Faults that announce themselves, for mcda.")
    ] = False,
    spacecraft: Annotated[
        bool, Option("--spacecraft", help="60 days of a satellite's telemetry instead.")
    ] = False,
) -> None:
    """Write a simulated fleet of logs, with labels.csv."""
    from flightsift.api.simulate import simulate

    labels = simulate(folder, seed=seed, precursors=precursors, spacecraft=spacecraft)
    if spacecraft:
        output.say(f"Wrote a simulated spacecraft's telemetry.csv, limits.toml and labels.csv to {folder}")
        return
    healthy = int((labels["label"] == "healthy").sum())
    output.say(
        f"Wrote {len(labels)} simulated flights, {healthy} of them healthy, and labels.csv to {folder}"
    )


def stage_command(name: str) -> None:
    """Run one stage of the project in this folder, as its dvc.yaml does."""
    from flightsift.cli.stages import run_stage
    from flightsift.core import progress

    with progress.shown():
        run_stage(name)


def retrain_command(
    logs: Annotated[
        list[Path] | None,
        Argument(metavar="[LOGS]...", help="Without any, the project in this folder.", readable=False),
    ] = None,
    name: Annotated[
        str | None, Option("--name", metavar="NAME", help="In the MLflow Model Registry.")
    ] = None,
    labels: options.AnyLabels = None,
    method: options.Method = None,
    seed: options.Seed = 0,
    settings: options.Settings = None,
    tuned: options.Tuned = None,
    summary: Annotated[
        Path | None, Option(metavar="FILE", help="Add the summary to this Markdown file.")
    ] = None,
    if_changed: Annotated[
        bool,
        Option(
            "--if-changed",
            help="Register nothing if the logs, code and settings are those of the last version.",
        ),
    ] = False,
    json: options.Json = False,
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
    """Train and register a model, and promote it if it is no worse.

    It meets the champion on logs that neither was trained on. It exits 0 whether or not it is promoted.
    """
    from flightsift.api.retrain import Recipe, retrain
    from flightsift.cli.stages import retrain_project
    from flightsift.core import progress
    from flightsift.intake.loading import Reading, load_fleet

    reading = options.reading(
        channels, exclude, time_column, time_unit, rate, vehicle, msg_folder, continuous, since, until
    )
    if not logs and any((name, labels, method, seed, settings, tuned, *reading.values())):
        raise FlightsiftError(
            "those options go with named logs; in a project, set the method and the rest in params.yaml"
        )
    if logs and name is None:
        raise FlightsiftError("give the model a name in the registry, with --name")
    if summary:
        output.add_to(summary, "")  # so that it cannot fail once the champion has changed
    with progress.shown():
        if logs and name is not None:
            method, method_settings = options.recipe(method, settings, tuned)
            load = partial(load_fleet, logs, labels, Reading.of(**reading))
            retraining = retrain(load, Recipe(name, method, seed, method_settings), if_changed)
        else:
            retraining = retrain_project(if_changed)
    if summary:
        output.add_to(summary, str(retraining))
    if json:
        output.say_json(retraining.to_dict())
    else:
        output.say_lines(str(retraining).rstrip())
