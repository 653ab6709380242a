"""The autoencoders and their loss."""

from collections.abc import Sequence
from itertools import pairwise

import torch
from torch import Tensor, nn


class Stack(nn.Module):
    """Autoencoders that each work on the code of the one before. `widths` begins with the input's width."""

    def __init__(self, widths: Sequence[int]) -> None:
        super().__init__()
        self.encoders = nn.ModuleList(nn.LSTM(a, b, batch_first=True) for a, b in pairwise(widths))
        self.decoders = nn.ModuleList(nn.LSTM(b, a, batch_first=True) for a, b in pairwise(widths))

    def encode(self, x: Tensor, levels: range) -> Tensor:
        for level in levels:
            x = torch.relu(self.encoders[level](x)[0])  # equations 2 to 8
        return x

    def forward(self, x: Tensor, levels: range | None = None) -> Tensor:
        """Reconstruct `x` (b, t, d) through the autoencoders at `levels`, or through all of them."""
        levels = levels or range(len(self.encoders))
        x = self.encode(x, levels)
        for level in reversed(levels):
            x = self.decoders[level](x)[0]
        return x


class Stage(nn.Module):
    """One stage of training: some levels of a stack, on windows of `series` (steps, d)."""

    def __init__(self, stack: Stack, levels: range, series: Tensor, window: int, c: float | None) -> None:
        super().__init__()
        self.stack, self.levels, self.window, self.c = stack, levels, window, c
        self.series = series  # not a buffer, since the data do not belong in a checkpoint

    def losses(self, starts: Tensor) -> dict[str, Tensor]:
        self.series = self.series.to(starts.device)
        x = self.series[starts[:, None] + torch.arange(self.window, device=starts.device)]
        error = self.stack(x, self.levels) - x
        mse = error.square().mean()  # equation 9
        return {"loss": mse if self.c is None else weighted_loss(error, self.c), "mse": mse}


def weighted_loss(error: Tensor, c: float) -> Tensor:
    """Return the dynamically weighted loss of equations 10 to 12, with a weight for each value."""
    size = error.abs()
    return (torch.where(size <= c, size / 2, size) * error.square()).mean()
