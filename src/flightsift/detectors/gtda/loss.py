"""The variance-based loss (VBL, section III.D and algorithm 2)."""

import torch
from torch import Tensor, nn

_LEAST = 1e-6  # the least weight, since a class that the network scores all alike has no variance


class VarianceLoss(nn.Module):
    """Cross-entropy that asks for a wider margin from the class whose probabilities vary more.

    α falls from 1 to 0 over `samples` samples, and the weights then stay as they are.
    """

    count: Tensor  # n, for each class
    mean: Tensor  # A
    variance: Tensor  # V
    weights: Tensor  # ω

    def __init__(self, samples: int) -> None:
        super().__init__()
        self.samples, self.seen = samples, 0
        for name in ("count", "mean", "variance", "weights"):
            self.register_buffer(name, torch.full((2,), float(name == "weights")), persistent=False)

    def forward(self, logits: Tensor, labels: Tensor) -> Tensor:
        """Return the loss for `logits` (batch, 2) and `labels` (batch,), and update the classes' weights."""
        logits = logits.float()
        if (alpha := 1 - self.seen / self.samples) > 0:  # equation 7
            self._observe(logits.detach().softmax(dim=1), nn.functional.one_hot(labels, 2))
            # A class has no variance until it has been seen twice. Until then both weights wait.
            if self.count.min() > 1:
                self.weights = (alpha * self.weights + (1 - alpha) * self.variance).clamp(min=_LEAST)  # eq. 4
            self.seen += len(labels)
        return nn.functional.cross_entropy(logits + self.weights.flip(0).log(), labels)  # equations 2 and 3

    def _observe(self, probabilities: Tensor, one_hot: Tensor) -> None:
        """Update each class's mean and variance of probability with a whole batch (equations 5 and 6)."""
        total = (self.count + one_hot.sum(dim=0)).clamp(min=1)
        mean = (self.count * self.mean + (one_hot * probabilities).sum(dim=0)) / total
        earlier = self.count * (self.variance + (self.mean - mean) ** 2)
        self.variance = (earlier + (one_hot * (probabilities - mean) ** 2).sum(dim=0)) / total
        self.count, self.mean = self.count + one_hot.sum(dim=0), mean
