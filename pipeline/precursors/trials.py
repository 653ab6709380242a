"""One method, trained on one side of a split and tried on the other. What it says becomes rows."""

import json
import math
import warnings
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import asdict
from pathlib import Path
from typing import Any, NamedTuple

import pandas as pd

from flightsift.detectors.common.base import Detector
from flightsift.detectors.mcda.settings import McdaSettings
from flightsift.detectors.registry import create_detector
from flightsift.core.errors import UnassessableError
from flightsift.core.splits import grouped_folds
from flightsift.core.files import atomic_folder
from flightsift.core.alignment import align
from flightsift.core.recording import Recording
from pipeline.precursors.choices import SIMULATED, Cuts, Simulated, part

Rows = list[dict[str, Any]]


class Ground(NamedTuple):
    recordings: list[Recording]
    bags: McdaSettings


class Trial(NamedTuple):
    protocol: str
    name: str  # in the report
    method: str
    settings: Mapping[str, Any]
    seed: int
    fold: int
    held_out: list[str]

    def sides(self, recordings: Sequence[Recording]) -> tuple[list[Recording], list[Recording]]:
        held_out = set(self.held_out)
        return [r for r in recordings if r.id not in held_out], [r for r in recordings if r.id in held_out]

    def row(self, recording: Recording, **found: Any) -> dict[str, Any]:
        about = {"protocol": self.protocol, "method": self.name, "seed": self.seed, "fold": self.fold}
        return about | {"id": recording.id, "group": recording.group, "faulty": recording.faulty} | found

    def trained(self, recordings: Sequence[Recording]) -> Detector[Any]:
        with warnings.catch_warnings(action="ignore"):  # the results show whether it learned anything
            return create_detector(self.method, seed=self.seed, **self.settings).fit(recordings)


def last_aircraft(recordings: Sequence[Recording], count: int) -> list[str]:
    groups = sorted({recording.group for recording in recordings})[-count:]
    return [recording.id for recording in recordings if recording.group in groups]


def folds(dataset: str, recordings: Sequence[Recording], seed: int) -> list[list[str]]:
    if dataset == SIMULATED:
        return [last_aircraft(recordings, part("simulated", Simulated).test_aircraft)]
    return grouped_folds(recordings, part("alfa", Cuts).folds, seed)


def last_bag(recording: Recording, bags: McdaSettings) -> Recording:
    recording = align(recording, bags.rate_hz, bags.max_age_s)
    first = round(recording.duration_s * bags.rate_hz) - bags.span + 1
    if first < 0:
        raise UnassessableError(f"{recording.id} is shorter than a bag: lower mcda.bags.bag")
    return recording.between(first / bags.rate_hz - 1e-10, math.inf)


def in_the_field(detector: Detector[Any], recording: Recording) -> dict[str, Any]:
    found = detector.assess(recording)
    return {
        "times_s": found.times_s,
        "scores": found.step_scores,
        "boundary": found.threshold,
        "alarms": json.dumps([asdict(alarm) for alarm in found.alarms]),
        "sensors": list(found.alarms[0].sensors if found.alarms else found.sensors),
    }


def save_rows(results: Iterable[Rows], folder: Path) -> None:
    table = pd.DataFrame([row for rows in results for row in rows])
    with atomic_folder(folder) as draft:
        table.to_parquet(draft / "findings.parquet")
