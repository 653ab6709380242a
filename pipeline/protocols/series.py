"""Whole series with one label each, in fixed splits."""

from collections.abc import Mapping, Sequence
from typing import Any, TypeVar

import numpy as np

from flightsift.core.assessment import Alarm, Assessment
from flightsift.core.errors import FlightsiftError
from flightsift.core.recording import Recording
from flightsift.detectors.common import fitting
from flightsift.detectors.common.base import Detector
from pipeline.budgets import SeriesBudget
from pipeline.config import Section
from pipeline.paths import PARAMS
from pipeline.prepared import Inputs
from pipeline.protocols.base import DetectorType, Example, Protocol, Split, cross_validation

Value = TypeVar("Value")


def for_dataset(protocol: Protocol, by_dataset: Mapping[str, Value], key: str) -> Value:
    """Return the data set's entry in the table at `key` of the selected budget, or else the entry `any`."""
    if (value := by_dataset.get(protocol.dataset, by_dataset.get("any"))) is None:
        table = f"budgets.{protocol.params.budget}.{key}"
        raise FlightsiftError(f"{PARAMS}: {table} needs an entry for {protocol.dataset} or for `any`")
    return value


class SeriesProtocol(Protocol):
    kind = "series"
    name = "paper"
    scored_twice = True

    @property
    def seeds(self) -> int:
        return for_dataset(self, self.params.budget_for(SeriesBudget).seeds, "series.seeds")

    def clock_settings(self) -> Section:
        return {"rate_hz": 1}

    def examples(self, inputs: Inputs) -> list[Example]:
        return [Example.stored_in(file) for part in ("", "train", "test") for file in inputs.files(part)]

    def splits(self, recordings: Sequence[Recording], seed: int) -> list[Split]:
        """Return the data set's own folds, or else one split that tests the series without a label."""
        if draws := self.description.splits:
            return cross_validation(recordings, [split.test for split in draws[0]])
        return cross_validation(recordings, [[r.id for r in recordings if r.label is None]])

    def tuning_splits(self, recordings: Sequence[Recording], seed: int) -> list[Split]:
        """Return one split, which holds out every third series of each class."""
        classes = ([r.id for r in recordings if r.faulty == faulty] for faulty in (False, True))
        return cross_validation(recordings, [sorted(name for names in classes for name in names[2::3])])

    def assess(self, detector: Detector[Any], recording: Recording) -> Assessment:
        """Give the series one score, at its end. A series that stands still is assessed like any other."""
        score, end_s = detector.score(recording).values.max(), recording.duration_s
        alarms = (Alarm(0, end_s, end_s, {}),) if score > detector.threshold else ()
        return Assessment(np.array([end_s]), np.array([score]), detector.threshold, alarms, {})


class SeriesFieldProtocol(SeriesProtocol):
    """The same splits, fitted as `flightsift train` fits, for a method whose defaults are not its paper's."""

    name = "field"
    scored_twice = False

    def fit(
        self, detector_type: DetectorType, recordings: Sequence[Recording], seed: int, settings: Section
    ) -> Detector[Any]:
        return fitting.fit(detector_type, recordings, seed, settings)
