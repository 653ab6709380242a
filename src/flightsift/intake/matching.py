"""Which log each label is for: by the log's id if the row has one, and otherwise by its name."""

import os
import unicodedata
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from pathlib import Path, PurePosixPath
from typing import Any

import numpy as np

from flightsift.core.errors import FlightsiftError, counted, listing, suggest
from flightsift.core.files import printable
from flightsift.core.recording import HEALTHY
from flightsift.intake.labels import Label, Labels, is_in_order, probably_healthy, read_labels
from flightsift.intake.sources import Entry


def labels_of(entries: Sequence[Entry], labels: Labels, notes: list[str]) -> dict[str, Label]:
    """Return each log's label by the log's name, and append any warnings for the user to `notes`."""
    beside = Path(labels).parent if isinstance(labels, str | os.PathLike) else None
    matched, unused = match_labels(read_labels(_by_name(labels, entries), notes), entries, beside)
    if suspects := probably_healthy(label.label for label in matched.values() if label.label):
        notes.append(
            f"taken as the name of a fault: {listing(map(repr, suspects))}; a healthy log is 'healthy'"
        )
    bare = {entry.name for entry in entries if entry.name not in matched}
    if replaced := [row.log for row in unused if row.log_id and row.log in bare]:
        notes.append(
            f"{listing(replaced)} has changed since it was labelled, so its label is ignored; if it is "
            "the same flight, label it again"
        )
    if unused := [row for row in unused if row.log not in replaced]:
        notes.append(f"{counted(len(unused), 'labelled log')} not given: {listing(u.log for u in unused)}")
    return matched


def _by_name(labels: Any, entries: Sequence[Entry]) -> Labels:
    """Return a list, array or Series of labels paired with the logs' names. Other forms are unchanged."""
    import pandas as pd

    if isinstance(labels, pd.Series) and not is_in_order(labels):
        return pd.DataFrame({"log": labels.index.map(str), "label": labels.to_numpy()})
    if not is_in_order(labels):
        given: Labels = labels
        return given
    if any(entry.is_from_folder for entry in entries):
        raise FlightsiftError(
            "a list of labels goes by the order of the logs, and a folder has none: list its logs, or give "
            "the labels by name, as a dict or as a Series with the names for its index"
        )
    if any(np.ndim(label) for label in labels) or len(labels) != len(entries):
        raise FlightsiftError(
            f"labels needs one label for each of {counted(len(entries), 'log')}, and has {len(labels)}"
        )
    names = [entry.name for entry in entries]
    if isinstance(labels, pd.Series) and sorted(labels.index.map(str)) == sorted(names):
        names = list(labels.index.map(str))  # the logs themselves are named by numbers
    return dict(zip(names, labels, strict=True))


def match_labels(
    labels: Sequence[Label], entries: Sequence[Entry], beside: Path | None, may_be_absent: bool = False
) -> tuple[dict[str, Label], list[Label]]:
    """Return each log's label by the log's name, and the labels of logs that were not given.

    A label without an id, for a log that does not exist, is an error unless `may_be_absent` is set.
    """
    names = _Names(entries)
    by_id, unplaced = _by_id(labels, entries, names)
    matched, stretches = dict(by_id), dict[str, list[Label]]()
    unused, absent = list[Label](), list[Label]()
    for label in unplaced:
        # A log whose id is known is another flight than the one of a row with a different id.
        candidates = [n for n in names.meant_by(label.log) if not label.log_id or names.ids[n] is None]
        if len(candidates) > 1:
            raise FlightsiftError(
                f"{label.where}: '{label.log}' could be {' or '.join(candidates[:5])}; give more of its path"
            )
        if not candidates:
            is_elsewhere = may_be_absent or label.log_id or (beside and _exists(label.log, beside, entries))
            (unused if is_elsewhere else absent).append(label)
        elif label.is_stretch:
            stretches.setdefault(candidates[0], []).append(label)
        elif (other := matched.setdefault(candidates[0], label)) is not label:
            if candidates[0] in names.meant_by(other.log):
                raise _labelled_twice(candidates[0], label, other)
            if other.log_id in (names.ids[name] for name in names.meant_by(other.log)):
                matched[candidates[0]] = label  # a copy's own row comes before that of its original
            else:
                unused.append(label)  # the row is for the log that had this name before
    if absent:
        spare = [entry.name for entry in entries if entry.name not in matched]
        named = [f"'{label.log}'{suggest(label.log, spare)}" for label in absent[:5]]
        named += [label.log for label in absent[5:]]
        raise FlightsiftError(f"{absent[0].where}: there is no log {listing(named)}")
    for name, rows in stretches.items():
        whole = matched.get(name) or Label(
            rows[0].log, HEALTHY, rows[0].where, rows[0].group, vehicle=rows[0].vehicle
        )
        matched[name] = replace(whole, label=whole.label or HEALTHY, stretches=tuple(rows))
    return matched, unused


class _Names:
    """The logs that a name in a label may stand for."""

    def __init__(self, entries: Sequence[Entry]) -> None:
        self.ids = {entry.name: entry.log_id for entry in entries}
        self._tiers: list[dict[str, list[str]]] = [{}, {}, {}]  # the best first
        for entry in entries:
            for tier, spellings in zip(self._tiers, _spellings(entry), strict=True):
                for spelling in spellings:
                    tier.setdefault(spelling, []).append(entry.name)

    def meant_by(self, name: str) -> list[str]:
        wanted = _normalised(name)
        return (
            [name] if name in self.ids else next((tier[wanted] for tier in self._tiers if wanted in tier), [])
        )


def _by_id(
    labels: Sequence[Label], entries: Sequence[Entry], names: _Names
) -> tuple[dict[str, Label], list[Label]]:
    """Return the labels whose id is that of a log, by the log's name, and all the other labels."""
    given = {entry.log_id for entry in entries if entry.log_id}
    rows: dict[str | None, list[Label]] = {}
    others = []
    for label in labels:
        if label.log_id in given and not label.is_stretch:
            rows.setdefault(label.log_id, []).append(label)
        else:
            others.append(label)
    matched = {}
    for entry in (entry for entry in entries if entry.log_id in rows):
        named = [row for row in rows[entry.log_id] if entry.name in names.meant_by(row.log)]
        first, *rest = named or rows[entry.log_id]
        if rivals := [row for row in rest if named or row.label != first.label]:
            raise _labelled_twice(entry.name, rivals[0], first)
        matched[entry.name] = first
    # A row that was copied for another log, and kept the id of its original, goes by its name.
    used = {id(row) for row in matched.values()}
    copied = [replace(row, log_id="") for own in rows.values() for row in own if id(row) not in used]
    return matched, others + [row for row in copied if names.meant_by(row.log)]


def _labelled_twice(log: str, label: Label, other: Label) -> FlightsiftError:
    return FlightsiftError(f"{label.where}: {log} is labelled twice, here and at {other.where}")


def _normalised(name: str) -> str:
    path = PurePosixPath(printable(name).replace("\\", "/"))
    return unicodedata.normalize("NFC", path.as_posix()).casefold()


def _spellings(entry: Entry) -> tuple[set[str], set[str], set[str]]:
    """Return three sets of names by which a label may refer to a log, best first.

    They are the log's name, any end of its path, and any such end without the extension. For a flight in a
    table, the last set holds the flight's own name.
    """
    if entry.table:
        flight = entry.name.removeprefix(f"{entry.table}#")
        of_table = _spellings(Entry(entry.table, entry.source))[1]
        return (
            {_normalised(entry.name)},
            {f"{end}#{_normalised(flight)}" for end in of_table},
            {_normalised(flight)},
        )
    parts = PurePosixPath(_normalised(str(entry.path.absolute()) if entry.path else entry.name)).parts
    ends = {PurePosixPath(*parts[i:]).as_posix() for i in range(len(parts))}
    ends |= {_normalised(str(entry.path))} if entry.path else set()
    return {_normalised(entry.name)}, ends, {end.removesuffix(PurePosixPath(end).suffix) for end in ends}


def _exists(log: str, beside: Path, entries: Sequence[Entry]) -> bool:
    """Whether a file named `log` exists in the folder `beside` or next to any log that was given.

    One file may label a whole fleet, of which only a part was given.
    """
    for folder in {beside, *(entry.path.parent for entry in entries if entry.path)}:
        path = folder / log
        with suppress(OSError, ValueError):
            if any(path.name in (other.name, other.stem) for other in path.parent.iterdir()):
                return True
    return False
