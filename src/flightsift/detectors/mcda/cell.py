"""The tensorised LSTM of equations 3.6 to 3.12, and the local correlations that it reads."""

from typing import Any, NamedTuple

import torch
from torch import Tensor, nn

_CORRELATION_PACE = 0.1


def local_correlations(values: Tensor, reach: int) -> Tensor:
    """Pearson's M from `reach` steps either side: (bags, steps, N) to (bags, steps − 2·reach, N(N + 1)/2).

    M is symmetric, so only its upper triangle is kept. A constant stretch correlates with nothing.
    """
    windows = values.unfold(1, 2 * reach + 1, 1)
    windows = windows - windows[..., :1]  # so that a constant gives exactly 0, whatever the rounding
    unit = nn.functional.normalize(windows - windows.mean(dim=3, keepdim=True), dim=3)
    n = values.shape[2]
    rows, columns = torch.triu_indices(n, n, device=values.device)
    return (unit @ unit.mT).flatten(2).index_select(2, rows * n + columns)


def gate_weights(channels: int, units: int, correlations: bool) -> int:
    """How many the gates of equation 3.7 have."""
    return (
        3 * channels * units * (channels + channels * units + correlations * channels * (channels + 1) // 2)
    )


class Weights(NamedTuple):
    """Named as in the paper. `w_in` and `w_state` are the columns of its W, whose rows are f, i and o."""

    w_x: Tensor  # (N, d)
    w_h: Tensor  # (N, d, d)
    w_corr: Tensor  # (N, d, N), or (N, d, 0) without correlations
    w_in: Tensor  # (3Nd, features)
    w_state: Tensor  # (3Nd, Nd)


class TensorisedLstm(nn.Module):
    """A step's features are its N values, then the upper triangle of M if that is used."""

    def __init__(self, channels: int, units: int, correlations: bool, crosstalk: float) -> None:
        super().__init__()
        self.channels, self.units, self.crosstalk = n, d, _ = channels, units, crosstalk
        self.w_x = nn.Parameter(torch.empty(n, d).uniform_(-0.3, 0.3))
        self.w_h = nn.Parameter(torch.empty(n, d, d).uniform_(-(d**-0.5), d**-0.5))
        self.w_corr = nn.Parameter(torch.zeros(n, d, n * correlations))
        self.b_c = nn.Parameter(torch.empty(n, d).uniform_(-1, 1))  # off centre, a tanh feels a swing's size
        self.w_in = nn.Parameter(torch.zeros(3 * n * d, n + correlations * n * (n + 1) // 2))
        self.w_state = nn.Parameter(torch.zeros(3 * n * d, n * d))
        memory = torch.linspace(1.5, 3.5, d).repeat(n)  # each unit starts as a mean over 5 to 34 steps
        self.b = nn.Parameter(torch.cat([memory, -0.7 * memory, torch.ones(n * d)]))

    def weights(self) -> Weights:
        """Adam moves all parameters equally fast, so the many that join channels are scaled down here."""
        rows, features, states = (
            torch.arange(size, device=self.b.device) for size in (*self.w_in.shape, self.w_state.shape[1])
        )
        channel = (rows // self.units % self.channels)[:, None]
        return Weights(
            self.w_x,
            self.w_h,
            self.w_corr * max(self.crosstalk, _CORRELATION_PACE),
            self.w_in * torch.where(channel == features, 1, self.crosstalk),
            self.w_state * torch.where(channel == states // self.units, 1, self.crosstalk),
        )

    def forward(self, features: Tensor, length: int, stride: int) -> Tensor:
        """Features (bags, steps, f) to the last state of each sliding instance: (bags, instances, N, d).

        Instances overlap, so all that does not depend on the state is worked out once for each step.
        """
        n, weights, by_step = self.channels, self.weights(), features.transpose(0, 1).contiguous()
        own = by_step[..., :n, None] * weights.w_x + self.b_c  # equation 3.10
        if weights.w_corr.numel():
            rows, columns = torch.triu_indices(n, n, device=own.device)
            place = rows.new_empty(n, n)
            place[rows, columns] = place[columns, rows] = torch.arange(n, n + len(rows), device=own.device)
            m = by_step.flatten(0, 1).T.contiguous()[place]  # (N, N, steps·bags)
            own = own + (weights.w_corr @ m).permute(2, 0, 1).view_as(own)  # equation 3.12
        gates = nn.functional.linear(by_step, weights.w_in, self.b)
        states: Tensor = _Recurrence.apply(
            gates, own.flatten(2), weights.w_state, weights.w_h, length, stride
        )
        return states.transpose(0, 1).unflatten(2, (n, self.units))


class _Recurrence(torch.autograd.Function):
    """Equations 3.8, 3.9 and 3.11. The gradient is written out, so that no step keeps more than it must."""

    @staticmethod
    def forward(
        ctx: Any, gates: Tensor, own: Tensor, w: Tensor, w_h: Tensor, length: int, stride: int
    ) -> Tensor:
        steps, bags, width = own.shape
        instances = (steps - length) // stride + 1
        blocks = torch.block_diag(*w_h)
        h = c = own.new_zeros(instances * bags, width)
        history = []
        for t in range(length):
            now = slice(t, t + (instances - 1) * stride + 1, stride)
            opened = (h @ w.T).view(instances, bags, -1).add_(gates[now]).sigmoid_().flatten(0, 1)
            update = (h @ blocks.T).view(instances, bags, -1).add_(own[now]).tanh_().flatten(0, 1)
            f, i, o = opened.chunk(3, dim=1)
            new_c = (f * c).addcmul_(i, update)
            squashed = new_c.tanh()
            if any(ctx.needs_input_grad):
                history.append((now, h, c, opened, update, squashed))
            h, c = o * squashed, new_c
        ctx.history, ctx.weights, ctx.sizes = history, (w.detach(), blocks), (steps, bags, len(w_h))
        return h.view(instances, bags, width)

    @staticmethod
    def backward(ctx: Any, grad: Tensor) -> tuple[Tensor | None, ...]:  # type: ignore[override]
        (w, blocks), (steps, bags, n), width = ctx.weights, ctx.sizes, grad.shape[2]
        to_gates, to_own = grad.new_zeros(steps, bags, 3 * width), grad.new_zeros(steps, bags, width)
        to_w, to_blocks = torch.zeros_like(w), torch.zeros_like(blocks)
        to_h = grad.flatten(0, 1)
        to_c, to_opened = torch.zeros_like(to_h), to_h.new_empty(len(to_h), 3 * width)
        to_f, to_i, to_o = to_opened.chunk(3, dim=1)
        while ctx.history:
            now, h, c, opened, update, squashed = ctx.history.pop()
            f, i, o = opened.chunk(3, dim=1)
            to_c += torch.ops.aten.tanh_backward(to_h * o, squashed)
            torch.mul(to_c, c, out=to_f)
            torch.mul(to_c, update, out=to_i)
            torch.mul(to_h, squashed, out=to_o)
            before_gates = torch.ops.aten.sigmoid_backward(to_opened, opened)
            before_update = torch.ops.aten.tanh_backward(to_c * i, update)
            to_gates[now] += before_gates.unflatten(0, (-1, bags))
            to_own[now] += before_update.unflatten(0, (-1, bags))
            to_w.addmm_(before_gates.T, h)
            to_blocks.addmm_(before_update.T, h)
            to_h = (before_gates @ w).addmm_(before_update, blocks)
            to_c *= f
        d = width // n
        return (
            to_gates,
            to_own,
            to_w,
            to_blocks.view(n, d, n, d).diagonal(dim1=0, dim2=2).movedim(2, 0),
            None,
            None,
        )
