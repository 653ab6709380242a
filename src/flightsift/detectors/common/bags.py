"""The base of the multi-instance methods. A bag is a window of a flight, and its instances are its steps."""

from abc import abstractmethod
from collections.abc import Sequence
from contextlib import suppress
from typing import Literal, NamedTuple, Self, TypeVar

import numpy as np
import torch
from numpy.lib.stride_tricks import sliding_window_view
from pydantic import Field, model_validator
from torch import Tensor, nn

from flightsift.core.alignment import Grid
from flightsift.core.assessment import Scores
from flightsift.core.errors import FlightsiftError, UnassessableError
from flightsift.core.recording import Floats, Recording
from flightsift.detectors.common.base import Detector
from flightsift.detectors.common.networks import restored, weights_of
from flightsift.detectors.common.scaling import MAX_INPUT, spread
from flightsift.detectors.common.settings import ExplainedSettings
from flightsift.detectors.common.storage import Arrays

_BAGS_PER_PASS = 128  # bounds memory when scoring a long recording


class BagSettings(ExplainedSettings):
    threshold: float | None = Field(None, gt=0, lt=1, description="δ; None calibrates it on held-out logs")
    bag_s: float = Field(30, gt=0, description="A fault is assumed to show in a faulty log's last bag")
    nominal_stride_s: float = Field(10, gt=0, description="Spacing of the bags cut from a healthy log")
    scan_stride_s: float = Field(0.5, gt=0, description="How often the trailing bag is scored")
    inputs: Literal["change", "differences"] = "change"
    reference_s: float = Field(
        2, gt=0, description="`change` is measured from the mean of this much of a bag's start"
    )
    snr_db: float = Field(0, ge=-100, le=300, description="Signal-to-noise ratio of the training noise")
    learning_rate: float = Field(0.002, gt=0, le=1)
    batch_size: int = Field(8, ge=1)
    epochs: int = Field(50, ge=1)

    @property
    def footprint(self) -> tuple[int, int]:
        return self.steps(self.bag_s), self.steps(self.scan_stride_s)

    def steps(self, seconds: float) -> int:
        return max(1, round(seconds * self.rate_hz))

    @model_validator(mode="after")
    def _parts_fit_in_a_bag(self) -> Self:
        if self.reference_s >= self.bag_s:
            raise ValueError("reference_s must be shorter than bag_s")
        if self.scan_stride_s > self.bag_s:
            raise ValueError("scan_stride_s must not exceed bag_s, or some steps would never be scored")
        return self


class Output(NamedTuple):
    logits: Tensor  # (bags, steps): each step's probability, before its sigmoid
    feature_weights: Tensor | None = None  # (bags, channels)


class BagNetwork(nn.Module):
    """A network that maps bags (b, t, d) to an `Output`. A bag's probability is that of its highest step."""

    settings: BagSettings

    def losses(self, x: Tensor, labels: Tensor) -> dict[str, Tensor]:
        return self.objective(self(add_noise(x, self.settings.snr_db)).logits, labels)

    @abstractmethod
    def objective(self, logits: Tensor, labels: Tensor) -> dict[str, Tensor]: ...


def add_noise(x: Tensor, snr_db: float) -> Tensor:
    """Add noise to inputs of unit deviation, by equations 5 to 7 of Yang et al. (2024)."""
    return x + torch.randn_like(x) / float(10 ** (snr_db / 20))


def difference(bags: Floats, settings: BagSettings) -> Floats:
    """Remove the level from bags of shape (b, t, d)."""
    if settings.inputs == "differences":
        return np.diff(bags, axis=1, prepend=bags[:, :1])
    return np.asarray(bags - bags[:, : settings.steps(settings.reference_s)].mean(axis=1, keepdims=True))


SettingsT = TypeVar("SettingsT", bound=BagSettings)


class BagDetector(Detector[SettingsT]):
    """A detector that learns from labelled bags, and whose scores are probabilities."""

    needs_faulty = True
    _has_validation_loss = True
    search_space = {
        "snr_db": {"low": -10, "high": 60},
        "learning_rate": {"low": 0.0005, "high": 0.02, "log": True},
    }

    @abstractmethod
    def _network(self) -> BagNetwork: ...

    def _features(self, bags: Floats) -> Floats:
        """Return the network's input, before scaling, for bags of shape (b, t, d)."""
        return difference(bags, self.settings)

    def _fit(self, recordings: Sequence[Recording]) -> Arrays:
        from flightsift.detectors.common.training import train  # scoring does without Lightning

        bags, labels = self._training_bags(recordings)
        inputs = self._features(bags)
        scale = spread(inputs.reshape(-1, inputs.shape[2]))
        x = torch.tensor(inputs / scale, dtype=torch.float32)
        network, self._report.curves = train(
            self._network,
            lambda parameters: torch.optim.NAdam(parameters, lr=self.settings.learning_rate),
            (x, torch.tensor(labels, dtype=torch.float32)),
            batch_size=self.settings.batch_size,
            epochs=self.settings.epochs,
            seed=self.seed,
            validation=self._validation_bags(scale),
        )
        with torch.inference_mode():
            flagged = torch.cat([network(part).logits.amax(dim=1) > 0 for part in x.split(_BAGS_PER_PASS)])
        faulty = torch.tensor(labels)
        if flagged[faulty].float().mean() - flagged[~faulty].float().mean() < 0.5:
            self._report.warnings.append(
                f"{self.name} could not tell the faulty bags from the healthy bags that it trained on: "
                "raise epochs or snr_db, or add recordings"
            )
        return {"scale": scale} | weights_of(network)

    def _training_bags(self, recordings: Sequence[Recording]) -> tuple[Floats, list[bool]]:
        bags, labels, too_short = [], [], {}
        for recording in recordings:
            grid = self.settings.grid(recording)
            try:
                bags.append(self._bags_of(recording, grid))
            except UnassessableError as error:
                too_short[recording.faulty] = error
                self._report.warnings.append(f"a recording is left out: {error}")
                continue
            labels += [recording.faulty] * len(bags[-1])
        for faulty, kind in ((True, "faulty"), (False, "healthy")):
            if faulty not in labels:
                raise FlightsiftError(f"no {kind} recording is long enough: {too_short[faulty]}; lower bag_s")
        return np.concatenate(bags), labels

    def _validation_bags(self, scale: Floats) -> list[Tensor]:
        """Return the inputs and labels of the held-out bags, or an empty list if there are none."""
        bags, labels = [], []
        for recording in self._validation:
            with suppress(UnassessableError):
                bags.append(self._bags_of(recording, self.settings.grid(recording)))
                labels += [recording.faulty] * len(bags[-1])
        if not bags:
            return []
        inputs = (self._features(np.concatenate(bags)) / scale).clip(-MAX_INPUT, MAX_INPUT)
        return [torch.tensor(values, dtype=torch.float32) for values in (inputs, labels)]

    def _bags_of(self, recording: Recording, grid: Grid) -> Floats:
        """Return the last bag of a faulty recording, or bags from all along a healthy one."""
        windows = self._windows(grid, recording.id)
        return (
            windows[-1:]
            if recording.faulty
            else windows[:: self.settings.steps(self.settings.nominal_stride_s)]
        )

    def _windows(self, grid: Grid, recording_id: str) -> Floats:
        """Return a view of every window of `bag_s` seconds, shaped (windows, steps, channels)."""
        steps = self.settings.steps(self.settings.bag_s)
        if grid.times_s.size < steps:
            raise UnassessableError(
                f"{recording_id} has {grid.times_s.size / self.settings.rate_hz:g} s of data, "
                f"and {self.name} needs {self.settings.bag_s:g} s"
            )
        return sliding_window_view(grid.unwrapped(), steps, axis=0).transpose(0, 2, 1)

    def _inputs(self, bags: Floats) -> Tensor:
        inputs = self._features(bags) / self._arrays["scale"]
        return torch.tensor(inputs.clip(-MAX_INPUT, MAX_INPUT), dtype=torch.float32)

    def _infer(self, windows: Floats, starts: Sequence[int]) -> tuple[Floats, Floats | None]:
        """Return the step probabilities (bags, t) and any feature weights (bags, d) of bags at `starts`."""
        network, probabilities, weights = restored(self._network, self._arrays), [], []
        with torch.inference_mode():
            for first in range(0, len(starts), _BAGS_PER_PASS):
                output = network(self._inputs(windows[list(starts[first : first + _BAGS_PER_PASS])]))
                # In float32, confident steps would all round to 1 and lose their order.
                probabilities.append(torch.sigmoid(output.logits.double()).numpy())
                if output.feature_weights is not None:
                    weights.append(output.feature_weights.double().numpy())
        return np.concatenate(probabilities), np.concatenate(weights) if weights else None

    def _score(self, recording: Recording) -> Scores:
        """Score each step with the probability of the bag that ends there."""
        grid = self.settings.grid(recording)
        windows = self._windows(grid, recording.id)
        starts = range(0, len(windows), self.settings.steps(self.settings.scan_stride_s))
        p, weights = self._infer(windows, starts)
        first = np.array(starts)
        return Scores(
            times_s=grid.times_s[first + windows.shape[1] - 1],
            values=p.max(axis=1),
            evidence=weights,
            onsets_s=grid.times_s[first + _rise_before_peak(p)],
            warnings=grid.warnings,
        )

    def _score_in_hindsight(self, recording: Recording) -> Scores:
        """Score each step with its own probability, from bags laid end to end."""
        grid = self.settings.grid(recording)
        windows = self._windows(grid, recording.id)
        steps = windows.shape[1]
        starts = sorted({*range(0, len(windows), steps), len(windows) - 1})
        p, weights = self._infer(windows, starts)
        step = np.arange(grid.times_s.size)
        bag = np.searchsorted(starts, step, side="right") - 1
        evidence = None if weights is None else weights[bag]
        return Scores(grid.times_s, p[bag, step - np.array(starts)[bag]], evidence, warnings=grid.warnings)


def _rise_before_peak(p: Floats) -> np.typing.NDArray[np.intp]:
    """Return the step of each bag from which p stayed in the upper half of its range until its peak."""
    step = np.arange(p.shape[1])
    half = (p.max(axis=1, keepdims=True) + p.min(axis=1, keepdims=True)) / 2
    low_before_peak = (p < half) & (step < p.argmax(axis=1, keepdims=True))
    return np.asarray(np.where(low_before_peak, step + 1, 0).max(axis=1))
