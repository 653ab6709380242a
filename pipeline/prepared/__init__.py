"""A prepared data set on disk. Training reads `inputs/` alone; the ground truth lies beside it."""

import json
from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import NamedTuple, Self, TypeVar

import pyarrow.parquet as pq
from pydantic import Field, ValidationError

from flightsift.core.errors import FlightsiftError
from flightsift.core.files import atomic_folder, digest
from flightsift.core.recording import HEALTHY, METADATA_KEY, Recording
from flightsift.core.settings import Settings
from flightsift.core.truth import Truth
from pipeline.config import Clock

FORMAT_VERSION = 2
SettingsT = TypeVar("SettingsT", bound=Settings)


class FixedSplit(Settings):
    train: list[str]  # the ids of recordings
    test: list[str]


class Description(Settings):
    """The facts about a data set that the protocols need, so that they know no data set by name."""

    format_version: int = Field(FORMAT_VERSION, le=FORMAT_VERSION)
    clock: Clock = Clock()
    channels: dict[str, list[str]] = Field({}, description="The channels that a protocol allows, if not all")
    throttle: str | None = Field(None, description="The channel that gives a fault away, for `throttle-zero`")
    paper_faults: list[str] = Field(["engine"], description="The labels that the papers' protocols take")
    test_groups: list[str] = Field([], description="The groups that a fixed split tests")
    bags: dict[str, int] = Field({}, description="The lengths in `bags` that differ on these precursors")
    warmup_s: float | None = Field(None, description="Replaces `field.warmup_s` on these precursors")
    splits: list[list[FixedSplit]] = Field([], description="A fleet's splits. Seeds take the lists in turn")
    trains_on_faults: bool = Field(False, description="Whether a fleet's splits train on faulty logs")
    is_continuous: bool = Field(False, description="Whether a fleet's logs are continuous telemetry")
    skipped: dict[str, str] = Field({}, description="Each protocol that cannot apply, with the reason")
    user_supplied: bool = Field(False, description="Skip what does not suit the data, with a reason")


class GroundTruth(Settings):
    format_version: int = Field(FORMAT_VERSION, le=FORMAT_VERSION)
    title: str = Field("", description="The data set's name as it stands in a sentence")
    truths: dict[str, Truth] = {}
    onsets_known: bool = Field(True, description="Whether every fault has a known onset")
    runs_to_failure: bool = Field(False, description="Whether each faulty log ends as a worn part fails")
    unreadable: dict[str, str] = Field({}, description="Logs that were left out, with the reason")
    subsets: dict[str, list[str]] = Field({}, description="Recordings that are also scored by themselves")
    tied: list[str] = Field([], description="Channels that are exact functions of each other")
    durations_s: dict[str, float] = Field({}, description="Each recording's length before thinning")

    @classmethod
    def load(cls, folder: Path) -> Self:
        return _read(folder, "answers.json", cls)


class Entry(NamedTuple):
    recording: Recording
    truth: Truth | None = None
    part: str = ""  # a folder of `inputs/`: train, test, unaligned or timed


@dataclass(frozen=True)
class Dataset:
    """A data set as a module of `datasets/` returns it. `entries` may be a generator."""

    entries: Iterable[Entry]
    description: Description
    ground_truth: GroundTruth

    def save(self, folder: Path) -> None:
        truths = {}
        with atomic_folder(folder) as draft:
            for recording, truth, part in self.entries:
                (draft / "inputs" / part).mkdir(parents=True, exist_ok=True)
                recording.save(draft / "inputs" / part / f"{recording.id.replace('/', '%2F')}.parquet")
                if truth is not None:
                    truths[recording.id] = truth
            ground_truth = self.ground_truth.model_copy(update={"truths": truths})
            for name, content in (
                ("inputs/description.json", self.description),
                ("answers.json", ground_truth),
            ):
                (draft / name).write_text(content.model_dump_json(indent=2) + "\n", encoding="utf-8")


@dataclass(frozen=True)
class Inputs:
    """The part of a prepared data set that training may see. Recordings are read on demand."""

    folder: Path
    description: Description

    @classmethod
    def load(cls, folder: Path) -> Self:
        return cls(folder / "inputs", _read(folder, "inputs/description.json", Description))

    @cached_property
    def digest(self) -> str:
        return digest(self.folder)

    def files(self, part: str = "") -> list[Path]:
        return sorted((self.folder / part).glob("*.parquet"))

    def recordings(self, part: str = "") -> list[Recording]:
        return [Recording.load(file) for file in self.files(part)]

    def allowed(self, recording: Recording, protocol: str) -> Recording:
        return recording.select(self.description.channels.get(protocol, recording.channels))

    def for_the_papers(self, protocol: str) -> list[Recording]:
        """Return the flights that a paper's protocol takes. Bell et al. take them unaligned."""
        flights = (self.recordings("unaligned") if protocol == "lstm_paper" else []) or self.recordings()
        return [
            self.allowed(f, protocol) for f in flights if f.label in (HEALTHY, *self.description.paper_faults)
        ]


def read_header(file: Path) -> Recording:
    """Read a stored recording's id, label and group, without its channels."""
    header = json.loads(pq.read_schema(file).metadata[METADATA_KEY])
    return Recording(header["id"], {}, header["label"], header["group"])


def _read(folder: Path, name: str, model: type[SettingsT]) -> SettingsT:
    try:
        if (folder / "inputs").is_dir() and not (folder / "inputs/description.json").exists():
            from pipeline.prepared.migration import from_version_1  # which imports this module

            from_version_1(folder).save(folder)
        return model.model_validate_json((folder / name).read_bytes(), strict=False)
    except (OSError, ValidationError) as error:
        raise FlightsiftError(
            f"cannot read {folder / name}; `dvc repro` prepares it anew: {error}"
        ) from error
