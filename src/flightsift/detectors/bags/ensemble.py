"""`field` training: one network for each fold of the logs, which never sees that fold.

All the networks score a new flight together. Each one's held-out flights give the threshold, so it belongs to
the networks that will score, and no refit is needed.
"""

from functools import partial
from typing import Any

import numpy as np
import torch
from torch import Tensor, nn
from torch.nn import functional

from flightsift.core import monitoring
from flightsift.core.errors import FlightsiftError
from flightsift.core.recording import Floats
from flightsift.detectors.bags.examples import NOMINAL, BagPool, Examples
from flightsift.detectors.bags.inputs import windows_of
from flightsift.detectors.bags.onsets import relabel
from flightsift.detectors.bags.scoring import BagModel, Member
from flightsift.detectors.common.training import train

_BATCHES_PER_EPOCH = 3
_RELABEL_AT = (0.28, 0.56)  # the shares of the epochs after which the adverse bags are moved
_GRADIENT_NORM = 1.0


class Lesson(nn.Module):
    """One round of one member's training, on batches of the bags among `windows`."""

    def __init__(self, member: Member, model: BagModel, windows: Floats) -> None:
        super().__init__()
        self.member, self._prepare, self._windows = member, model.prepare, windows

    def losses(self, batches: Tensor) -> dict[str, Tensor]:
        starts, kinds, sensors = batches.flatten(end_dim=1).T
        x, adverse = self._prepare(self._windows[starts.cpu().numpy()]).to(starts.device), kinds != NOMINAL
        losses = self.member.network.losses(x, adverse.float(), sensors)
        if self.member.namer is not None:  # it shares no weight with the network
            noisy = x[adverse] + torch.randn_like(x[adverse])
            losses["kind_loss"] = functional.cross_entropy(self.member.kind_logits(noisy), kinds[adverse])
            losses["loss"] = losses["loss"] + losses["kind_loss"]
        return losses


def train_members(
    model: BagModel, examples: Examples, seed: int, random: np.random.Generator
) -> dict[str, list[float]]:
    """Train the model's members in place, member k without fold k. Return the first one's loss curves."""
    settings, flights = model.settings, examples.flights
    pool, folds = BagPool(flights, settings), set(range(len(model.members)))
    windows, curves = windows_of(pool.instances, settings), dict[str, list[float]]()
    shares = _RELABEL_AT if settings.relabel and any(flight.adverse for flight in flights) else ()
    ends = sorted({*(round(share * settings.epochs) for share in shares), settings.epochs} - {0})
    for number, epochs in enumerate(np.diff([0, *ends]).tolist()):
        if number:
            relabel(flights, examples.first, model.rough_logits, settings)
        for fold, member in enumerate(model.members):
            batches = pool.batches(folds - {fold} or folds, epochs * _BATCHES_PER_EPOCH, random)
            if not batches.size:
                raise FlightsiftError(
                    "too few logs remain once a fold is held out: add healthy and faulty logs of other "
                    "groups, or use sift"
                )
            held_out = pool.batches({fold} if len(folds) > 1 else set(), 2, random)
            with monitoring.losses_under(f"network_{fold + 1}" if fold else ""):
                _, own = train(
                    partial(Lesson, member.train(), model, windows),
                    partial(_optimiser, rate=settings.learning_rate),
                    (torch.tensor(batches),),
                    batch_size=1,  # each row is a whole batch
                    epochs=epochs,
                    batches=_BATCHES_PER_EPOCH,
                    seed=(seed + len(folds) * number + fold) % 2**32,
                    schedule="warmup_decay",
                    grad_clip=_GRADIENT_NORM,
                    validation=(torch.tensor(held_out),),
                )
            if fold == 0:
                curves = {name: curves.get(name, []) + curve for name, curve in own.items()}
    return curves


def _optimiser(parameters: Any, rate: float) -> torch.optim.Optimizer:
    return torch.optim.NAdam(parameters, lr=rate, foreach=True)
