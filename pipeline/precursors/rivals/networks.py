"""Two networks that learn healthy instances. A bag scores as its oddest instance does."""

from collections.abc import Callable

import torch
from torch import Tensor, nn

from flightsift.detectors.common.training import train
from flightsift.core.recording import Floats
from pipeline.precursors.rivals.problem import Judged, Problem

_EPOCHS = 10


class LstmAutoencoder(nn.Module):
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


class Dagmm(nn.Module):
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

    def mixture(self, z: Tensor) -> tuple[torch.distributions.Distribution, Tensor]:
        """With the diagonals of its covariances."""
        shares, z = self.membership(z).double() + 1e-9, z.double()
        weights = shares / shares.sum(dim=0)
        offsets = z[:, None] - (means := weights.T @ z)
        covariances = torch.einsum("bk,bki,bkj->kij", weights, offsets, offsets)
        covariances = covariances + 1e-6 * torch.eye(z.shape[1], device=z.device)
        parts = torch.distributions.MultivariateNormal(means, covariances, validate_args=False)
        which = torch.distributions.Categorical(shares.mean(dim=0))
        return torch.distributions.MixtureSameFamily(which, parts), covariances.diagonal(dim1=1, dim2=2)

    def losses(self, x: Tensor) -> dict[str, Tensor]:
        z, errors = self(x)
        mixture, variances = self.mixture(z)
        energy = -mixture.log_prob(z.double()).mean()
        return {"loss": errors.mean() + 0.1 * energy + 0.005 * (1 / variances).sum()}


def _rows(problem: Problem, bags: Floats) -> Tensor:
    return torch.tensor(problem.instances(bags), dtype=torch.float32).flatten(0, 1)


def _trained(make: Callable[[], nn.Module], problem: Problem, batch_size: int) -> tuple[nn.Module, Tensor]:
    healthy = _rows(problem, problem.train[~problem.faulty])
    network, _ = train(
        make,
        lambda parameters: torch.optim.Adam(parameters, lr=0.005),
        [healthy],
        batch_size=batch_size,
        epochs=_EPOCHS,
        batches=-(-problem.updates // _EPOCHS),
        seed=problem.seed,
        hurried=True,
    )
    return network.requires_grad_(False), healthy


def _by_bag(scores: Tensor, problem: Problem) -> Judged:
    return Judged(scores.view(len(problem.test), -1).amax(dim=1).double().numpy(), None)


def lstm_autoencoder(problem: Problem) -> Judged:
    network, _ = _trained(lambda: LstmAutoencoder(problem.train.shape[2]), problem, 32)
    return _by_bag(network(_rows(problem, problem.test)), problem)


def dagmm(problem: Problem) -> Judged:
    network, healthy = _trained(lambda: Dagmm(problem.instance * problem.train.shape[2]), problem, 128)
    assert isinstance(network, Dagmm)
    mixture, _ = network.mixture(network(healthy)[0])
    return _by_bag(-mixture.log_prob(network(_rows(problem, problem.test))[0].double()), problem)
