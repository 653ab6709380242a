"""What `watch` has announced of continuous telemetry, kept in a file so that a restart repeats none of it."""

import json
from pathlib import Path
from typing import NamedTuple

from flightsift.core.errors import FlightsiftError
from flightsift.core.files import write_atomically

_FORMAT_VERSION = 1


class Mark(NamedTuple):
    """An event or a violation. Its times count from 1970, or from the start of telemetry with no dates."""

    kind: str
    start_s: float
    end_s: float
    channel: str  # that raised it

    def is_same(self, other: "Mark") -> bool:
        """Whether both are one event, which may since have grown longer or spread to more channels."""
        overlaps = self.start_s <= other.end_s + 1e-3 and other.start_s <= self.end_s + 1e-3
        return self.kind == other.kind and overlaps and self.channel == other.channel


class Announced:
    def __init__(self, file: Path | None) -> None:
        """Take up what `file` holds. With None, nothing outlasts the run."""
        self._file, self._marks = file, list[Mark]()
        if file and file.exists():
            try:
                stored = json.loads(file.read_bytes())
                if stored["format_version"] > _FORMAT_VERSION:
                    raise FlightsiftError(
                        f"{file} has format version {stored['format_version']}: upgrade flightsift"
                    )
                self._marks = [Mark(**mark) for mark in stored["announced"]]
            except (OSError, ValueError, KeyError, TypeError) as error:
                raise FlightsiftError(
                    f"{file} is not what watch wrote ({error!r}): name another file with --state, "
                    "or delete it to have every alarm announced anew"
                ) from error
        self.save()  # so that a file which cannot be written is known of before the first alarm

    def is_new(self, mark: Mark) -> bool:
        """Note the mark, and return whether it is of an event that was not announced yet."""
        same = [place for place, old in enumerate(self._marks) if old.is_same(mark)]
        for place in same:
            old = self._marks[place]
            self._marks[place] = Mark(
                old.kind, min(old.start_s, mark.start_s), max(old.end_s, mark.end_s), old.channel
            )
        self._marks += [] if same else [mark]
        return not same

    def save(self) -> None:
        if self._file:
            marks = [mark._asdict() for mark in self._marks]
            write_atomically(self._file, json.dumps({"format_version": _FORMAT_VERSION, "announced": marks}))
