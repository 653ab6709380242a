"""64 public flight logs from many people's repositories, each with a diagnosis.

The diagnoses of 55 are model-labelled, from each log's own data. The other nine are staged failures of a
hexacopter's motors, labelled by the folders of AdityaMulgundkar/RotationForest. The checks read the files as
they are, so this data set has no prepare stage.
"""

import json
from pathlib import Path
from typing import Literal
from urllib.parse import quote

from flightsift.core.settings import Settings
from pipeline.datasets.sources import TextSource

KIND = "casebooks"
NAMES = ("casebook",)


class Case(Settings):
    """A log and what happened in it."""

    file: str
    verdict: Literal["incident", "defect", "uneventful", "never_flew", "staged"]
    kinds: list[str] = []  # of the checks that should report it, the root cause first
    start_s: float | None = None  # of the root cause
    part: str | None = None  # the motor that was lost
    source: str = ""  # its repository on GitHub, the commit and the path
    digest: str = ""


def cases() -> list[Case]:
    listed = json.loads((Path(__file__).parent / "digests/casebook.json").read_bytes())
    return [Case.parse(case, "the casebook") for case in listed]


def sources(name: str) -> dict[str, TextSource]:
    """Return each log's addresses. The second is for a repository that keeps its logs in Git LFS."""
    hosts = ("https://raw.githubusercontent.com", "https://media.githubusercontent.com/media")
    return {
        case.file: TextSource(
            tuple(f"{host}/{quote(case.source)}" for host in hosts), f"../{case.file}", case.digest
        )
        for case in cases()
    }
