"""Two networks that learn healthy instances. A bag's score is its highest instance score."""

import math
from collections.abc import Callable
from functools import partial

import numpy as np
import torch
from torch import Tensor, distributions, nn

from flightsift.core.recording import Floats
from flightsift.detectors.common.networks import NetworkT, restored, weights_of
from flightsift.detectors.common.storage import Arrays
from pipeline.methods.rivals.bags import BagClassifier, Mask

_EPOCHS = 10
_MIXTURE = ("shares", "means", "covariances")


class LstmAeNetwork(nn.Module):
    """Malhotra et al. (2016): the encoder's state starts a decoder that rebuilds the instance backwards."""

    def __init__(self, channels: int, units: int = 32) -> None:
        super().__init__()
        self.encoder, self.decoder = (nn.LSTM(channels, units, batch_first=True) for _ in range(2))
        self.output = nn.Linear(units, channels)

    def forward(self, x: Tensor) -> Tensor:
        state, backwards = self.encoder(x)[1], x.flip(1)
        states = torch.cat([state[0].transpose(0, 1), self.decoder(backwards[:, :-1], state)[0]], dim=1)
        errors: Tensor = (self.output(states) - backwards) ** 2
        return errors.mean(dim=(1, 2))

    def losses(self, x: Tensor) -> dict[str, Tensor]:
        return {"loss": self(x).mean()}


class DagmmNetwork(nn.Module):
    """Zong et al. (2018): a Gaussian mixture over an autoencoder's code and two measures of its error."""

    def __init__(self, inputs: int, code: int = 4, components: int = 4) -> None:
        super().__init__()
        self.encoder = nn.Sequential(nn.Linear(inputs, 60), nn.Tanh(), nn.Linear(60, code))
        self.decoder = nn.Sequential(nn.Linear(code, 60), nn.Tanh(), nn.Linear(60, inputs))
        self.membership = nn.Sequential(
            nn.Linear(code + 2, 10), nn.Tanh(), nn.Dropout(0.5), nn.Linear(10, components), nn.Softmax(dim=1)
        )

    def forward(self, x: Tensor) -> tuple[Tensor, Tensor]:
        """Each instance's z, and its squared error."""
        x = x.flatten(1)
        rebuilt = self.decoder(code := self.encoder(x))
        error = (x - rebuilt).norm(dim=1)
        apart = [error / x.norm(dim=1).clamp(min=1e-6), torch.cosine_similarity(x, rebuilt)]
        return torch.column_stack([code, *apart]), error**2

    def mixture(self, z: Tensor) -> tuple[Tensor, Tensor, Tensor]:
        """Each component's share, mean and covariance. They need 64 bits, which Apple's GPUs lack."""
        shares, z = self.membership(z).cpu().double() + 1e-9, z.cpu().double()
        weights = shares / shares.sum(dim=0)
        offsets = z[:, None] - (means := weights.T @ z)
        covariances = torch.einsum("bk,bki,bkj->kij", weights, offsets, offsets) + 1e-6 * torch.eye(
            z.shape[1]
        )
        return shares.mean(dim=0), means, covariances

    def losses(self, x: Tensor) -> dict[str, Tensor]:
        z, errors = self(x)
        shares, means, covariances = self.mixture(z)
        penalty = (1 / covariances.diagonal(dim1=1, dim2=2)).sum()
        of_mixture = 0.1 * _energy(z, shares, means, covariances).mean() + 0.005 * penalty
        return {"loss": errors.mean() + of_mixture.float().to(x.device)}


def _energy(z: Tensor, shares: Tensor, means: Tensor, covariances: Tensor) -> Tensor:
    components = distributions.MultivariateNormal(means, covariances, validate_args=False)
    mixture = distributions.MixtureSameFamily(distributions.Categorical(shares), components)
    energy: Tensor = -mixture.log_prob(z.cpu().double())
    return energy


class InstanceNetwork(BagClassifier):
    def _rows(self, bags: Floats) -> Tensor:
        return torch.tensor(self._instances(bags), dtype=torch.float32).flatten(0, 1)

    def _trained(self, make_network: Callable[[], NetworkT], healthy: Floats, batch_size: int) -> NetworkT:
        from flightsift.detectors.common.training import train  # scoring does without Lightning

        network, self._curves = train(
            make_network,
            partial(torch.optim.Adam, lr=0.005),
            [self._rows(healthy)],
            batch_size=batch_size,
            epochs=_EPOCHS,
            batches=math.ceil(self.settings.updates / _EPOCHS),
            seed=self.seed,
            schedule="warmup_decay",
            grad_clip=1.0,
        )
        return network.requires_grad_(False)


class LstmAe(InstanceNetwork):
    name = "lstm-ae"

    def _learn(self, bags: Floats, faulty: Mask, option: float) -> Arrays:
        return weights_of(self._trained(partial(LstmAeNetwork, bags.shape[2]), bags[~faulty], 32))

    @torch.inference_mode()
    def _predict(self, arrays: Arrays, bags: Floats) -> Floats:
        errors = restored(partial(LstmAeNetwork, bags.shape[2]), arrays)(self._rows(bags))
        return np.asarray(errors.view(len(bags), -1).amax(dim=1), float)


class Dagmm(InstanceNetwork):
    name = "dagmm"

    def _learn(self, bags: Floats, faulty: Mask, option: float) -> Arrays:
        network = self._trained(
            partial(DagmmNetwork, self.settings.instance * bags.shape[2]), bags[~faulty], 128
        )
        mixture = network.mixture(network(self._rows(bags[~faulty]))[0])
        return weights_of(network) | {
            name: part.numpy() for name, part in zip(_MIXTURE, mixture, strict=True)
        }

    @torch.inference_mode()
    def _predict(self, arrays: Arrays, bags: Floats) -> Floats:
        network = restored(partial(DagmmNetwork, self.settings.instance * bags.shape[2]), arrays)
        energies = _energy(network(self._rows(bags))[0], *(torch.tensor(arrays[name]) for name in _MIXTURE))
        return np.asarray(energies.view(len(bags), -1).amax(dim=1), float)
