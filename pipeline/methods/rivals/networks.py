"""Two networks that learn healthy instances. A bag's score is its highest instance score."""

import math
from abc import abstractmethod
from collections.abc import Callable, Sequence
from functools import partial

import numpy as np
import torch
from torch import Tensor, distributions, nn

from flightsift.core.assessment import Scores
from flightsift.core.recording import Floats, Recording
from flightsift.detectors.common.innovations import innovations, learn_forecast, values_of
from flightsift.detectors.common.networks import NetworkT, restored, weights_of
from flightsift.detectors.common.storage import Arrays
from pipeline.methods.rivals.bags import BagRival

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
        """Return each instance's latent vector z, and its squared reconstruction error."""
        x = x.flatten(1)
        rebuilt = self.decoder(code := self.encoder(x))
        error = (x - rebuilt).norm(dim=1)
        apart = [error / x.norm(dim=1).clamp(min=1e-6), torch.cosine_similarity(x, rebuilt)]
        return torch.column_stack([code, *apart]), error**2

    def mixture(self, z: Tensor) -> tuple[Tensor, Tensor, Tensor]:
        """Return each component's share, mean and covariance, in 64 bits, which Apple's GPUs lack."""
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


class InstanceNetwork(BagRival):
    """A network that scores the trailing bag, at the same steps as MCDA does."""

    is_random = True
    warns_ahead = True
    _most_refits = 1

    @abstractmethod
    def _learn(self, instances: Tensor) -> Arrays:
        """Train on healthy `instances` of shape (instances, steps, channels), and return the weights."""

    @abstractmethod
    def _instance_scores(self, instances: Tensor) -> Tensor: ...

    def _fit(self, recordings: Sequence[Recording]) -> Arrays:
        """Train on bags that are laid end to end, backwards from the end of each recording."""
        span = self.settings.span
        flights = [values_of(self.settings.checked_grid(recording)) for recording in recordings]
        bags = np.stack([v[end - span : end] for v in flights for end in range(len(v), span - 1, -span)])
        forecast = learn_forecast(bags, self.settings.inputs == "innovations")
        return forecast | self._learn(self._instances(forecast, bags))

    def _score(self, recording: Recording) -> Scores:
        s, grid = self.settings, self.settings.checked_grid(recording)
        with torch.inference_mode():
            scores = self._instance_scores(self._instances(self._arrays, values_of(grid)[None]))
        of_bags = scores.unfold(0, (s.bag - s.instance) // s.stride + 1, 1).amax(dim=1)
        return Scores(grid.times_s[s.span - 1 :: s.stride], of_bags.double().numpy())

    def _instances(self, forecast: Arrays, stretches: Floats) -> Tensor:
        """Cut (stretches, steps, channels) into (instances, steps of an instance, channels)."""
        inputs = innovations(forecast, stretches)[:, 2 * self.settings.reach :]
        return torch.tensor(self.settings.instances_of(inputs), dtype=torch.float32).flatten(0, 1)

    def _trained(self, make_network: Callable[[], NetworkT], instances: Tensor, batch_size: int) -> NetworkT:
        from flightsift.detectors.common.training import train  # scoring does without Lightning

        network, self._report.curves = train(
            make_network,
            partial(torch.optim.Adam, lr=0.005),
            [instances],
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

    def _learn(self, instances: Tensor) -> Arrays:
        return weights_of(self._trained(partial(LstmAeNetwork, instances.shape[2]), instances, 32))

    def _instance_scores(self, instances: Tensor) -> Tensor:
        errors: Tensor = restored(partial(LstmAeNetwork, instances.shape[2]), self._arrays)(instances)
        return errors


class Dagmm(InstanceNetwork):
    name = "dagmm"

    def _learn(self, instances: Tensor) -> Arrays:
        network = self._trained(partial(DagmmNetwork, instances[0].numel()), instances, 128)
        mixture = network.mixture(network(instances)[0])
        return weights_of(network) | {
            name: part.numpy() for name, part in zip(_MIXTURE, mixture, strict=True)
        }

    def _instance_scores(self, instances: Tensor) -> Tensor:
        network = restored(partial(DagmmNetwork, instances[0].numel()), self._arrays)
        return _energy(network(instances)[0], *(torch.tensor(self._arrays[name]) for name in _MIXTURE))
