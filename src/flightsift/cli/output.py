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

from flightsift.errors import counted, listing

if TYPE_CHECKING:
    import pandas as pd

    from flightsift.detectors.base import Detector
    from flightsift.finding import Finding

_CONTROL = re.compile(r"[\x00-\x09\x0b-\x1f\x7f-\x9f]")  # in a channel's name, these could steer the terminal
_HEADINGS = {
    "right_verdicts": "right",
    "found": "found",
    "missed": "missed",
    "false_alarms": "false alarm",
    "unassessed": "unassessed",
    "roc_auc": "ROC AUC",
    "delay_median_s": "delay (s)",
    "false_alarms_per_hour": "false alarms/h",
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
        remarks = [about["why"], *["wraps around"] * bool(about["period"])]
        remarks += [f"from {about['logged_as']}"] * (about["logged_as"] != name)
        rows.append([name, f"{about['rate_hz']:.4g} Hz", ", ".join(remarks)])
    _table(rows, right=[1])
    by_reason: dict[str, list[str]] = {}
    for name, why in summary["left_out"].items():
        by_reason.setdefault(why, []).append(name)
    shortened = not everything and any(len(names) > 8 for names in by_reason.values())
    say(f"\nLeft out: {counted(len(summary['left_out']), 'channel')}{' (--all lists each)' * shortened}")
    for why, names in by_reason.items():
        say(f"  {why}: {listing(names, len(names) if everything else 8)}")


def describe_model(detector: "Detector[Any]", folder: Path, labelled: bool) -> None:
    manifest = detector._fitted()
    faulty = sum(label not in (None, "healthy") for label in manifest.trained_on.values())
    whole = {re.sub(r" \(part \d\)$", "", name) for name in manifest.trained_on}
    flights = counted(len(whole) - faulty, "healthy flight") + (f" and {faulty} faulty" if faulty else "")
    say(f"Trained {manifest.method} on {flights}, with {counted(len(manifest.channels), 'channel')}.")
    if labelled and not detector.needs_faulty:
        say("This method learns from the healthy logs alone.")
    if (share := detector.false_alarm_share) is None:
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
    found = finding.assessment
    if found is None:
        say(f"{finding.log}: unassessed: {finding.reason}")
        return
    say(f"{finding.log}: {finding.verdict} (score {found.score:.3g}, threshold {found.threshold:.3g})")
    if found.anomalous:
        say(f"  {finding}")


def describe_evaluation(table: "pd.DataFrame", as_json: bool) -> None:
    rows = table.reset_index().to_dict("records")
    if as_json:
        for row in rows:
            say_json({str(k): None if isinstance(v, float) and math.isnan(v) else v for k, v in row.items()})
        return
    say(f"{rows[0]['logs']} logs, {rows[0]['faulty']} of them faulty. No model judged a log that it saw.\n")
    cells = [[row["method"], *(_figure(row[name], name) for name in _HEADINGS)] for row in rows]
    _table([["method", *_HEADINGS.values()], *cells], right=range(1, len(_HEADINGS) + 1))
    say("\nelapsed-time, random and always-on read no sensor. A useful method must beat them.")


def _figure(value: float, name: str) -> str:
    if isinstance(value, int):
        return str(value)
    return "-" if math.isnan(value) else f"{value:.2f}" if name == "roc_auc" else f"{value:.1f}"
