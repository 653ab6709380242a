"""A prepared data set on disk. Training reads `inputs/` alone; the answers lie beside it."""

from dataclasses import dataclass
from pathlib import Path
from typing import Self

from pydantic import Field

from flightsift.core.files import atomic_folder, digest
from flightsift.core.alignment import align
from flightsift.core.recording import Recording
from flightsift.core.settings import Settings
from flightsift.core.truth import Truth
from pipeline.stage import read_json

FORMAT_VERSION = 1


class Clock(Settings):
    rate_hz: float = Field(20, gt=0, le=1000, description="Steps per second")
    max_age_s: float = Field(2, gt=0, description="A reading older than this counts as a gap")


class Description(Settings):
    format_version: int = Field(FORMAT_VERSION, le=FORMAT_VERSION)
    channels: dict[str, list[str]]  # protocol → the channels that it allows
    throttle: str
    clock: Clock = Clock()


class Answers(Settings):
    format_version: int = Field(FORMAT_VERSION, le=FORMAT_VERSION)
    truths: dict[str, Truth]
    subsets: dict[str, list[str]]  # flights that are also scored by themselves
    tied: list[str] = []  # channels that obey an exact identity

    @classmethod
    def load(cls, folder: Path) -> Self:
        return read_json(folder / "answers.json", cls)


@dataclass(frozen=True)
class Fleet:
    """A data set before it is aligned."""

    recordings: list[Recording]
    description: Description
    answers: Answers
    unaligned: list[Recording]  # for a paper that has its own channels and its own way to align them

    def save(self, folder: Path, clock: Clock) -> None:
        with atomic_folder(folder) as draft:
            (draft / "inputs/unaligned").mkdir(parents=True)
            for recording in self.unaligned:
                recording.save(draft / f"inputs/unaligned/{recording.id}.parquet")
            for recording in self.recordings:
                align(recording, clock.rate_hz, clock.max_age_s).save(
                    draft / f"inputs/{recording.id}.parquet"
                )
            description = self.description.model_copy(update={"clock": clock})
            for name, content in (("inputs/description.json", description), ("answers.json", self.answers)):
                (draft / name).write_text(content.model_dump_json(indent=2) + "\n", encoding="utf-8")


@dataclass(frozen=True)
class Inputs:
    """All that training may see."""

    recordings: list[Recording]
    description: Description
    digest: str
    unaligned: list[Recording]

    @classmethod
    def load(cls, folder: Path) -> Self:
        description = read_json(folder / "inputs/description.json", Description)
        aligned, unaligned = (
            [Recording.load(path) for path in sorted(folder.glob(f"{part}/*.parquet"))]
            for part in ("inputs", "inputs/unaligned")
        )
        return cls(aligned, description, digest(folder / "inputs"), unaligned)
