"""The base class of the protocols, and the examples and splits that they give."""

from abc import ABC, abstractmethod
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, ClassVar, NamedTuple

from flightsift.core.assessment import Assessment
from flightsift.core.recording import Recording
from flightsift.detectors.common.base import Detector
from pipeline.config import Kind, Params, Section
from pipeline.prepared import Description, Inputs, read_header

DetectorType = type[Detector[Any]]


@dataclass(frozen=True)
class Example:
    """A recording to train or test on, and where it was cut from."""

    recording: Recording  # without its channels, if those are left in `file` until they are needed
    source: str  # the id under which the ground truth is filed
    start_s: float = 0
    file: Path | None = None

    @classmethod
    def stored_in(cls, file: Path) -> "Example":
        header = read_header(file)
        return cls(header, header.id, file=file)

    def loaded(self) -> Recording:
        """Return the recording with its channels."""
        return Recording.load(self.file) if self.file else self.recording


class Split(NamedTuple):
    fold: str
    train: list[str]  # the ids of examples
    test: list[str]


def cross_validation(recordings: Sequence[Recording], held_out: Iterable[list[str]]) -> list[Split]:
    """Return a split for each list of test ids, which trains on all other recordings."""
    return [
        Split(str(number), [r.id for r in recordings if r.id not in test], test)
        for number, test in enumerate(held_out, start=1)
    ]


class Block(NamedTuple):
    """Folds that share one search, which sees none of their test data."""

    name: str
    seed: int  # of the search's splits and models
    sampler_seed: int


@dataclass(frozen=True)
class Protocol(ABC):
    kind: ClassVar[Kind]
    name: ClassVar[str]
    scored_twice: ClassVar[bool] = False  # under `paper` and `field`, unless a method has a run under each
    injects_faults: ClassVar[bool] = False  # whether it tests the named sensors on injected faults
    lends_models_to_trials: ClassVar[bool] = False  # whether the protocol `injected` tries its models

    params: Params
    dataset: str
    description: Description

    @abstractmethod
    def examples(self, inputs: Inputs) -> list[Example]: ...

    @abstractmethod
    def splits(self, recordings: Sequence[Recording], seed: int) -> list[Split]: ...

    @property
    def seeds(self) -> int:
        """The number of seeds that the selected budget gives a method under this protocol."""
        return self.params.budgets[self.params.budget].seeds

    @property
    def trains_on_faults(self) -> bool:
        """Whether the training part of a split holds faulty recordings."""
        return True

    def clock_settings(self) -> Section:
        """Return the settings that put a general-purpose method on this data's clock."""
        return {}

    def forced_settings(self) -> Section:
        """Return the settings that the protocol imposes on every method that has them."""
        return {}

    def input_for(self, example: Example, detector_type: DetectorType) -> Recording:
        return example.loaded()

    def fit(
        self, detector_type: DetectorType, recordings: Sequence[Recording], seed: int, settings: Section
    ) -> Detector[Any]:
        return detector_type(seed=seed, **settings).fit(recordings)

    def assess(self, detector: Detector[Any], recording: Recording) -> Assessment:
        return detector.assess(recording)

    def block_of(self, seed: int, fold: int, folds: int) -> Block:
        """Return the block of a fold, counted from 0. With a fixed split, one search serves every seed."""
        return Block(name="", seed=0, sampler_seed=0)

    def tuning_splits(self, recordings: Sequence[Recording], seed: int) -> list[Split]:
        """Return the splits on which a search scores its trials, within the recordings that it may see."""
        raise NotImplementedError(f"the protocol {self.name} has no data to tune on")
