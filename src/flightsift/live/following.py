"""Scores for each new step of one flight, equal to those that the whole log would get."""

import math
from collections import deque
from collections.abc import Sequence
from dataclasses import replace
from typing import Any, Protocol

import numpy as np

from flightsift.core.assessment import Scores
from flightsift.core.errors import FlightsiftError, UnassessableError
from flightsift.core.recording import Channel, Floats, Recording
from flightsift.detectors.bags.settings import BagSettings
from flightsift.detectors.common.base import Detector
from flightsift.detectors.common.settings import GridSettings
from flightsift.detectors.residuals.normalisation import Steps
from flightsift.detectors.sift.detector import Sift
from flightsift.detectors.sift.model import LOOKBACK_S
from flightsift.detectors.sift.stream import SiftStream
from flightsift.live.aligning import Aligner
from flightsift.live.stream import Row


class Follower(Protocol):
    def push(self, rows: Sequence[Row]) -> Scores | None:
        """Add rows, timed from the flight's start, and return the new steps' scores, or None if none.

        The scores may begin with steps that were returned before.
        """

    def explained(self, scores: Scores) -> Scores:
        """Add evidence to the scores that `push` gave last. That is slow, so only an alarm asks for it."""


def follower_of(detector: Detector[Any]) -> Follower:
    if not detector.causal or getattr(detector.settings, "pooling", None) == "nearest":
        raise FlightsiftError(
            f"{detector.name} looks ahead, so it cannot watch a stream: scan the finished log, or train sift"
        )
    if isinstance(detector, Sift):
        return _StatefulFollower(detector, SiftStream(detector))
    if isinstance(detector.settings, BagSettings) and detector.settings.inputs == "residuals":
        from flightsift.detectors.bags.stream import BagStream  # PyTorch is slow to load

        return _StatefulFollower(detector, BagStream(detector, LOOKBACK_S))
    return _WindowFollower(detector)


class _Stream(Protocol):
    def score(self, times_s: Floats, steps: Steps) -> Scores | None: ...

    def evidence(self) -> Floats | None: ...


class _StatefulFollower:
    """A follower for a method that carries its state from step to step."""

    def __init__(self, detector: Detector[Any], stream: _Stream) -> None:
        self._aligner = Aligner(list(detector.manifest.healthy.values()), detector.settings.rate_hz)
        self._stream = stream

    def push(self, rows: Sequence[Row]) -> Scores | None:
        for row in rows:
            self._aligner.add(row.time_s, row.values)
        aligned = self._aligner.take(rows[-1].time_s)
        return None if aligned is None else self._stream.score(*aligned)

    def explained(self, scores: Scores) -> Scores:
        return replace(scores, evidence=self._stream.evidence())


class _WindowFollower:
    """A follower for any other causal method. It rescores the last stretch, which holds all a step needs."""

    def __init__(self, detector: Detector[Any]) -> None:
        settings = detector.settings
        assert isinstance(settings, GridSettings)
        self._detector = detector
        self._rate_hz = settings.rate_hz
        steps, self._stride = settings.footprint
        spans_s = settings.smoothing_s + settings.warmup_s + 6 * settings.max_age_s
        self._memory_s = LOOKBACK_S + spans_s + steps / self._rate_hz
        self._lead_s = settings.max_age_s
        self._rows: deque[Row] = deque()
        self._firsts_s = np.full(len(detector.channels), np.inf)
        self._scored_s = 0.0

    def push(self, rows: Sequence[Row]) -> Scores | None:
        for row in rows:
            self._firsts_s[np.isfinite(row.values) & np.isinf(self._firsts_s)] = row.time_s
            if self._rows and self._rows[-1].time_s == row.time_s:
                row = row._replace(
                    values=np.where(np.isfinite(row.values), row.values, self._rows.pop().values)
                )
            self._rows.append(row)
        start_s = self._start_s()
        now_s = rows[-1].time_s
        while self._rows[0].time_s < start_s - self._lead_s:
            self._rows.popleft()
        if math.floor(now_s * self._rate_hz + 1e-6) <= math.floor(self._scored_s * self._rate_hz + 1e-6):
            return None
        self._scored_s = now_s
        times_s = np.array([row.time_s for row in self._rows])
        values = np.array([row.values for row in self._rows])
        channels = {
            name: Channel(times_s - start_s, column)
            for name, column in zip(self._detector.channels, values.T, strict=True)
        }
        try:
            scores = self._detector.starting_at(start_s).score(Recording("the stream", channels))
        except UnassessableError:  # too little so far, or a channel is silent, which is reported elsewhere
            return None
        return replace(scores.later_by(start_s), warnings=())

    def explained(self, scores: Scores) -> Scores:
        return scores

    def _start_s(self) -> float:
        """Return the start of the stretch to score, on a stride boundary.

        Strides count from the first step at which every channel had reported, here as in the whole log.
        """
        first = math.ceil(min(self._firsts_s.max(), 1e9) * self._rate_hz - 1e-6) % self._stride
        strides = ((self._scored_s - self._memory_s) * self._rate_hz - first) // self._stride
        return (first + strides * self._stride) / self._rate_hz if strides > 0 else 0.0
