"""MCDA as a detector: it cuts bags from logs, and scores by the distance to the positive bags."""

from collections.abc import Sequence
from contextlib import suppress
from functools import partial
from itertools import count
from typing import Self

import numpy as np
import torch
from torch import Tensor

from flightsift.core.alignment import Grid
from flightsift.core.assessment import Scores
from flightsift.core.errors import FlightsiftError, UnassessableError
from flightsift.core.recording import Floats, Recording
from flightsift.detectors.common.base import Detector
from flightsift.detectors.common.innovations import LAGS, learn_forecast
from flightsift.detectors.common.networks import restored, weights_of
from flightsift.detectors.common.storage import Arrays
from flightsift.detectors.common.sufficiency import FewestLogs
from flightsift.detectors.mcda.cell import gate_weights
from flightsift.detectors.mcda.inputs import network_inputs, readings
from flightsift.detectors.mcda.network import Instances, McdaNetwork
from flightsift.detectors.mcda.settings import McdaSettings
from flightsift.detectors.mcda.suiting import suited_settings

_MOST_HEALTHY_BAGS = 1000
_STEPS_PER_PASS = 2000  # bounds memory, since a step holds N²/2 correlations
_UPDATES_PER_EPOCH = 10
_FEWEST_FOR_WEAR = FewestLogs(healthy=5, faulty=5)
_USUAL = 0.95  # a positive bag must lie further out than this share of the healthy ones


class Mcda(Detector[McdaSettings]):
    """Scores a bag 0 at the centre of the healthy bags, 1 at the nearest positive bags, and 0.5 midway."""

    name = "mcda"
    settings_type = McdaSettings
    needs_faulty = True
    _most_refits = 1
    _has_validation_loss = True
    warns_ahead = True
    _fewest_logs = FewestLogs(healthy=48, faulty=48)  # both minima come from `python -m tools.mcda_logs`
    search_space = {
        "l2": {"low": 1e-8, "high": 1e-3, "log": True},
        # No Q is longer than √d, and a healthy bag's lies near 0, since its β is spread over all channels.
        "eta": {"low": 0.25, "high": 2, "log": True},
    }
    former_search_space = search_space | {"eta": {"low": 0.25, "high": 10, "log": True}}

    @property
    def _shortage(self) -> str | None:
        if self.settings.inputs == "drift":
            return _FEWEST_FOR_WEAR.warning(self.name, self.manifest.trained_on)
        return super()._shortage

    def _suited_to(self, flights: Sequence[Recording]) -> Self:
        return type(self)(seed=self.seed, **(suited_settings(flights, self.settings) | self.given_settings))

    def _fit(self, recordings: Sequence[Recording]) -> Arrays:
        from flightsift.detectors.common.training import train  # scoring does without Lightning

        self._require_few_channels()
        s, (bags, faulty) = self.settings, self._training_bags(recordings)
        arrays = learn_forecast(bags[~faulty], s.inputs == "innovations")
        inputs = torch.tensor(network_inputs(arrays, bags, s), dtype=torch.float32)
        positives = int(faulty.sum())  # the positive bags come first
        larger = max(positives, len(bags) - positives)
        balanced = np.concatenate([np.resize(np.flatnonzero(side), larger) for side in (faulty, ~faulty)])
        epochs = -(-s.updates // _UPDATES_PER_EPOCH)
        network, self._report.curves = train(
            partial(McdaNetwork, len(self._channels), s, inputs[positives:]),
            lambda parameters: torch.optim.Adam(parameters, lr=s.learning_rate),
            (inputs[torch.tensor(balanced)], torch.tensor(faulty[balanced])),
            batch_size=s.batch_size,
            epochs=epochs,
            batches=s.updates // epochs,
            seed=self.seed,
            schedule="warmup_decay",
            grad_clip=1.0,
            validation=self._validation_bags(arrays),
        )
        with torch.inference_mode():
            parts = inputs.split(max(1, _STEPS_PER_PASS // s.span))
            q = torch.cat([network.pooled(*network(part)[:2]) for part in parts])
        # In a bag before a fault that nothing announced, healthy bags would find a near neighbour.
        healthy = q[positives:].mean(dim=0)
        apart = (q - healthy).norm(dim=1)
        telling = q[:positives][apart[:positives] > apart[positives:].quantile(_USUAL)]
        if 2 * len(telling) < positives:
            self._report.warnings.append(
                f"{self.name} could not tell its training bags before a fault from the healthy ones: "
                "add faulty recordings or raise updates, unless nothing precedes these faults"
            )
        kept = telling if len(telling) else q[:positives]
        return arrays | {"positives": kept.numpy(), "healthy": healthy.numpy()} | weights_of(network)

    def _require_few_channels(self) -> None:
        s, channels = self.settings, len(self._channels)
        if (weights := gate_weights(channels, s.units, s.correlations)) > s.max_weights:
            most = next(n for n in count() if gate_weights(n + 1, s.units, s.correlations) > s.max_weights)
            extra = channels - len(self._healthy)
            counted = f" ({extra} of them measure the vibration of fast ones)" if extra else ""
            raise FlightsiftError(
                f"{channels} channels{counted} would give the gates of {self.name} {weights:,} weights, over "
                f"the limit of {s.max_weights:,}: choose at most {most} with --channels or --exclude "
                "(`flightsift inspect` lists them), or lower units, or raise max_weights"
            )

    def _training_bags(self, recordings: Sequence[Recording]) -> tuple[Floats, np.typing.NDArray[np.bool_]]:
        positive, negative, too_short = [], [], {}
        for recording in recordings:
            grid = self.settings.grid(recording)
            try:
                last, others = self._bags_of(recording, grid)
            except UnassessableError as error:
                too_short[recording.faulty] = error
                self._report.warnings.append(f"a recording is left out: {error}")
                continue
            positive += last
            negative += others
        for faulty, kind, bags in ((True, "faulty", positive), (False, "healthy", negative)):
            if not bags:
                raise FlightsiftError(f"no {kind} recording is long enough: {too_short[faulty]}; lower bag")
        negative = negative[:: -(-len(negative) // _MOST_HEALTHY_BAGS)]
        return np.stack(positive + negative), np.repeat([True, False], [len(positive), len(negative)])

    def _validation_bags(self, forecast: Arrays) -> list[Tensor]:
        """Return the held-out bags' inputs and labels, or an empty list if there is no pair to compare."""
        bags, faulty = [], []
        for recording in self._validation:
            with suppress(UnassessableError):
                positive, negative = self._bags_of(recording, self.settings.grid(recording))
                bags += positive + negative
                faulty += [True] * len(positive) + [False] * len(negative)
        if len(bags) < 2:
            return []
        return [
            torch.tensor(network_inputs(forecast, np.stack(bags), self.settings), dtype=torch.float32),
            torch.tensor(faulty),
        ]

    def _bags_of(self, recording: Recording, grid: Grid) -> tuple[list[Floats], list[Floats]]:
        """Return the positive bags (a faulty recording's last) and the negative ones.

        After its first `negative_share`, a faulty recording gives no negative bag: it may be worn already.
        """
        s, values, positive = self.settings, readings(grid, self.settings), []
        guard = round(s.guard_s * s.rate_hz) * recording.faulty
        if (end := len(values) - guard) < s.span:
            before = f" before its fault{' and guard_s' * bool(guard)}" * recording.faulty
            raise UnassessableError(self._too_short(recording.id, max(end, 0), before))
        if recording.faulty:
            positive.append(values[end - s.span : end])
            end = min(end - s.span, round(s.negative_share * end))
        return positive, [
            values[stop - s.span : stop] for stop in range(end, s.span - 1, -max(1, s.bag // 2))
        ]

    def _too_short(self, name: str, steps: int, when: str = "") -> str:
        has_s, needs_s = (n / self.settings.rate_hz for n in (steps, self.settings.span))
        return f"{name} has {has_s:g} s of data{when}, and {self.name} needs {needs_s:g} s"

    def _nearness(self, q: Tensor) -> Floats:
        positives, healthy = (torch.tensor(self._arrays[name]).double() for name in ("positives", "healthy"))
        nearest = torch.cdist(q.double(), positives).topk(
            min(self.settings.neighbours, len(positives)), largest=False
        )
        from_healthy = (q - healthy).norm(dim=1)
        return np.asarray(from_healthy / (from_healthy + nearest.values.mean(dim=1) + 1e-12))

    def _instances(self, grid: Grid, name: str) -> tuple[McdaNetwork, Instances, Floats]:
        """Return the network, every instance along the grid as one long bag, and each one's start time."""
        s, values = self.settings, readings(grid, self.settings)
        if len(values) < s.span:
            raise UnassessableError(self._too_short(name, len(values)))
        needed = s.span - s.bag + s.length
        network = restored(partial(McdaNetwork, len(self._channels), s), self._arrays)
        firsts, step = range(0, len(values) - needed + 1, s.stride), max(1, _STEPS_PER_PASS // s.stride)
        pieces = (firsts[i : i + step] for i in range(0, len(firsts), step))
        inputs = (network_inputs(self._arrays, values[None, p[0] : p[-1] + needed], s) for p in pieces)
        with torch.inference_mode():
            parts = [network(torch.tensor(piece, dtype=torch.float32)) for piece in inputs]
        instances = Instances(*(torch.cat(field, dim=1)[0] for field in zip(*parts, strict=True)))
        return network, instances, grid.times_s[np.array(firsts) + LAGS + s.reach]

    def _score(self, recording: Recording) -> Scores:
        """Score each trailing bag, at the time of the newest step that its correlations reach."""
        s, grid = self.settings, self.settings.grid(recording)
        network, instances, starts_s = self._instances(grid, recording.id)
        members = torch.arange(len(starts_s)).unfold(0, s.instances, 1)
        with torch.inference_mode():
            q = (
                network.pooled(instances.weighted[rows], instances.when[rows])
                for rows in members.split(_STEPS_PER_PASS)
            )
            values = np.concatenate([self._nearness(part) for part in q])
        attended = (members[:, 0] + instances.when[members].argmax(dim=1)).numpy()
        return Scores(
            times_s=grid.times_s[s.span - 1 :: s.stride],
            values=values,
            evidence=instances.where.double().softmax(1).numpy()[attended] if s.variable_attention else None,
            onsets_s=starts_s[attended],
            warnings=grid.warnings,
        )

    def internals(self, recording: Recording) -> Arrays:
        """Return the last bag's attention, α (instances,) and β (instances, channels), with their times."""
        s, (presented, _, start_s) = self.settings, self._presented(recording)
        _, instances, starts_s = self._instances(s.grid(presented), recording.id)
        last = slice(-s.instances, None)
        alpha, beta = (part[last].double().softmax(-1).numpy() for part in (instances.when, instances.where))
        length_s = np.array(s.length / s.rate_hz)
        return {"starts_s": starts_s[last] + start_s, "length_s": length_s, "alpha": alpha, "beta": beta}


class McdaV(Mcda):
    name = "mcda-v"
    preset = {"variable_attention": False}
    names_sensors = False


class McdaMil(Mcda):
    name = "mcda-mil"
    preset = {"instance_attention": False}


class McdaM(Mcda):
    name = "mcda-m"
    preset = {"correlations": False}
