"""The autoencoders and their loss."""

import math
from collections.abc import Sequence
from itertools import pairwise

import torch
from torch import Tensor, nn

# A layer that passes its input through.
_GATE_BIAS = 3.0  # holds a gate open, and its negative holds one shut
_CODE_CENTRE, _CODE_GAIN = 0.4, 0.5  # keep a code above the rectifier's 0 and below the LSTM's saturation
_RANDOM_SHARE = 0.01  # of the random weights is kept, so that no two units are alike


class Stack(nn.Module):
    """Autoencoders that each work on the code of the one before. `widths` begins with the input's width."""

    def __init__(self, widths: Sequence[int]) -> None:
        super().__init__()
        self.encoders = nn.ModuleList(nn.LSTM(a, b, batch_first=True) for a, b in pairwise(widths))
        self.decoders = nn.ModuleList(nn.LSTM(b, a, batch_first=True) for a, b in pairwise(widths))

    def pass_through(self) -> None:
        """Set the weights so that the stack reconstructs as many leading inputs as its last code is wide.

        From random weights, a signal fades in each of the LSTMs, and a short training reconstructs nothing.
        """
        for level, (encoder, decoder) in enumerate(zip(self.encoders, self.decoders, strict=True)):
            centre, gain = (_CODE_CENTRE, 1.0) if level else (0.0, _CODE_GAIN)
            _make_linear(encoder, centre, _CODE_CENTRE, gain)
            _make_linear(decoder, _CODE_CENTRE, centre, 1 / gain)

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


@torch.no_grad()
def _make_linear(lstm: nn.Module, input_centre: float, output_centre: float, gain: float) -> None:
    """Make each unit give about `output_centre + gain * (x − input_centre)`, for the input at its place."""
    for parameter in lstm.parameters():
        parameter.mul_(_RANDOM_SHARE)
    # The input and forget gates sum to 1, so the cell settles at the candidate, and h = open × tanh(cell).
    open_gate = 1 / (1 + math.exp(-_GATE_BIAS))
    cell = math.atanh(output_centre / open_gate)
    weight = gain / (open_gate * (1 - math.tanh(cell) ** 2) * (1 - cell**2))
    input_gate, forget_gate, candidate, output_gate = lstm.get_parameter("bias_ih_l0").chunk(4)
    input_gate += _GATE_BIAS
    forget_gate -= _GATE_BIAS
    output_gate += _GATE_BIAS
    diagonal = lstm.get_parameter("weight_ih_l0").chunk(4)[2].diagonal()
    diagonal += weight
    candidate += math.atanh(cell)
    candidate[: len(diagonal)] -= weight * input_centre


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
