"""Such a data set on disk. Forecasting reads `inputs/` alone; the labels lie beside it."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Literal, Self

import numpy as np
from numpy.typing import NDArray
from pydantic import Field

from flightsift.core.files import atomic_folder
from flightsift.core.recording import Channel, Floats, Recording
from flightsift.core.settings import Settings
from pipeline.stage import read_json

FORMAT_VERSION = 1


class Anomaly(Settings):
    first: int  # both steps belong to it
    last: int
    kind: str


class Labels(Settings):
    """Of one channel's test part."""

    steps: int  # before any thinning
    spacecraft: str
    group: str  # channels that may share an incident, and so stay on one side of every split
    half: Literal["development", "unseen"] = (
        "development"  # whether it was looked at while writing the method
    )
    anomalies: list[Anomaly]

    def anomalous(self, kind: str | None = None) -> NDArray[np.bool_]:
        """For each step."""
        mask = np.zeros(self.steps, dtype=bool)
        for anomaly in self.anomalies:
            mask[anomaly.first : anomaly.last + 1] |= kind in (None, anomaly.kind)
        return mask


class _Answers(Settings):
    format_version: int = Field(FORMAT_VERSION, le=FORMAT_VERSION)
    channels: dict[str, Labels]


@dataclass(frozen=True)
class Series:
    """The data have no times, so a step counts as a second."""

    name: str
    train: Channel
    test: Channel

    @classmethod
    def regular(cls, name: str, train: Floats, test: Floats) -> Self:
        return cls(name, *(Channel(np.arange(part.size, dtype=float), part) for part in (train, test)))

    def recording(self, part: Channel) -> Recording:
        return Recording(self.name, {self.name: part})


def save(channels: Sequence[tuple[Series, Labels]], folder: Path) -> None:
    with atomic_folder(folder) as draft:
        for part in ("train", "test"):
            (draft / "inputs" / part).mkdir(parents=True)
            for series, _ in channels:
                series.recording(getattr(series, part)).save(draft / f"inputs/{part}/{series.name}.parquet")
        answers = _Answers(channels={series.name: labels for series, labels in channels})
        (draft / "answers.json").write_text(answers.model_dump_json(indent=2) + "\n", encoding="utf-8")


def load_series(folder: Path) -> list[Series]:
    names = sorted(
        (path.stem for path in folder.glob("inputs/train/*.parquet")), key=lambda n: (n[0], len(n), n)
    )
    return [
        Series(
            n,
            *(
                Recording.load(folder / f"inputs/{part}/{n}.parquet").channels[n]
                for part in ("train", "test")
            ),
        )
        for n in names
    ]


def load_labels(folder: Path) -> dict[str, Labels]:
    return read_json(folder / "answers.json", _Answers).channels
