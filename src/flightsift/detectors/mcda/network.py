"""MCDA's dual attention, its poolings and its loss: equations 3.13 to 3.17."""

import math
from typing import NamedTuple

import torch
from torch import Tensor, nn

from flightsift.detectors.mcda.cell import TensorisedLstm, local_correlations
from flightsift.detectors.mcda.settings import McdaSettings

_LEAST_SPREAD = 0.05  # the least standard deviation by which a correlation is divided
_ALONE, _RISING = 0.5, 0.1  # shares of training: for guidance alone, then for the contrastive loss to rise
_WHEN = 0.3  # the weight of α's guidance beside β's


class GatedAttention(nn.Module):
    """Computes the exponent of equations 3.13 and 3.14."""

    def __init__(self, inputs: int, units: int) -> None:
        super().__init__()
        self.v, self.u = nn.Linear(inputs, units, bias=False), nn.Linear(inputs, units, bias=False)
        self.w = nn.Linear(units, 1, bias=False)
        with torch.no_grad():  # a state lies within ±1, and the usual start would hardly tell any apart
            for layer, gain in ((self.v, 2), (self.u, 2), (self.w, 4)):
                layer.weight *= gain

    def forward(self, x: Tensor) -> Tensor:
        logits: Tensor = self.w(self.v(x).tanh() * self.u(x).sigmoid())
        return logits.squeeze(-1)


class Instances(NamedTuple):
    weighted: Tensor  # G * β, flattened: (bags, instances, N·d)
    when: Tensor  # α before its softmax: (bags, instances)
    where: Tensor  # β before its softmax: (bags, instances, N)


class McdaNetwork(nn.Module):
    """MCDA's network, which takes inputs of shape (bags, steps + 2·reach, N)."""

    usual: Tensor  # the mean and the deviation of each correlation in healthy bags

    def __init__(self, channels: int, settings: McdaSettings, healthy: Tensor | None = None) -> None:
        super().__init__()
        self.settings, self.updates_done = settings, 0
        self.cell = TensorisedLstm(channels, settings.units, settings.correlations, settings.crosstalk)
        self.when = GatedAttention(channels * settings.units, settings.attention_units)
        self.where = GatedAttention(settings.units, settings.attention_units)
        self.register_buffer("usual", torch.ones(2, settings.correlations * channels * (channels + 1) // 2))
        if healthy is not None and settings.correlations:
            thinned = [
                local_correlations(bag[None], settings.reach)[0, :: settings.reach].clone() for bag in healthy
            ]
            deviation, mean = torch.std_mean(torch.cat(thinned), dim=0, correction=0)
            self.usual = torch.stack([mean, deviation.clamp(min=_LEAST_SPREAD)])

    def forward(self, inputs: Tensor, stride: int | None = None) -> Instances:
        s = self.settings
        features = inputs[:, s.reach : -s.reach]
        if s.correlations:
            correlations = (local_correlations(inputs, s.reach) - self.usual[0]) / self.usual[1]
            features = torch.cat([features, correlations], dim=2)
        g = self.cell(features, s.length, stride or s.stride)
        where = self.where(g)
        # Without β, this factor leaves distances the same range, and so η the same meaning.
        beta = where.softmax(dim=2)[..., None] if s.variable_attention else g.shape[2] ** -0.5
        return Instances((g * beta).flatten(2), self.when(g.flatten(2)), where)

    def pooled(self, weighted: Tensor, when: Tensor) -> Tensor:
        """Return each bag's representation Q, as (bags, N·d)."""
        alpha = when.softmax(dim=1)
        if self.settings.pooling == "max":  # the arg max has no gradient, so α gets the weighted sum's
            alpha = torch.zeros_like(alpha).scatter_(1, when.argmax(1, True), 1) + (alpha - alpha.detach())
        return torch.einsum("bk,bkq->bq", alpha, weighted)

    def losses(self, inputs: Tensor, faulty: Tensor) -> dict[str, Tensor]:
        """Return the losses. For speed, instances overlap by only about half; the last ends with the bag."""
        s = self.settings
        spare = s.bag - s.length
        stride = max(1, min(round(s.instance * (0.4 + 0.2 * float(torch.rand(())))), spare))
        instances = self(inputs[:, spare % stride :], stride)
        attended = instances.where[torch.arange(len(inputs)), instances.when.argmax(dim=1)].argmax(dim=1)
        sites = attended * faulty * (s.variable_attention and s.guidance > 0)
        contrastive = contrastive_loss(self.pooled(instances.weighted, instances.when), faulty, sites, s.eta)
        matrices = (*self.cell.weights(), *self.when.parameters(), *self.where.parameters())
        guidance = s.variable_attention * _guidance(instances.where, faulty)
        guidance += (
            s.instance_attention * (_WHEN if s.variable_attention else 1) * _guidance(instances.when, faulty)
        )
        share = min(max((self.updates_done / s.updates - _ALONE) / _RISING, 0), 1) if s.guidance else 1
        self.updates_done += 1
        loss = share * contrastive + s.guidance * guidance + s.l2 * sum(w.square().sum() for w in matrices)
        return {"loss": loss, "contrastive": contrastive, "guidance": guidance}


def contrastive_loss(q: Tensor, faulty: Tensor, sites: Tensor, eta: float) -> Tensor:
    """Return the mean loss over pairs of bags, as in the paper's prose: its formula has P reversed.

    Q keeps each channel apart, so two faulty bags can be alike only if their precursors share a site.
    """
    first, second = torch.triu_indices(len(q), len(q), 1, device=q.device)
    distance = (q[first] - q[second]).norm(dim=1)
    alike = distance * (sites[first] == sites[second])
    return (torch.where(faulty[first] == faulty[second], alike, (eta - distance).relu()) ** 2).mean() / 2


def _guidance(exponents: Tensor, faulty: Tensor) -> Tensor:
    """Return equation 3.5's loss for an attention, which should peak in faulty bags and in no healthy bag."""
    logits = exponents.flatten(1).logsumexp(dim=1) - math.log(exponents[0].numel())
    return nn.functional.binary_cross_entropy_with_logits(logits, faulty.to(logits.dtype))
