"""The interface of a multi-instance network."""

from abc import abstractmethod
from typing import NamedTuple

import torch
from torch import Tensor, nn

from flightsift.detectors.bags.settings import BagSettings


class Output(NamedTuple):
    logits: Tensor  # (bags, instances): each instance's probability, before its sigmoid
    feature_weights: Tensor | None = None  # (bags, channels)


class BagNetwork(nn.Module):
    """A network that maps bags to an `Output`. A bag's probability is that of its highest instance.

    A bag is (instances, features × channels): the first feature of every channel, then the second, and so on.
    """

    settings: BagSettings

    def losses(self, x: Tensor, labels: Tensor, sensors: Tensor | None = None) -> dict[str, Tensor]:
        """Return the losses of bags with `labels`. `sensors` holds an injected fault's channel, or -1."""
        return self.objective(self(add_noise(x, self.settings.snr_db)), labels, sensors)

    @abstractmethod
    def objective(
        self, output: Output, labels: Tensor, sensors: Tensor | None = None
    ) -> dict[str, Tensor]: ...


def add_noise(x: Tensor, snr_db: float) -> Tensor:
    """Add noise to inputs of unit deviation, by equations 5 to 7 of Yang et al. (2024)."""
    return x + torch.randn_like(x) / float(10 ** (snr_db / 20))
