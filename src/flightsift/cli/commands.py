"""The `flightsift` program. Each command imports what it needs when it runs, so that `--help` is quick."""

import io
import os
import signal
import sys
import threading
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Annotated

import typer
from typer import Option

from flightsift.cli import fleet, inspection, judging, learning, operating, output, reviewing
from flightsift.cli.output import FAILED
from flightsift.core.errors import DEBUG_VARIABLE, FlightsiftError, is_from_a_full_disk

_TIDYING_S = 20.0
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


app.command("inspect")(inspection.inspect_command)
app.command("train")(learning.train_command)
app.command("scan")(judging.scan_command)
app.command("fleet")(fleet.fleet_command)
app.command("app")(fleet.app_command)
app.command("diff")(reviewing.diff_command)
app.command("label")(reviewing.label_command)
app.command("record")(reviewing.record_command)
app.command("export")(inspection.export_command)
app.command("watch")(judging.watch_command)
app.command("evaluate")(learning.evaluate_command)
app.command("tune")(learning.tune_command)
app.command("simulate")(operating.simulate_command)
app.command("init")(operating.init_command)
app.command("retrain")(operating.retrain_command)
app.command("stage", hidden=True)(operating.stage_command)


def main(arguments: list[str] | None = None) -> None:
    """Run a command. Every failure exits with 2, since 1 means that a log is anomalous."""
    os.environ.setdefault("MLFLOW_DISABLE_TELEMETRY", "true")
    sys.stderr = sys.stderr or io.StringIO()  # it is None if it was closed
    with warnings.catch_warnings(), _tidying_up_on_sigterm():
        warnings.showwarning = lambda message, *_, **__: output.warn(str(message))
        try:
            app(arguments, prog_name="flightsift")
        except Exception as error:
            if is_from_a_full_disk(error):
                output.note(f"error: the disk is full: {error}")
            elif isinstance(error, FlightsiftError | OSError):
                output.note(f"error: {error}")
            elif os.environ.get(DEBUG_VARIABLE):
                raise
            else:
                output.note(
                    f"error: flightsift has a bug ({error!r}); run again with {DEBUG_VARIABLE}=1 to see where"
                )
    sys.exit(FAILED)


@contextmanager
def _tidying_up_on_sigterm() -> Iterator[None]:
    """Let SIGTERM unwind the command, so that its drafts are deleted. A second SIGTERM ends it at once."""

    # Python drops an exception that is raised within a finaliser, and the command would then go on.
    again = threading.Timer(_TIDYING_S, os.kill, (os.getpid(), signal.SIGTERM))
    again.daemon = True

    def stop(*_: object) -> None:
        signal.signal(signal.SIGTERM, signal.SIG_DFL)
        again.start()
        raise SystemExit(128 + signal.SIGTERM)

    if threading.current_thread() is not threading.main_thread():  # only the main thread receives signals
        yield
        return
    previous = signal.signal(signal.SIGTERM, stop)
    try:
        yield
    finally:
        again.cancel()
        signal.signal(signal.SIGTERM, previous)
