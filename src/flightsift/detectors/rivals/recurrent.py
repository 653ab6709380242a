"""The last layers and the loss that DT-MIL and MHCNN-RNN share."""

from torch import Tensor, nn
from torch.nn import functional

from flightsift.detectors.bags.network import BagNetwork, Output
from flightsift.detectors.rivals.gru import Gru


def step_logits(inputs: int, channels: int, dense_width: int) -> nn.Module:
    """Return the layers that give each step a logit: (b, t, inputs) → (b, t)."""
    return nn.Sequential(
        Gru(inputs, channels),
        nn.Linear(channels, dense_width),
        nn.Tanh(),
        nn.Linear(dense_width, 1),
        nn.Flatten(),
    )


class RivalNetwork(BagNetwork):
    def objective(self, output: Output, labels: Tensor, sensors: Tensor | None = None) -> dict[str, Tensor]:
        """Return the loss of the highest step, with its gradient shared among all steps by a softmax.

        Otherwise only the highest step learns, and a fault whose steps start out low is never seen.
        """
        soft = output.logits.logsumexp(dim=1)
        highest = soft + (output.logits.amax(dim=1) - soft).detach()
        return {"loss": functional.binary_cross_entropy_with_logits(highest, labels)}
