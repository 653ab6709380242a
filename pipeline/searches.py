"""The results of one family's searches. Each later stage copies the file on, and `evaluate` logs it."""

from dataclasses import dataclass
from pathlib import Path

from pydantic import TypeAdapter

from flightsift.tuning.study import Study

FILE = "searches.json"


@dataclass(frozen=True)
class SearchRecord:
    name: str
    protocol: str
    method: str
    study: Study


_RECORDS = TypeAdapter(list[SearchRecord])


def write_searches(searches: list[SearchRecord], folder: Path) -> None:
    (folder / FILE).write_bytes(_RECORDS.dump_json(searches, indent=1) + b"\n")


def read_searches(folder: Path) -> list[SearchRecord]:
    """Return the searches stored in `folder`, or an empty list if no tune stage ran."""
    return parsed_searches((folder / FILE).read_bytes()) if (folder / FILE).exists() else []


def parsed_searches(stored: bytes) -> list[SearchRecord]:
    return _RECORDS.validate_json(stored)
