"""The base classes of the baselines of Xu et al. (2021), which score a recording's last bag."""

from abc import abstractmethod
from collections.abc import Sequence
from typing import ClassVar, Literal

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

from flightsift.core.alignment import Grid
from flightsift.core.assessment import Scores
from flightsift.core.errors import UnassessableError
from flightsift.core.recording import Floats, Recording
from flightsift.detectors.common.base import Detector
from flightsift.detectors.common.innovations import bag_span, innovations, learn_forecast, values_of
from flightsift.detectors.common.settings import GridSettings
from flightsift.detectors.common.storage import Arrays

Mask = NDArray[np.bool_]


class BagClassifierSettings(GridSettings):
    """The bag lengths and the number of updates, with the same meaning as in MCDA's settings."""

    threshold: float | None = 0.5
    bag: int
    instance: int
    stride: int
    reach: int
    inputs: Literal["innovations", "values"]
    updates: int

    @property
    def span(self) -> int:
        return bag_span(self.bag, self.reach)

    def checked_grid(self, recording: Recording) -> Grid:
        """Return the recording's grid, or raise `UnassessableError` if it is shorter than a bag."""
        grid = self.grid(recording)
        if (steps := grid.times_s.size) < self.span:
            raise UnassessableError(f"{recording.id} has {steps} steps, and a bag needs {self.span}")
        return grid

    def instances_of(self, bags: Floats) -> Floats:
        """Cut (bags, steps, channels) into (bags, instances, steps of an instance, channels)."""
        return sliding_window_view(bags, self.instance, axis=1)[:, :: self.stride].swapaxes(2, 3)


class BagRival(Detector[BagClassifierSettings]):
    """A method that MCDA is compared with, on the same bags."""

    settings_type = BagClassifierSettings
    names_sensors = False
    votes: ClassVar[bool] = False
    """Whether a score is a share of votes, so that the majority decides and not the median score."""
    is_random: ClassVar[bool] = False
    """Whether it gets several seeds even where the split is fixed."""


class BagClassifier(BagRival):
    """A classifier of bags, which are (bags, steps, channels), standardised by the healthy ones."""

    needs_faulty = True
    causal = False
    locates_faults = False
    options: ClassVar[Sequence[float]] = (0,)
    """Candidate values of its one setting. As in the paper, a fifth of the training bags chooses."""

    @abstractmethod
    def _learn(self, bags: Floats, faulty: Mask, option: float) -> Arrays: ...

    @abstractmethod
    def _predict(self, arrays: Arrays, bags: Floats) -> Floats: ...

    def _fit(self, recordings: Sequence[Recording]) -> Arrays:
        values = np.stack([self._last_bag(recording) for recording in recordings])
        faulty = np.array([recording.faulty for recording in recordings])
        forecast = learn_forecast(values[~faulty], self.settings.inputs == "innovations")
        bags = innovations(forecast, values)[:, -self.settings.bag :]
        option = self._best_option(bags, faulty) if len(self.options) > 1 else self.options[0]
        return forecast | self._learn(bags, faulty, option)

    def _score(self, recording: Recording) -> Scores:
        bag = innovations(self._arrays, self._last_bag(recording)[None])[:, -self.settings.bag :]
        return Scores(np.array([recording.duration_s]), self._predict(self._arrays, bag))

    def _last_bag(self, recording: Recording) -> Floats:
        return values_of(self.settings.checked_grid(recording))[-self.settings.span :]

    def _best_option(self, bags: Floats, faulty: Mask) -> float:
        random, held_out = np.random.default_rng(self.seed), np.zeros(faulty.size, dtype=bool)
        for members in (np.flatnonzero(faulty), np.flatnonzero(~faulty)):
            held_out[random.permutation(members)[: max(1, members.size // 5)]] = True

        def accuracy(option: float) -> float:
            scores = self._predict(self._learn(bags[~held_out], faulty[~held_out], option), bags[held_out])
            return float(np.mean((scores > (0.5 if self.votes else np.median(scores))) == faulty[held_out]))

        return max(self.options, key=accuracy)
