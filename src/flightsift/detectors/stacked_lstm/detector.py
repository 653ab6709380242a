"""The stacked LSTM detector, and the paper's two simpler forms as presets of it."""

from collections.abc import Sequence
from contextlib import suppress
from functools import partial
from typing import NamedTuple

import numpy as np
import torch
from torch import Tensor

from flightsift.core.alignment import Grid, pool_nearest
from flightsift.core.assessment import Scores
from flightsift.core.errors import UnassessableError
from flightsift.core.recording import Floats, Recording
from flightsift.detectors.common.base import Detector
from flightsift.detectors.common.networks import restored, weights_of
from flightsift.detectors.common.scaling import MAX_INPUT, spread
from flightsift.detectors.common.storage import Arrays
from flightsift.detectors.common.sufficiency import FewestLogs
from flightsift.detectors.stacked_lstm.features import ChosenResiduals, Features, value_features
from flightsift.detectors.stacked_lstm.network import Stack, Stage
from flightsift.detectors.stacked_lstm.past import against_past
from flightsift.detectors.stacked_lstm.settings import FORMER_SETTINGS, StackedLstmSettings
from flightsift.detectors.stacked_lstm.threshold import dynamic_threshold, static_threshold

# The standard deviations of a component that whitening scales to 1. A stack passes only small values through.
_REACH = {"random": 3, "pass-through": 10}
_LEAST_DEVIATION = 0.05  # of a component, in the features' standard deviations
_LEAST_MEAN_LOSS = 1e-12
# Chosen on injected faults.
_DEVIATION_FLOOR = 0.02  # added to each residual feature's standard deviation
_LEAST_CHANNEL_LOSS = 0.5  # the least static threshold of a channel, however well it is reconstructed


class Reconstruction(NamedTuple):
    """How well the network reconstructs each step of one flight."""

    losses: Floats  # (steps, channels), or (steps, 1) if `step_loss` is the mean
    evidence: Floats  # (steps, channels)


class StackedLstm(Detector[StackedLstmSettings]):
    """Scores a step by its loss over its threshold T_n, so that the paper's rule is a `threshold` of 1."""

    name = "stacked-lstm"
    settings_type = StackedLstmSettings
    _has_validation_loss = True
    _fewest_logs = FewestLogs(healthy=5)  # by faults injected into the wing's logs
    _settings_of_older_models = FORMER_SETTINGS
    search_space = {
        "static_weight": {"low": 0.1, "high": 1},
        "smoothing_s": {"low": 0.2, "high": 8, "log": True},
        "learning_rate": {"low": 0.0005, "high": 0.008, "log": True},
    }
    former_search_space = search_space | {"learning_rate": {"low": 0.002, "high": 0.03, "log": True}}

    def _fit(self, recordings: Sequence[Recording]) -> Arrays:
        settings, grids = self.settings, [self._pool(recording) for recording in recordings]
        if settings.inputs == "residuals":
            inputs, features = ChosenResiduals.fit(recordings, grids, self._healthy, settings.rate_hz)
            self._arrays = inputs.to_arrays()
        else:
            features = [value_features(grid) for grid in grids]
        self._arrays |= self._scaling(np.concatenate([flight.values for flight in features]))
        standardised = [self._standardised(flight) for flight in features]
        self._arrays |= self._principal_components(np.concatenate(standardised))
        held_out = []
        for recording in self._validation:
            with suppress(UnassessableError):
                held_out.append(self._features(recording, self._pool(recording)))
        self._arrays |= self._train(
            [self._components(z) for z in standardised],
            [self._components(self._standardised(flight)) for flight in held_out],
        )
        losses = np.concatenate([self._reconstruct(flight).losses for flight in features])
        least = _LEAST_MEAN_LOSS if settings.step_loss == "mean" else _LEAST_CHANNEL_LOSS
        return self._arrays | {"static": static_threshold(losses).clip(min=least)}

    def _scaling(self, features: Floats) -> Arrays:
        is_plain = self.settings.inputs == "values"
        scale = spread(features) if is_plain else features.std(axis=0) + _DEVIATION_FLOOR
        return {"centre": features.mean(axis=0), "scale": scale}

    def _principal_components(self, z: Floats) -> Arrays:
        """Return the principal axes of standardised features (steps, features), and the projection."""
        settings = self.settings
        axes = np.linalg.eigh(z.T @ z).eigenvectors[:, ::-1][:, : settings.components]
        # An LSTM's output lies between −1 and 1. Unscaled, the leading components lie far outside, and
        # the loss measures little but them.
        ranges = _REACH[settings.initialisation] * (z @ axes).std(axis=0).clip(min=_LEAST_DEVIATION)
        projection = axes / ranges if settings.whiten else axes
        return {"axes": axes, "projection": projection}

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
        if settings.initialisation == "pass-through":
            stack.pass_through()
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

    def _features(self, recording: Recording, grid: Grid) -> Features:
        if self.settings.inputs == "values":
            return value_features(grid)
        return ChosenResiduals.from_arrays(self._arrays).features(recording, grid, self._healthy)

    def _standardised(self, features: Features) -> Floats:
        z = (features.values - self._arrays["centre"]) / self._arrays["scale"]  # equation 1
        z = np.asarray(z.clip(-MAX_INPUT, MAX_INPUT))
        return against_past(z, self.settings.rate_hz) if self.settings.own_past else z

    def _components(self, z: Floats) -> Tensor:
        return torch.tensor(z @ self._arrays["projection"], dtype=torch.float32)

    def _output(self, components: Tensor) -> Tensor:
        """Return the network's reconstruction of one flight's `components` (steps, components)."""
        stack = restored(self._stack, self._arrays)
        with torch.inference_mode():
            return stack.forward(components[None])[0]

    def _reconstruct(self, features: Features) -> Reconstruction:
        z, axes = self._standardised(features), self._arrays["axes"]
        components = self._components(z)
        output = self._output(components)
        if self.settings.step_loss == "mean":
            errors = (output - components).double().numpy()
            evidence = (errors @ axes.T) ** 2 @ features.owners
            return Reconstruction((errors**2).mean(axis=1, keepdims=True), evidence)
        # Among the features, the error includes what the components leave out. Most of a fault in one
        # channel lies there.
        ranges = 1 / np.linalg.norm(self._arrays["projection"], axis=0)
        errors = (output.numpy() * ranges) @ axes.T - z  # (steps, features)
        losses = errors**2 @ (features.owners / features.owners.sum(axis=0))
        return Reconstruction(losses, losses)

    def internals(self, recording: Recording) -> Arrays:
        """Return each step's loss, with the static threshold L and the dynamic threshold T_n.

        With a loss for each channel, a step shows the channel that gives its score, scaled to the mean L.
        """
        presented, _, start_s = self._presented(recording)
        grid, static = self._pool(presented), self._arrays["static"]
        losses = self._reconstruct(self._features(presented, grid)).losses
        dynamic = dynamic_threshold(losses, static, self.settings)
        leading, rescaling = (
            (np.arange(len(losses)), (losses / dynamic).argmax(axis=1)),
            static.mean() / static,
        )
        return {
            "times_s": grid.times_s + start_s,
            "losses": (losses * rescaling)[leading],
            "static": np.array(static.mean()),
            "dynamic": (dynamic * rescaling)[leading],
        }

    def _score(self, recording: Recording) -> Scores:
        grid = self._pool(recording)
        losses, evidence = self._reconstruct(self._features(recording, grid))
        ratios = losses / dynamic_threshold(losses, self._arrays["static"], self.settings)
        return Scores(grid.times_s, ratios.max(axis=1), evidence, warnings=grid.warnings)


class StackedLstmDt(StackedLstm):
    name = "stacked-lstm-dt"
    preset = {"weighted_loss": False}


class StackedLstmSt(StackedLstm):
    name = "stacked-lstm-st"
    preset = {"weighted_loss": False, "static_weight": 1}
    search_space = {name: StackedLstm.search_space[name] for name in ("smoothing_s", "learning_rate")}
    former_search_space = {name: StackedLstm.former_search_space[name] for name in search_space}
