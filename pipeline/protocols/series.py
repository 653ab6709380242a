"""Whole series with one label each, in a fixed split."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from flightsift.core.assessment import Alarm, Assessment
from flightsift.core.errors import FlightsiftError
from flightsift.core.recording import Recording
from flightsift.detectors.common.base import Detector
from pipeline.config import GtdaEffort
from pipeline.paths import PARAMS
from pipeline.prepared import Inputs
from pipeline.protocols.base import Example, Protocol, Split, cross_validation


def effort_of(protocol: Protocol) -> GtdaEffort:
    efforts = protocol.params.gtda.budgets[protocol.params.budget].effort
    if (effort := efforts.get(protocol.dataset, efforts.get("any"))) is None:
        raise FlightsiftError(
            f"{PARAMS}: the budget in gtda.budgets has no effort for {protocol.dataset} or `any`"
        )
    return effort


class SeriesProtocol(Protocol):
    kind = "series"
    name = "paper"
    scored_twice = True

    def examples(self, inputs: Inputs) -> list[Example]:
        return [Example.stored_in(file) for part in ("train", "test") for file in inputs.files(part)]

    def splits(self, recordings: Sequence[Recording], seed: int) -> list[Split]:
        return cross_validation(recordings, [[r.id for r in recordings if r.label is None]])

    def tuning_splits(self, recordings: Sequence[Recording], seed: int) -> list[Split]:
        """Every third series of each class is held out."""
        classes = ([r.id for r in recordings if r.faulty == faulty] for faulty in (False, True))
        return cross_validation(recordings, [sorted(name for names in classes for name in names[2::3])])

    def assess(self, detector: Detector[Any], recording: Recording) -> Assessment:
        """One score, at the end of the series. A series that stands still is assessed like any other."""
        score, end_s = detector.score(recording).values.max(), recording.duration_s
        alarms = (Alarm(0, end_s, end_s, {}),) if score > detector.threshold else ()
        return Assessment(np.array([end_s]), np.array([score]), detector.threshold, alarms, {})
