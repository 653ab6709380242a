"""What `evaluate --inject` prints: each method's detection limits, beside its false alarms."""

from itertools import groupby
from typing import TYPE_CHECKING, Any

from flightsift.cli import output
from flightsift.core.errors import counted

if TYPE_CHECKING:
    import pandas as pd

_Row = dict[str, Any]
_NOT_TRIED = {
    "constant": "Constant in healthy flight, so not tried",
    "unused": "Left out in training, so the model is deaf to them too (train says why)",
}


def describe_limits(frame: "pd.DataFrame", as_json: bool) -> None:
    from flightsift.evaluation.detection_limits import summary_of

    for method, group in groupby(output.records(frame), key=lambda row: row["method"]):
        rows = list(group)
        summary = summary_of(rows)
        if as_json:
            own = [{k: v for k, v in row.items() if k != "method" and k not in summary} for row in rows]
            output.say_json({"method": method, **summary, "channels": own})
        else:
            _describe_method(method, rows, summary)
    if not as_json:
        output.say(output.NOT_THROUGH_THE_CONTROLLER)


def _describe_method(method: str, rows: list[_Row], summary: _Row) -> None:
    if heard := [row for row in rows if row["limit"] is not None]:
        output.say(f"Detection limits of {method}: the smallest bias that it locates nine times in ten.")
        cells = [[_name(row), _limit(row), f"{row['limit_sigma']:.2g}"] for row in heard]
        _table(["channel", "limit", "in standard deviations"], cells, [2])
    if deaf := [row for row in rows if row["status"] == "deaf"]:
        output.say(
            f"{method} is deaf to {counted(len(deaf), 'channel')}: it misses even the largest bias too often."
        )
        cells = [
            [_name(row), _bias(row), *(f"{row[key]:.0f} of 10" for key in ("found", "located"))]
            for row in deaf
        ]
        _table(["channel", "largest bias tried", "raised an alarm", "located"], cells, [2, 3])
    for status, heading in _NOT_TRIED.items():
        if names := [_name(row) for row in rows if row["status"] == status]:
            output.say(f"{heading}: {', '.join(names)}.")
    flagged, logs = summary["false_alarms"], summary["logs"]
    text = (
        f"With no fault injected, {method} flagged {flagged} of {logs} held-out logs ({flagged / logs:.0%})"
    )
    if summary["unassessed"]:
        text += f", and could not assess {summary['unassessed']}"
    if summary["scan_false_alarms"] != flagged:
        text += f". With the checks and failed sensors, scan would flag {summary['scan_false_alarms']}"
    output.say_lines(f"{text}.\n")


def _table(headings: list[str], cells: list[list[str]], right: list[int]) -> None:
    output.say()
    output.table([headings, *cells], right)
    output.say()


def _name(row: _Row) -> str:
    title, name = row["title"], str(row["channel"])
    return f"{title} ({name})" if title and title.casefold() != name.casefold().replace("_", " ") else name


def _limit(row: _Row) -> str:
    return f"{_bias(row)} or less" if row["status"] == "below" else _bias(row)


def _bias(row: _Row) -> str:
    unit = row["unit"] or ""
    # A unit that begins with a digit, such as "0.01°" or "0 to 1", would run into the figure.
    return f"{row['bias']:g} {f'({unit})' if unit[:1].isdigit() else unit}".rstrip()
