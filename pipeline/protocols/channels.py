"""Single channels of telemetry: each has a model of its own, trained on its healthy part."""

import math
from collections.abc import Sequence
from dataclasses import replace
from itertools import pairwise
from typing import Any

import numpy as np

from flightsift.core.alarms.runs import runs
from flightsift.core.assessment import Alarm, Assessment
from flightsift.core.recording import Recording
from flightsift.detectors.common.base import Detector
from pipeline.budgets import TelemetryBudget
from pipeline.config import Section
from pipeline.prepared import Inputs
from pipeline.prepared.entries import draw_suffix
from pipeline.protocols.base import DetectorType, Example, Protocol, Split

_BLOCKS = 3  # of the healthy part; each is held out in turn to find a threshold
_LONGEST_GAP = 200  # steps; thinning leaves no gap so long
_DRAW_MARK = "~"


def _in_draw(name: str, draw: int) -> str:
    """Return the id of a recording's example in one thinning. The stored recording keeps the plain name."""
    return f"{name}{_DRAW_MARK}{draw + 1}" if draw else name


class ChannelProtocol(Protocol):
    kind = "telemetry"
    name = "field"
    scored_twice = True
    trains_on_faults = False

    @property
    def seeds(self) -> int:
        return self.params.budget_for(TelemetryBudget).seeds

    @property
    def draws(self) -> int:
        """The number of thinnings of the data set. The seeds take them in turn."""
        return self.params.telemetry[self.dataset].draws

    def clock_settings(self) -> Section:
        return {"rate_hz": 1, "max_age_s": _LONGEST_GAP, "smoothing_s": 0}

    def examples(self, inputs: Inputs) -> list[Example]:
        tests = sorted(inputs.files("test"), key=lambda file: (file.stem[0], len(file.stem), file.stem))
        most = self.params.budget_for(TelemetryBudget).channels
        if most and most < len(tests):
            tests = [tests[index] for index in np.linspace(0, len(tests) - 1, most, dtype=int)]
        examples = []
        for draw in range(self.draws):
            suffix = draw_suffix(draw)
            files = [inputs.folder / f"train{suffix}/{file.stem}-train.parquet" for file in tests]
            files += [inputs.folder / f"test{suffix}/{file.name}" for file in tests]
            for example in map(Example.stored_in, files):
                header = replace(example.recording, id=_in_draw(example.source, draw))
                examples.append(replace(example, recording=header))
        return examples

    def splits(self, recordings: Sequence[Recording], seed: int) -> list[Split]:
        channels = [r.id for r in recordings if r.label is None and _DRAW_MARK not in r.id]
        draw = seed % self.draws
        return [Split(name, [_in_draw(f"{name}-train", draw)], [_in_draw(name, draw)]) for name in channels]

    def fit(
        self, detector_type: DetectorType, recordings: Sequence[Recording], seed: int, settings: Section
    ) -> Detector[Any]:
        detector = detector_type(seed=seed, **settings)
        if detector.settings.threshold is not None:
            return detector.fit(recordings)
        (healthy,) = recordings
        edges_s = np.linspace(0, healthy.duration_s + 1, _BLOCKS + 1).round()
        blocks = [healthy.between(*span_s) for span_s in pairwise(edges_s)]
        return detector.fit(replace(block, id=str(number), group="") for number, block in enumerate(blocks))

    def assess(self, detector: Detector[Any], recording: Recording) -> Assessment:
        """Score a channel and pad its alarms. A channel that stands still is assessed like any other."""
        scores = detector.score(recording)
        padding = math.floor(self.params.channels.padding)
        spans_s = [scores.times_s[run][[0, -1]].tolist() for run in runs(scores.values > detector.threshold)]
        alarms = tuple(
            Alarm(max(first_s - padding, 0), first_s, last_s + padding, {}) for first_s, last_s in spans_s
        )
        return Assessment(scores.times_s, scores.values, detector.threshold, alarms, {})
