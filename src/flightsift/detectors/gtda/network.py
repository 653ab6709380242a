"""The classifier of pictures, and the activation map that shows where its evidence lies."""

import math
from typing import NamedTuple

import numpy as np
import torch
from numpy.typing import NDArray
from torch import Tensor, nn

from flightsift.core.recording import Floats
from flightsift.detectors.gtda.backbones import PUBLISHED_FILTERS, body_and_head
from flightsift.detectors.gtda.pictures import Pictures
from flightsift.detectors.gtda.settings import GtdaSettings

AT_ONCE = 64  # the number of pictures in one pass through the network


class Network(nn.Module):
    """A classifier that sees each channel's picture alone. A sample is as suspect as its worst channel.

    With one channel, this is the paper's classifier.
    """

    centre: Tensor
    scale: Tensor

    def __init__(self, channels: int, settings: GtdaSettings) -> None:
        super().__init__()
        filters = settings.filters if settings.pretrained is None else PUBLISHED_FILTERS
        self.body, self.head = body_and_head(settings.backbone, settings.planes, filters)
        if filters < PUBLISHED_FILTERS:  # up to twice as fast on a CPU; a wide network gains nothing
            self.body.to(memory_format=torch.channels_last)  # type: ignore[call-overload]
        self.shape = (settings.planes, settings.rows, settings.columns)
        self.early = 2 if settings.backbone == "vgg16" else 5  # parts of the body, up to a cell of 4 pixels
        self.register_buffer(
            "centre", torch.zeros(channels, settings.planes * settings.rows, settings.columns)
        )
        self.register_buffer("scale", torch.ones(()))

    def standardised(self, pictures: Tensor) -> Tensor:
        return (pictures - self.centre) / self.scale

    def features(self, x: Tensor) -> Tensor:
        """Return the features, (samples, channels, features), of `x` (samples, channels, rows, columns)."""
        maps: Tensor = self.body(x.reshape(-1, *self.shape))
        return maps.mean(dim=(2, 3)).view(*x.shape[:2], -1)

    def odds(self, features: Tensor) -> Tensor:
        """Return the log odds of a fault in each channel, as (samples, channels)."""
        logits: Tensor = self.head(features).float()
        return logits[..., 1] - logits[..., 0]

    def forward(self, x: Tensor) -> Tensor:
        """Return each sample's log odds of a fault."""
        return pooled(self.odds(self.features(x)))

    def activation_map(self, x: Tensor) -> Tensor:
        """Return each column's evidence of a fault, from 0 to 1, for `x` (pictures, rows, columns).

        The last feature map has a cell for every 32 pixels, and each cell sees most of the picture. So this
        weighs the activations of an early one by their gradients (LayerCAM: Jiang et al., 2021).
        """
        with torch.enable_grad():
            early = self.body[: self.early](x.reshape(-1, *self.shape)).detach().requires_grad_()
            odds = self.odds(self.body[self.early :](early).mean(dim=(2, 3)))
            (gradient,) = torch.autograd.grad(odds.sum(), early)
        coarse = (early.detach() * gradient.relu()).sum(dim=(1, 2))
        fine = nn.functional.interpolate(coarse[:, None], x.shape[-1], mode="linear")[:, 0]
        fine = fine - fine.amin(dim=1, keepdim=True) + 1e-12  # a flat map points everywhere
        return fine / fine.amax(dim=1, keepdim=True)

    def examine(self, pictures: Pictures) -> "Examined":
        """Classify `pictures` (samples, channels, rows, columns), without training."""
        with torch.no_grad():
            parts = torch.tensor(pictures).split(max(1, AT_ONCE // pictures.shape[1]))
            features = torch.cat([self.features(self.standardised(part)) for part in parts])
            odds = self.odds(features).double()
        return Examined(pooled(odds).sigmoid().numpy(), odds.softmax(dim=1).numpy(), features.numpy())

    def locate(self, pictures: Pictures) -> Floats:
        """Return the activation map of each picture, as (samples, channels, columns)."""
        parts = self.standardised(torch.tensor(pictures)).flatten(0, 1).split(AT_ONCE)
        maps = torch.cat([self.activation_map(part) for part in parts])
        return maps.view(*pictures.shape[:2], -1).double().numpy()


class Examined(NamedTuple):
    probabilities: Floats  # (samples,): the probability of a fault
    shares: Floats  # (samples, channels): each channel's share of the odds
    features: NDArray[np.float32]  # (samples, channels, features)


def pooled(odds: Tensor) -> Tensor:
    return odds.logsumexp(dim=-1) - math.log(odds.shape[-1])
