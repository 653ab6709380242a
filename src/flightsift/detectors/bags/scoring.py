"""A trained multi-instance model, and its scores of a flight."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import torch
from numpy.typing import NDArray
from torch import Tensor, nn

from flightsift.core.assessment import Scores
from flightsift.core.recording import Floats
from flightsift.detectors.bags.inputs import Reader, ResidualInputs, first_scored, windows_of
from flightsift.detectors.bags.network import BagNetwork
from flightsift.detectors.bags.settings import BagSettings
from flightsift.detectors.residuals.filters import ExponentialMovingAverage
from flightsift.detectors.residuals.normalisation import Steps

BAGS_PER_PASS = 128  # bounds memory when scoring a long recording
_RECENT_S = 1.2  # tuned on ALFA
_WEIGHTS_SPAN_S = 3.2  # tuned on faults injected into ALFA


class Member(nn.Module):
    """One network, with a linear layer that tells `kinds` of fault apart, and from a sensor fault."""

    def __init__(self, network: BagNetwork, inputs: int, kinds: int) -> None:
        super().__init__()
        self.network = network
        self.namer = nn.Linear(inputs, 1 + kinds) if kinds else None

    def kind_logits(self, x: Tensor) -> Tensor:
        """Return (bags, 1 + kinds), from the later half of each bag. The first column is a sensor fault."""
        if self.namer is None:
            return x.new_zeros(len(x), 1)
        logits: Tensor = self.namer(x[:, x.shape[1] // 2 :].mean(dim=1))
        return logits


class Inference(NamedTuple):
    """What the members say of some bags, on average."""

    logits: Floats  # (bags, t)
    weights: Floats | None  # (bags, channels)
    kinds: Floats  # (bags, 1 + kinds): probabilities


@dataclass(frozen=True)
class BagModel:
    """All that turns steps into scores."""

    settings: BagSettings
    residuals: ResidualInputs | None
    prepare: Callable[[Floats], Tensor]  # from bags of instances to a network's input
    members: Sequence[Member]
    kinds: Sequence[str]

    def infer(self, windows: Floats, starts: Sequence[int]) -> Inference:
        """Run every member on the bags `windows[starts]`."""
        logits, weights, kinds = [], [], []
        with torch.inference_mode():
            for first in range(0, len(starts), BAGS_PER_PASS):
                x = self.prepare(windows[list(starts[first : first + BAGS_PER_PASS])])
                outputs = [member.network(x) for member in self.members]
                logits.append(_mean([output.logits for output in outputs]))
                kinds.append(_mean([member.kind_logits(x).softmax(dim=1) for member in self.members]))
                if own := [
                    output.feature_weights for output in outputs if output.feature_weights is not None
                ]:
                    weights.append(_mean(own))
        return Inference(
            np.concatenate(logits), np.concatenate(weights) if weights else None, np.concatenate(kinds)
        )

    def recent(self, logits: Floats) -> Floats:
        """Return each bag's mean logit over its last second or so, from `logits` (bags, t).

        A bag's highest instance would repeat one wild moment for as long as the bag holds it.
        """
        return np.asarray(logits[:, -self.settings.stretched(_RECENT_S) :].mean(axis=1))

    def recent_logits(self, instances: Floats) -> Floats:
        """Return the recent logit of every bag among consecutive `instances`."""
        windows = windows_of(instances, self.settings)
        return self.recent(self.infer(windows, range(len(windows))).logits)

    def rough_logits(self, instances: Floats) -> Floats:
        """Return the logit at the end of every bag, roughly but fast: half of a bag is scored at once."""
        windows = windows_of(instances, self.settings)
        hop = -(-windows.shape[1] // 2)
        starts = [*range(0, len(windows) - 1, hop), len(windows) - 1]
        logits = self.infer(windows, starts).logits
        return np.concatenate([row[-new:] for row, new in zip(logits, np.diff([-1, *starts]), strict=True)])

    def squashed(self, logits: Floats) -> Floats:
        """Return scores between 0 and 1, with 0.5 at a logit of 0.

        The paper's are probabilities, which round to 1 for any confident network. Under `field` training they
        begin with the same slope, but near 0 and 1 only slowly, so that a threshold can lie between them.
        """
        if self.settings.training == "paper":
            return np.asarray(torch.sigmoid(torch.tensor(logits)).numpy())
        return np.asarray(0.5 + 0.5 * logits / (np.abs(logits) + 2))

    def in_hindsight(self, times_s: Floats, steps: Steps) -> Scores:
        """Score each instance knowing the rest of its bag, from bags laid end to end."""
        windows = windows_of(Reader(self.residuals, self.settings)(steps), self.settings)
        times_s = times_s[:: self.settings.stride]
        starts = sorted({*range(0, len(windows), windows.shape[1]), len(windows) - 1})
        logits, weights, _ = self.infer(windows, starts)
        instance = np.arange(times_s.size)
        bag = np.searchsorted(starts, instance, side="right") - 1
        values = self.squashed(logits)[bag, instance - np.array(starts)[bag]]
        return Scores(times_s, values, None if weights is None else weights[bag])


def _mean(tensors: Sequence[Tensor]) -> Floats:
    # In float32, the probabilities of confident steps would all round to 1 and lose their order.
    return np.asarray(torch.stack(list(tensors)).double().mean(dim=0).numpy())


class TrailingScorer:
    """Scores one flight by its trailing bag, block by block, in constant memory."""

    def __init__(self, model: BagModel) -> None:
        self._model, settings = model, model.settings
        self._reader = Reader(model.residuals, settings)
        self._stride = settings.instances(settings.scan_stride_s)
        # Of the next bag to score, counted in the instances that are kept.
        self._start = first_scored(model.residuals, settings) - settings.bag_instances + 1
        self._times_s: Floats = np.empty(0)
        self._instances: list[Floats] = []
        # Sensor weights are clearest while a bag holds the onset, and the score may rise only later.
        self._mean_weights = ExponentialMovingAverage(settings.stretched(_WEIGHTS_SPAN_S) / self._stride)

    def __call__(self, times_s: Floats, steps: Steps) -> Scores | None:
        """Return the scores of the bags that end among the next steps, or None if none does."""
        model, length = self._model, self._model.settings.bag_instances
        times_s = np.append(self._times_s, times_s[self._reader.chosen()])
        instances = np.concatenate([*self._instances, self._reader(steps)])
        starts = range(self._start, len(instances) - length + 1, self._stride)
        following = self._start + len(starts) * self._stride
        dropped = min(following, len(instances))
        self._start, self._times_s = following - dropped, times_s[dropped:]
        self._instances = [instances[dropped:]]
        if not starts:
            return None
        logits, weights, kinds = model.infer(windows_of(instances, model.settings), starts)
        p, first, is_paper = model.squashed(logits), np.array(starts), model.settings.training == "paper"
        if weights is not None and not is_paper:
            weights = self._mean_weights(weights)[0]
        return Scores(
            times_s=times_s[first + length - 1],
            values=p.max(axis=1) if is_paper else model.squashed(model.recent(logits)),
            evidence=weights,
            onsets_s=times_s[first + _rise_before_peak(p)],
            faults={kind: kinds[:, number] - 0.5 for number, kind in enumerate(model.kinds, start=1)},
        )


def _rise_before_peak(p: Floats) -> NDArray[np.intp]:
    """Return the instance of each bag from which p stayed in the upper half of its range until its peak."""
    step = np.arange(p.shape[1])
    half = (p.max(axis=1, keepdims=True) + p.min(axis=1, keepdims=True)) / 2
    low_before_peak = (p < half) & (step < p.argmax(axis=1, keepdims=True))
    return np.asarray(np.where(low_before_peak, step + 1, 0).max(axis=1))
