"""The stacked LSTM detector, and the paper's two simpler forms as presets of it."""

from collections.abc import Sequence
from contextlib import suppress
from functools import partial
from typing import Annotated, Literal, NamedTuple, Self

import numpy as np
import torch
from numpy.lib.stride_tricks import sliding_window_view
from pydantic import Field, model_validator
from torch import Tensor

from flightsift.core.alignment import Grid, pool_nearest
from flightsift.core.assessment import Scores
from flightsift.core.errors import UnassessableError
from flightsift.core.recording import Floats, Recording
from flightsift.detectors.common.base import Detector
from flightsift.detectors.common.networks import restored, weights_of
from flightsift.detectors.common.scaling import MAX_INPUT, spread
from flightsift.detectors.common.settings import ExplainedSettings, NoveltySettings
from flightsift.detectors.common.storage import Arrays
from flightsift.detectors.stacked_lstm.network import Stack, Stage

_REACH, _LEAST_DEVIATION = 3, 0.05  # standard deviations
_LEAST_LOSS = 1e-12
_STEPS_PER_PASS = 4096  # bounds memory


class StackedLstmSettings(NoveltySettings, ExplainedSettings):
    rate_hz: float = Field(10, gt=0)
    pooling: Literal["latest", "nearest"] = Field("latest", description="The paper's, nearest, looks ahead")
    components: int = Field(50, ge=1, description="The most principal components to keep")
    whiten: bool = Field(True, description="Scale each component into the range that a decoder can reach")
    widths: list[Annotated[float, Field(gt=0, le=1)]] = Field(
        [0.6, 0.3, 0.2], min_length=1, description="The width of each code, as a share of the components"
    )
    weighted_loss: bool = True
    learned_errors: list[Annotated[float, Field(ge=0)]] = Field(
        [0.5, 0.12, 0.02, 0.8], description="c, for each autoencoder and then for the whole"
    )
    static_weight: float = Field(0.3, gt=0, le=1, description="W_y; the recent losses get W_z = 1 − W_y")
    recent_steps: int = Field(100, ge=1, description="j: the number of recent losses that move the threshold")
    max_rise: float | None = Field(
        20, ge=1, description="T_n is at most this many times the static threshold"
    )
    optimiser: Literal["adam", "sgd"] = "adam"
    learning_rate: float = Field(0.01, gt=0, le=10)
    fine_tuning_rate: float = Field(
        0.5, gt=0, le=1, description="The whole stack's learning rate, as a share of learning_rate"
    )
    epochs: int = Field(
        25, ge=1, description="Epochs for each autoencoder; the whole stack gets two fifths as many"
    )
    batches: int = Field(10, ge=1, description="Batches in an epoch")
    batch_size: int = Field(16, ge=1, description="Windows in a batch")
    window_steps: int = Field(25, ge=1)

    @property
    def footprint(self) -> tuple[int, int]:
        return self.window_steps + self.recent_steps, 1

    @model_validator(mode="after")
    def _each_stage_has_its_c(self) -> Self:
        if len(self.learned_errors) != len(self.widths) + 1:
            raise ValueError("learned_errors needs a value for each of widths, and one for the whole stack")
        return self


class Losses(NamedTuple):
    grid: Grid
    errors: Floats  # (steps, components)
    static: float  # L

    @property
    def losses(self) -> Floats:
        return np.asarray((self.errors**2).mean(axis=1))


class StackedLstm(Detector[StackedLstmSettings]):
    """Scores a step by its loss over its threshold T_n, so that the paper's rule is a `threshold` of 1."""

    name = "stacked-lstm"
    settings_type = StackedLstmSettings
    _has_validation_loss = True
    search_space = {
        "static_weight": {"low": 0.1, "high": 1},
        "smoothing_s": {"low": 0.2, "high": 8, "log": True},
        "learning_rate": {"low": 0.002, "high": 0.03, "log": True},
    }

    def _fit(self, recordings: Sequence[Recording]) -> Arrays:
        grids = [self._pool(recording) for recording in recordings]
        features = np.concatenate([_features(grid) for grid in grids])
        centre, scale = features.mean(axis=0), spread(features)  # equation 1
        z = (features - centre) / scale
        axes = np.linalg.eigh(z.T @ z).eigenvectors[:, ::-1][:, : self.settings.components]
        # An LSTM's output lies between −1 and 1. Unscaled, the leading components lie far outside, and
        # the loss measures little but them.
        ranges = _REACH * (z @ axes).std(axis=0).clip(min=_LEAST_DEVIATION)
        projection = axes / ranges if self.settings.whiten else axes
        self._arrays = {"centre": centre, "scale": scale, "axes": axes, "projection": projection}
        flights = [self._components(grid) for grid in grids]
        held_out = []
        for recording in self._validation:
            with suppress(UnassessableError):
                held_out.append(self._components(self._pool(recording)))
        self._arrays |= self._train(flights, held_out)
        losses = np.concatenate([(self._errors(flight) ** 2).mean(axis=1) for flight in flights])
        static = max(losses.mean() + losses.std(), _LEAST_LOSS)  # equation 14
        return self._arrays | {"static": np.array(static)}

    def _train(self, flights: list[Tensor], held_out: list[Tensor]) -> Arrays:
        """Train each autoencoder on the previous one's codes, then all together. Return the weights."""
        from flightsift.detectors.common.training import train  # scoring does without Lightning

        settings = self.settings
        window = min(settings.window_steps, *map(len, flights))  # so that every flight is learned from
        training_steps = sum(map(len, flights))
        flights = flights + held_out  # laid end to end; the held-out windows are never trained on
        lengths = [len(flight) for flight in flights]
        ends = np.cumsum(lengths)
        starts = np.concatenate(
            [np.arange(e - n, e - window + 1) for e, n in zip(ends, lengths, strict=True)]
        )
        with torch.random.fork_rng():
            torch.manual_seed(self.seed)
            stack = self._stack()
        depth = len(settings.widths)
        stages = [(range(level, level + 1), settings.epochs, 1.0) for level in range(depth)]
        stages.append((range(depth), max(1, round(0.4 * settings.epochs)), settings.fine_tuning_rate))
        optimiser = torch.optim.Adam if settings.optimiser == "adam" else torch.optim.SGD
        for (levels, epochs, share), c in zip(stages, settings.learned_errors, strict=True):
            with torch.no_grad():
                series = torch.cat([stack.encode(flight[None], range(levels[0]))[0] for flight in flights])
            stack.train().zero_grad()
            _, curves = train(
                partial(Stage, stack, levels, series, window, c if settings.weighted_loss else None),
                partial(optimiser, lr=share * settings.learning_rate, fused=True),
                (torch.tensor(starts[starts < training_steps]),),
                batch_size=settings.batch_size,
                epochs=epochs,
                seed=self.seed,
                batches=settings.batches,
                validation=(torch.tensor(starts[starts >= training_steps]),),
            )
            self._report.curves = {
                name: self._report.curves.get(name, []) + curve for name, curve in curves.items()
            }
        return weights_of(stack)

    def _stack(self) -> Stack:
        inputs = self._arrays["axes"].shape[1]
        return Stack([inputs, *(max(1, round(share * inputs)) for share in self.settings.widths)])

    def _pool(self, recording: Recording) -> Grid:
        if self.settings.pooling == "nearest":
            return pool_nearest(recording, self.settings.rate_hz)
        return self.settings.grid(recording)

    def _components(self, grid: Grid) -> Tensor:
        z = ((_features(grid) - self._arrays["centre"]) / self._arrays["scale"]).clip(-MAX_INPUT, MAX_INPUT)
        return torch.tensor(z @ self._arrays["projection"], dtype=torch.float32)

    def _losses(self, recording: Recording) -> Losses:
        grid = self._pool(recording)
        return Losses(grid, self._errors(self._components(grid)), self._arrays["static"].item())

    def _errors(self, flight: Tensor) -> Floats:
        stack = restored(self._stack, self._arrays)
        with torch.inference_mode():
            return np.asarray((stack(flight[None])[0] - flight).double().numpy())

    def internals(self, recording: Recording) -> Arrays:
        """Return each step's loss, with the static threshold L and the dynamic threshold T_n."""
        presented, _, start_s = self._presented(recording)
        reconstruction = self._losses(presented)
        return {
            "times_s": reconstruction.grid.times_s + start_s,
            "losses": reconstruction.losses,
            "static": np.array(reconstruction.static),
            "dynamic": thresholds(reconstruction.losses, reconstruction.static, self.settings),
        }

    def _score(self, recording: Recording) -> Scores:
        reconstruction = self._losses(recording)
        grid, limits = (
            reconstruction.grid,
            thresholds(reconstruction.losses, reconstruction.static, self.settings),
        )
        squared = (reconstruction.errors @ self._arrays["axes"].T) ** 2  # back among the features
        evidence = squared[:, : len(grid.periods)]
        evidence[:, [period is not None for period in grid.periods]] += squared[:, len(grid.periods) :]
        return Scores(grid.times_s, reconstruction.losses / limits, evidence, warnings=grid.warnings)


def thresholds(losses: Floats, static: float, settings: StackedLstmSettings) -> Floats:
    """Return T_n of equations 13 to 16, from up to j losses before each step."""
    j = min(settings.recent_steps, losses.size)
    before = sliding_window_view(np.concatenate([np.full(j, np.nan), losses[:-1]]), j)[1:]
    parts = np.split(before, range(_STEPS_PER_PASS, len(before), _STEPS_PER_PASS)) if len(before) else []
    recent = np.concatenate([[static], *(np.nanmean(p, axis=1) + np.nanstd(p, axis=1) for p in parts)])
    dynamic = settings.static_weight * static + (1 - settings.static_weight) * recent
    # Unbounded, it would follow a fault that is there from the start, however gross.
    return np.asarray(np.minimum(dynamic, static * (settings.max_rise or np.inf)))


def _features(grid: Grid) -> Floats:
    """Return the values with each wrapping angle replaced by its sine, and the cosines appended."""
    values = grid.values.clip(-1e100, 1e100)
    wraps = [period is not None for period in grid.periods]
    radians = 2 * np.pi * values[:, wraps] / [period for period in grid.periods if period is not None]
    values[:, wraps] = np.sin(radians)
    return np.hstack([values, np.cos(radians)])


class StackedLstmDt(StackedLstm):
    name = "stacked-lstm-dt"
    preset = {"weighted_loss": False}


class StackedLstmSt(StackedLstm):
    name = "stacked-lstm-st"
    preset = {"weighted_loss": False, "static_weight": 1}
    search_space = {name: StackedLstm.search_space[name] for name in ("smoothing_s", "learning_rate")}
