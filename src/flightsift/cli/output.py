"""What the commands print. Results go to standard output, and all else to standard error."""

import json
import math
import os
import re
import sys
from collections.abc import Sequence
from contextlib import nullcontext
from pathlib import Path
from typing import TYPE_CHECKING, Any, TextIO

from flightsift.core.errors import FlightsiftError, counted, listing

if TYPE_CHECKING:
    import pandas as pd

    from flightsift.api.tune import Tuning
    from flightsift.detectors.common.base import Detector
    from flightsift.finding import Finding

_CONTROL = re.compile(r"[\x00-\x09\x0b-\x1f\x7f-\x9f]")  # in a channel's name, these could steer the terminal
_BLIND_BASELINES = ("elapsed-time", "random", "always-on")  # they read no sensor
_HEADINGS = {
    "right_verdicts": "right",
    "found": "found",
    "missed": "missed",
    "false_alarms": "false alarm",
    "unassessed": "unassessed",
    "roc_auc": "ROC AUC",
    "delay_median_s": "delay (s)",
    "false_alarms_per_hour": "false alarms/h",
    "lead_median_s": "lead (s)",
}


def _write(text: str, stream: TextIO) -> None:
    from tqdm import tqdm

    encoding = stream.encoding or "utf-8"
    text = _CONTROL.sub("?", text).encode(encoding, "backslashreplace").decode(encoding)
    try:
        # On a terminal, a progress bar has to make way.
        with tqdm.external_write_mode(stream) if stream.isatty() else nullcontext():
            print(text, file=stream, flush=True)
    except BrokenPipeError:  # as under `head`: finish the work, so that the exit code still holds
        os.dup2(os.open(os.devnull, os.O_WRONLY), stream.fileno())


def say(text: str = "") -> None:
    _write(text, sys.stdout)


def note(text: str) -> None:
    _write(text, sys.stderr)


def warn(text: str) -> None:
    note(f"warning: {text}")


def say_json(values: dict[str, Any]) -> None:
    say(json.dumps(values, allow_nan=False))


def _table(rows: Sequence[Sequence[str]], right: Sequence[int] = ()) -> None:
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    for row in rows:
        cells = (
            cell.rjust(w) if i in right else cell.ljust(w)
            for i, (cell, w) in enumerate(zip(row, widths, strict=True))
        )
        say("  " + "  ".join(cells).rstrip())


def describe_log(summary: dict[str, Any], everything: bool) -> None:
    say(f"{summary['log']}: {summary['format']}, {summary['duration_s']:.5g} s")
    say(f"Clock: {summary['clock']} ({summary['time_unit']})")
    if airborne_s := summary["airborne_s"]:
        start_s, end_s = airborne_s
        say(f"In the air: from {start_s:.1f} s to {end_s:.1f} s" if end_s > start_s else "In the air: never")
    say(f"\nChosen: {counted(len(summary['channels']), 'channel')}")
    rows = []
    for name, about in summary["details"].items():
        remarks = [about["why"]]
        if about["period"]:
            remarks.append("wraps around")
        if about["logged_as"] != name:
            remarks.append(f"from {about['logged_as']}")
        rows.append([name, f"{about['rate_hz']:.4g} Hz", ", ".join(remarks)])
    _table(rows, right=[1])
    by_reason: dict[str, list[str]] = {}
    for name, why in summary["left_out"].items():
        by_reason.setdefault(why, []).append(name)
    shortened = not everything and any(len(names) > 8 for names in by_reason.values())
    hint = " (--all lists each)" if shortened else ""
    say(f"\nLeft out: {counted(len(summary['left_out']), 'channel')}{hint}")
    for why, names in by_reason.items():
        say(f"  {why}: {listing(names, len(names) if everything else 8)}")


def describe_model(detector: "Detector[Any]", folder: Path, labelled: bool, setting: str = "--set") -> None:
    from flightsift.detectors.common.fitting import whole_name

    manifest = detector.manifest
    faulty = sum(label not in (None, "healthy") for label in manifest.trained_on.values())
    whole = {whole_name(name) for name in manifest.trained_on}
    flights = counted(len(whole) - faulty, "healthy flight") + (f" and {faulty} faulty" if faulty else "")
    say(f"Trained {manifest.method} on {flights}, with {counted(len(manifest.channels), 'channel')}.")
    if labelled and not detector.learns_from_faulty:
        say("This method learns from the healthy logs alone.")
    if accepted := manifest.settings.get("false_alarms_per_hour"):
        say(f"A score above {manifest.threshold:.4g} raises an alarm.")
        say(f"That aims at {accepted:.2g} false alarms an hour: a guess, unless the logs span hours.")
        say(f"To change that, give false_alarms_per_hour to {setting}.")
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


def describe_finding(finding: "Finding") -> None:
    assessment = finding.assessment
    if assessment is None:
        say(f"{finding.log}: unassessed: {finding.reason}")
        return
    digits = 6 if f"{assessment.score:.3g}" == f"{assessment.threshold:.3g}" else 3
    scores = f"score {assessment.score:.{digits}g}, threshold {assessment.threshold:.{digits}g}"
    say(f"{finding.log}: {finding.verdict} ({scores})")
    if assessment.anomalous:
        say(f"  {finding}")


def count_verdicts(verdicts: Sequence[str], pages: Path | None) -> None:
    counts = ", ".join(f"{verdicts.count(name)} {name}" for name in ("anomalous", "healthy", "unassessed"))
    note(counts + (f"; the pages begin at {pages / 'index.html'}" if pages else ""))


def add_to(file: Path, text: str) -> None:
    try:
        with file.open("a", encoding="utf-8") as stream:
            stream.write(f"{text}\n" if text else "")
    except OSError as error:
        raise FlightsiftError(f"cannot write {file}: {error.strerror}") from error


def describe_evaluation(table: "pd.DataFrame", as_json: bool) -> None:
    if as_json:
        for row in records(table):
            say_json(row)
        return
    say(f"{_size(table)}. No model judged a log that it saw.\n")
    _metrics_table(table, _HEADINGS)
    say("\nelapsed-time, random and always-on read no sensor. A useful method must beat them.")
    correct = table["right_verdicts"]
    method = correct.index[0]
    if (
        method not in _BLIND_BASELINES
        and correct.iloc[0] <= correct[correct.index.isin(_BLIND_BASELINES)].max()
    ):
        say(f"Here {method} did not, so do not trust it yet. More healthy logs may help.")
    if "lead_median_s" in table:
        say("Without a precursor's start_s, any alarm before event_s counts as found, however early.")


def describe_tuning(tuning: "Tuning", as_json: bool) -> None:
    if as_json:
        tables = {"comparison": records(tuning.comparison), "trials": records(tuning.trials)}
        say_json(
            {"method": tuning.method, "settings": tuning.settings, "importances": tuning.importances} | tables
        )
        return
    states = ", ".join(f"{count} {state}" for state, count in tuning.trials["state"].value_counts().items())
    say(f"The best of {counted(len(tuning.trials), 'trial')} of {tuning.method} ({states}):\n")
    shares = {name: f"{share:.0%}" for name, share in tuning.importances.items()}
    values = {n: f"{v:.4g}" if isinstance(v, float) else str(v) for n, v in tuning.settings.items()}
    _table(
        [["setting", "value", "importance"], *([n, v, shares.get(n, "-")] for n, v in values.items())], [1, 2]
    )
    say(f"\nThe search never saw {_size(tuning.comparison)}. On those:\n")
    _metrics_table(tuning.comparison, {"score": "score", **_HEADINGS})
    untuned, tuned = tuning.comparison["score"]
    if tuned <= untuned:
        say("\nTuning did not help on these logs, so the defaults may serve as well.")


def _size(table: "pd.DataFrame") -> str:
    return f"{table['logs'].iloc[0]} logs, {table['faulty'].iloc[0]} of them faulty"


def records(table: "pd.DataFrame") -> list[dict[str, Any]]:
    rows = table.reset_index().to_dict("records")
    return [
        {str(k): None if isinstance(v, float) and math.isnan(v) else v for k, v in r.items()} for r in rows
    ]


def _metrics_table(table: "pd.DataFrame", headings: dict[str, str]) -> None:
    key = str(table.index.name)
    headings = {name: text for name, text in headings.items() if name in table}
    cells = [[row[key], *(_format_metric(row[name], name) for name in headings)] for row in records(table)]
    _table([[key, *headings.values()], *cells], right=range(1, len(headings) + 1))


def _format_metric(value: float | None, name: str) -> str:
    if value is None or isinstance(value, int):
        return "-" if value is None else str(value)
    return f"{value:.2f}" if name in ("roc_auc", "score") else f"{value:.1f}"
