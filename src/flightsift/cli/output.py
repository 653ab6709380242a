"""What the commands print. Results go to standard output, and all else to standard error."""

import json
import math
import os
import re
import sys
from collections.abc import Sequence
from contextlib import nullcontext, suppress
from pathlib import Path
from typing import TYPE_CHECKING, Any, TextIO

import typer

from flightsift.cli import continuous
from flightsift.core.calendar import Calendar
from flightsift.core.errors import FlightsiftError, counted

if TYPE_CHECKING:
    import pandas as pd

    from flightsift.api.tune import Tuning
    from flightsift.detectors.common.base import Detector
    from flightsift.verdict.finding import Finding

ANOMALOUS, FAILED = 1, 2  # exit codes
# In the name of a file or a channel, these could steer the terminal, or forge a line of their own.
_CONTROL = re.compile(r"[\x00-\x1f\x7f-\x9f\u2028\u2029\u202a-\u202e\u2066-\u2069]")
_HEADINGS = {
    "scan_right_verdicts": "right",
    "scan_found": "found",
    "scan_missed": "missed",
    "scan_false_alarms": "false alarm",
    "scan_unassessed": "unassessed",
    "scan_delay_median_s": "delay (s)",
    "scan_false_alarms_per_hour": "false alarms/h",
    "scan_lead_median_s": "lead (s)",
    "right_verdicts": "right*",
    "roc_auc": "ROC AUC*",
}
_ALONE = "* By the model alone. The other columns are scan's verdicts: the model, the sensors and the checks."
_INJECTED_HEADINGS = {
    "score": "score",
    "found": "found",
    "located": "located",
    "false_alarms": "logs flagged",
    "unassessed": "unassessed",
}
NOT_THROUGH_THE_CONTROLLER = "An injected fault does not pass through the controller, as a real one would."


def _write(text: str, stream: TextIO) -> None:
    from tqdm import tqdm

    encoding = stream.encoding or "utf-8"
    text = _CONTROL.sub("?", text).encode(encoding, "backslashreplace").decode(encoding)
    try:
        # On a terminal, a progress bar has to make way.
        with tqdm.external_write_mode(stream) if stream.isatty() else nullcontext():
            print(text, file=stream, flush=True)
    except OSError as error:
        # What is still in the buffer would fail again as Python exits, and change the exit code.
        os.dup2(os.open(os.devnull, os.O_WRONLY), stream.fileno())
        if not isinstance(error, BrokenPipeError):  # as under `head`: finish, so that the exit code holds
            raise


def say(text: str = "") -> None:
    """Print one line of results, with any control characters in it made harmless."""
    if sys.stdout is None:
        raise FlightsiftError("cannot write the results: standard output is closed")
    try:
        _write(text, sys.stdout)
    except OSError as error:
        raise FlightsiftError(f"cannot write the results to standard output: {error.strerror}") from error


def say_lines(text: str) -> None:
    for line in text.split("\n"):
        say(line)


def note(text: str) -> None:
    """Print one line to standard error. A failure to do so is ignored, since the results still count."""
    with suppress(OSError):
        _write(text, sys.stderr)


def warn(text: str) -> None:
    note(f"warning: {text}")


def say_json(values: dict[str, Any]) -> None:
    say(json.dumps(values, allow_nan=False))


def table(rows: Sequence[Sequence[str]], right: Sequence[int] = ()) -> None:
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    for row in rows:
        cells = (
            cell.rjust(w) if i in right else cell.ljust(w)
            for i, (cell, w) in enumerate(zip(row, widths, strict=True))
        )
        say("  " + "  ".join(cells).rstrip())


def describe_model(detector: "Detector[Any]", folder: Path, labelled: bool, setting: str = "--set") -> None:
    from flightsift.detectors.common.flights import whole_name

    manifest = detector.manifest
    if manifest.habits_of_telemetry:
        say_lines("\n".join([*continuous.of_model(manifest, setting), f"Saved the model as {folder}"]))
        return
    faulty = sum(label not in (None, "healthy") for label in manifest.trained_on.values())
    whole = {whole_name(name) for name in manifest.trained_on}
    flights = counted(len(whole) - faulty, "healthy flight") + (f" and {faulty} faulty" if faulty else "")
    say(f"Trained {manifest.method} on {flights}, with {counted(len(manifest.channels), 'channel')}.")
    if labelled and not detector.learns_from_faulty:
        say("This method learns from the healthy logs alone.")
    if accepted := manifest.settings.get("false_alarms_per_hour"):
        say(f"A score above {manifest.threshold:.4g} raises an alarm.")
        say(f"That aims at {accepted:.2g} false alarms an hour: a guess, unless the logs span hours.")
        say(f"{manifest.caveat} To change that, give false_alarms_per_hour to {setting}.".lstrip())
    elif manifest.caveat and (accepted := manifest.settings.get("false_alarm_share")):  # sift, and not MCDA
        say(f"A score above {manifest.threshold:.4g} raises an alarm.")
        say(f"That aims at a false alarm in at most {100 * accepted:.2g}% of healthy logs.")
        say(manifest.caveat)
        say(f"To change the aim, give false_alarm_share to {setting}.")
    elif (share := detector.false_alarm_share) is None:
        say(f"The threshold is {manifest.threshold:.4g}. No flight was held out to measure false alarms.")
    else:
        peaks = manifest.held_out.values()
        say(
            f"The threshold is {manifest.threshold:.4g}. Held out in turn, {len(peaks)} healthy flights "
            f"scored from {min(peaks):.4g} to {max(peaks):.4g}."
        )
        say(f"Expect a false alarm in up to {share:.0%} of healthy flights like these.")
    say(f"Saved the model as {folder}")


def describe_finding(finding: "Finding", told: dict[str, str]) -> None:
    """Print a log's verdict. `told` has the first log with each remark, so that none is repeated."""
    from flightsift.checks.catalogue import title_of

    if finding.verdict == "unassessed":
        first = told.setdefault(str(finding.reason), finding.log)
        say(
            f"{finding.log}: unassessed"
            + (f": {finding.reason}" if first == finding.log else f", as {first} is")
        )
        return
    remarks = f"{finding.assessed_percent}% {'' if finding.is_continuous else 'of the flight '}assessed"
    if assessment := finding.assessment:
        digits = 6 if f"{assessment.score:.3g}" == f"{assessment.threshold:.3g}" else 3
        remarks = (
            f"score {assessment.score:.{digits}g}, threshold {assessment.threshold:.{digits}g}; {remarks}"
        )
    if finding.verdict == "healthy" and not finding.is_continuous:
        checks = "" if finding.has_model else f", by {counted(len(finding.diagnosis.applied), 'check')}"
        notes = ", ".join(dict.fromkeys(title_of(check.kind) for check in finding.checks))
        say(f"{finding.log}: healthy ({remarks}{checks}{f'; notes on {notes}' * bool(notes)})")
        return
    say(f"{finding.log}: {finding.verdict} ({remarks})")
    if finding.alarms or finding.checks:
        say(f"  {finding}")
    if finding.is_continuous:
        for line in continuous.of_finding(finding):
            say(f"  {line}")
        return
    if finding.started_at and finding.verdict == "anomalous":
        say(f"  Times count from {Calendar(finding.started_at).text(0)}.")
    for check in finding.checks:
        when = "all along" if check.is_background else f"{check.start_s:7.1f} s"
        say(f"  {when}  {check.severity:8}  {check.kind}{', on the ground' * check.on_ground}: {check.text}")
    if finding.skipped_checks and not finding.has_model:
        kinds = ", ".join(map(title_of, finding.skipped_checks))
        why = ", for lack of channels or on this type of vehicle"
        if kinds not in told:
            say(f"  Not checked{why}: {kinds}.")
        told.setdefault(kinds, finding.log)


def count_verdicts(verdicts: Sequence[str], first_page: Path | None) -> None:
    counts = ", ".join(f"{verdicts.count(name)} {name}" for name in ("anomalous", "healthy", "unassessed"))
    note(counts + (f"; the pages begin at {first_page}" if first_page else ""))


def exit_by(verdicts: Sequence[str], fail_on: str | None = None, given: Sequence[Path] = ()) -> None:
    """Exit with the verdicts' code. Even with `fail_on`, a mistyped folder must not pass as sound."""
    if "unassessed" in verdicts and not (fail_on and any(map(os.path.lexists, given))):
        raise typer.Exit(FAILED)
    if "anomalous" in verdicts:
        raise typer.Exit(ANOMALOUS)


def add_to(file: Path, text: str) -> None:
    try:
        with file.open("a", encoding="utf-8") as stream:
            stream.write(f"{text}\n" if text else "")
    except OSError as error:
        raise FlightsiftError(f"cannot write {file}: {error.strerror}") from error


def describe_evaluation(frame: "pd.DataFrame", as_json: bool) -> None:
    from flightsift.detectors.baselines import BLIND_BASELINES

    if as_json:
        for row in records(frame):
            say_json(row)
        return
    say_lines(f"{_size(frame)}. No model judged a log that it saw.\n")
    _metrics_table(frame, _HEADINGS)
    say_lines("\nelapsed-time, random and always-on read no sensor. A useful method must beat them.")
    correct = frame["right_verdicts"]
    method = correct.index[0]
    if (
        method not in BLIND_BASELINES
        and correct.iloc[0] <= correct[correct.index.isin(BLIND_BASELINES)].max()
    ):
        say(f"Here {method} did not, so do not trust it yet. More healthy logs may help.")
    if "lead_median_s" in frame:
        say("Without a precursor's start_s, any alarm before event_s counts as found, however early.")


def describe_tuning(tuning: "Tuning", as_json: bool) -> None:
    if as_json:
        tables = {"comparison": records(tuning.comparison), "trials": records(tuning.trials)}
        say_json(
            {"method": tuning.method, "settings": tuning.settings, "importances": tuning.importances} | tables
        )
        return
    states = ", ".join(f"{count} {state}" for state, count in tuning.trials["state"].value_counts().items())
    say_lines(f"The best of {counted(len(tuning.trials), 'trial')} of {tuning.method} ({states}):\n")
    shares = {name: f"{share:.0%}" for name, share in tuning.importances.items()}
    values = {n: f"{v:.4g}" if isinstance(v, float) else str(v) for n, v in tuning.settings.items()}
    table(
        [["setting", "value", "importance"], *([n, v, shares.get(n, "-")] for n, v in values.items())], [1, 2]
    )
    if "injected" in tuning.comparison:
        logs, faults = (int(tuning.comparison[name].iloc[0]) for name in ("logs", "injected"))
        unseen = counted(logs, "healthy log")
        say_lines(f"\nThe search never saw {unseen}. Untouched, and with {faults} faults injected in turn:\n")
        _metrics_table(tuning.comparison, _INJECTED_HEADINGS, NOT_THROUGH_THE_CONTROLLER)
    else:
        say_lines(f"\nThe search never saw {_size(tuning.comparison)}. On those:\n")
        _metrics_table(tuning.comparison, {"score": "score", **_HEADINGS})
    untuned, tuned = tuning.comparison["score"]
    if tuned <= untuned:
        say_lines("\nTuning did not help on these logs, so the defaults may serve as well.")


def _size(frame: "pd.DataFrame") -> str:
    return f"{frame['logs'].iloc[0]} logs, {frame['faulty'].iloc[0]} of them faulty"


def records(frame: "pd.DataFrame") -> list[dict[str, Any]]:
    rows = frame.reset_index().to_dict("records")
    return [
        {str(k): None if isinstance(v, float) and math.isnan(v) else v for k, v in r.items()} for r in rows
    ]


def _metrics_table(frame: "pd.DataFrame", headings: dict[str, str], footnote: str = _ALONE) -> None:
    key = str(frame.index.name)
    headings = {name: text for name, text in headings.items() if name in frame}
    cells = [[row[key], *(_format_metric(row[name], name) for name in headings)] for row in records(frame)]
    table([[key, *headings.values()], *cells], right=range(1, len(headings) + 1))
    say(f"  {footnote}")


def _format_metric(value: float | None, name: str) -> str:
    if value is None or isinstance(value, int):
        return "-" if value is None else str(value)
    return f"{value:.2f}" if name in ("roc_auc", "score") else f"{value:.1f}"
