"""PyTorch's GRU, several times faster on a CPU.

PyTorch has a fused CPU kernel for the LSTM but none for the GRU, so a bag of 600 steps costs thousands of
autograd nodes. Here the recurrence is one node, with its gradient written out.
"""

from typing import Any

import numpy as np
import torch
from torch import Tensor, nn


class Gru(nn.Module):
    """A GRU that maps (b, t, inputs) to (b, t, width), starting from a state of zeros."""

    def __init__(self, inputs: int, width: int) -> None:
        super().__init__()
        self.gru = nn.GRU(inputs, width, batch_first=True)

    def forward(self, x: Tensor) -> Tensor:
        gru: Any = self.gru
        if x.device.type != "cpu":
            states: Tensor = gru(x)[0]
            return states
        driven = nn.functional.linear(x.transpose(0, 1), gru.weight_ih_l0, gru.bias_ih_l0)
        states = _Recurrence.apply(driven, gru.weight_hh_l0, gru.bias_hh_l0)  # type: ignore[no-untyped-call]
        return states.transpose(0, 1)


class _Recurrence(torch.autograd.Function):
    """The GRU's recurrence: r, z = σ(a + W h + b);  n = tanh(a + r ⊙ (W h + b));  h′ = n + z ⊙ (h − n).

    Arrays are (t, 3 × width, b), so that each gate of a step is one block of memory.
    """

    @staticmethod
    def forward(ctx: Any, driven: Tensor, weight: Tensor, bias: Tensor) -> Tensor:
        gates = driven.detach().numpy().transpose(0, 2, 1).copy()
        steps, width = len(gates), weight.shape[1]
        w = np.column_stack([weight.detach().numpy(), bias.detach().numpy()])
        h = np.zeros((steps + 1, width + 1, gates.shape[2]), gates.dtype)
        h[:, width] = 1  # a constant input, which the bias multiplies
        fed = np.empty_like(gates)
        rz, r, z, n = gates[:, : 2 * width], *np.split(gates, 3, axis=1)
        for t in range(steps):
            np.dot(w, h[t], out=fed[t])
            rz[t] = 0.5 + 0.5 * np.tanh(0.5 * (rz[t] + fed[t, : 2 * width]))
            new = np.tanh(n[t] + r[t] * fed[t, 2 * width :], out=n[t])
            np.add(new, z[t] * (h[t, :width] - new), out=h[t + 1, :width])
        ctx.kept = w[:, :width], h, r, z, n, fed[:, 2 * width :]
        return torch.from_numpy(h[1:, :width].transpose(0, 2, 1).copy())

    @staticmethod
    def backward(ctx: Any, *gradients: Tensor) -> tuple[Tensor, Tensor, Tensor]:
        w, h, r, z, n, fed_n = ctx.kept
        total = gradients[0].numpy().transpose(0, 2, 1).copy()  # becomes the whole gradient of each h′
        through_n = (1 - z) * (1 - n * n)
        # How h′ moves with each gate's W h + b.
        slopes = np.stack(
            [through_n * fed_n * r * (1 - r), (h[:-1, :-1] - n) * z * (1 - z), through_n * r], 1
        )
        back = np.ascontiguousarray(w.T)
        for t in range(len(total) - 1, 0, -1):
            total[t - 1] += total[t] * z[t] + back @ (slopes[t] * total[t]).reshape(len(w), -1)
        fed = (slopes * total[:, None]).reshape(len(total), len(w), -1)
        weight = np.tensordot(fed, h[:-1], axes=([0, 2], [0, 2]))
        fed[:, -total.shape[1] :] = through_n * total  # the candidate's input is not gated by r
        return torch.from_numpy(fed).mT, torch.from_numpy(weight[:, :-1]), torch.from_numpy(weight[:, -1])
