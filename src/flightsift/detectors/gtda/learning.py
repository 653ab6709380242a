"""Training the network on an album (figure 2)."""

from collections.abc import Sequence
from functools import partial

import numpy as np
import torch
from numpy.typing import NDArray
from torch import Tensor, nn

from flightsift.core.errors import FlightsiftError
from flightsift.detectors.common.training import train
from flightsift.detectors.gtda.loss import VarianceLoss
from flightsift.detectors.gtda.network import AT_ONCE, Network
from flightsift.detectors.gtda.pictures import Album
from flightsift.detectors.gtda.pretrained import load_weights
from flightsift.detectors.gtda.resampling import resample
from flightsift.detectors.gtda.settings import GtdaSettings

_SETTLING = 256  # the number of pictures on which batch normalisation is measured after training
_LEAST_UPDATES = 600  # for one channel; chosen on long flights, simulated with another seed than `sim-long`
_COSTLY_CHANNELS = 4  # each channel adds to an update's cost, so up to this many share those updates


class _TrainingNetwork(nn.Module):
    def __init__(self, pictures: Tensor, faulty: Tensor, falling: int, settings: GtdaSettings) -> None:
        super().__init__()
        self.settings, self.network = settings, Network(pictures.shape[1], settings)
        if settings.pretrained is not None:
            load_weights(self.network.body, settings.pretrained, settings.backbone, settings.planes)
        over = {"none": (0, 1, 2, 3), "rows": (0, 3), "pixels": (0,)}[settings.centring]
        usual = pictures[~faulty] if settings.centring == "rows" else pictures
        self.network.centre += usual.mean(dim=over, keepdim=True, dtype=torch.float32)[0]
        self.network.scale = (pictures - self.network.centre).std().clamp(min=1)
        self.loss = VarianceLoss(falling) if settings.variance_loss else nn.CrossEntropyLoss()

    def losses(self, pictures: Tensor, labels: Tensor) -> dict[str, Tensor]:
        odds = self.network(_augmented(self.network.standardised(pictures), self.settings))
        return {"loss": self.loss(torch.stack([torch.zeros_like(odds), odds], dim=1), labels)}


def _augmented(x: Tensor, settings: GtdaSettings) -> Tensor:
    """Return the pictures shifted, warped and noised, since exact copies are memorised within an epoch."""
    if reach := round(settings.shift * x.shape[-1]):
        x = torch.stack([sample.roll(int(torch.randint(-reach, reach + 1, ())), -1) for sample in x])
    if settings.warp:
        flat = x.reshape(-1, settings.planes, settings.rows, settings.columns)
        mirror, long, along, tall, up = 2 * torch.rand(5, len(flat), device=x.device) - 1
        zero = torch.zeros_like(up)
        maps = torch.stack(
            [mirror.sign() * (1 + 0.3 * long), zero, 0.3 * along, zero, 1 + 0.15 * tall, 0.1 * up]
        )
        with torch.autocast(x.device.type, enabled=False):  # 16 bits would misplace the pixels
            grid = nn.functional.affine_grid(maps.T.view(-1, 2, 3), list(flat.shape), align_corners=False)
            x = nn.functional.grid_sample(flat, grid, "bilinear", "reflection", False).view_as(x)
    return x + settings.noise * torch.randn_like(x) if settings.noise else x


def learn(
    album: Album,
    labels: NDArray[np.bool_],
    settings: GtdaSettings,
    seed: int,
    validation: Sequence[Tensor] = (),
) -> tuple[Network, dict[str, list[float]]]:
    """Train the network, and return it as the last epoch leaves it, with its loss curves."""
    if labels.all() or not labels.any():
        kind = "positive" if labels.any() else "negative"
        raise FlightsiftError(f"a classifier needs both classes, and all {labels.size} samples are {kind}")
    rows = np.arange(labels.size)
    if settings.resample:
        rows = resample(album.outlines, labels, settings.clusters, settings.ratio, seed)
    pictures, faulty = torch.tensor(album.pictures), torch.tensor(labels)
    if (least_updates := settings.least_updates) is None:
        least_updates = _LEAST_UPDATES // min(pictures.shape[1], _COSTLY_CHANNELS)
    epochs = max(settings.epochs, round(least_updates / max(1, rows.size / settings.batch_size)))
    falling = max(1, round(rows.size * settings.variance_epochs * epochs / settings.epochs))  # α, in samples
    trained, curves = train(
        partial(_TrainingNetwork, pictures, faulty, falling, settings),
        partial(torch.optim.Adam, lr=settings.learning_rate, fused=True),
        [pictures[rows], faulty[rows].long()],
        batch_size=settings.batch_size,
        epochs=epochs,
        seed=seed,
        schedule="warmup_decay",
        precision="auto",
        threads=None,
        validation=validation,
    )
    # After so few updates the running statistics lag behind the weights, so they are measured anew.
    channels, network = pictures.shape[1], trained.network
    some = np.random.default_rng(seed).permutation(rows)[: max(_SETTLING // channels, 16)]
    batches = np.array_split(some, max(1, some.size // max(AT_ONCE // channels, 4)))
    with torch.random.fork_rng():
        torch.optim.swa_utils.update_bn((network.standardised(pictures[b]) for b in batches), network)
    # A saved model has the usual layout in memory, and another would round its scores differently.
    network.to(memory_format=torch.contiguous_format)  # type: ignore[call-overload]
    return network.eval(), curves
