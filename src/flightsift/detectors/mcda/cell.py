"""The tensorised LSTM of equations 3.6 to 3.12, and the local correlations that it reads."""

from typing import Any, NamedTuple

import torch
from torch import Tensor, nn

_CORRELATION_PACE = 0.1


def local_correlations(values: Tensor, reach: int) -> Tensor:
    """Return Pearson's M over ± `reach` steps: (bags, steps, N) → (bags, steps − 2·reach, N(N + 1)/2).

    M is symmetric, so only its upper triangle is kept. A constant stretch correlates with nothing.
    """
    windows = values.unfold(1, 2 * reach + 1, 1).mT
    windows = windows - windows[:, :, :1]  # so that a constant gives exactly 0, whatever the rounding
    windows = windows - windows.mean(dim=2, keepdim=True)
    unit = windows * windows.square().sum(dim=2, keepdim=True).clamp(min=1e-24).rsqrt()
    n = values.shape[2]
    rows, columns = torch.triu_indices(n, n, device=values.device)
    return (unit.mT @ unit).flatten(2).index_select(2, rows * n + columns)


def gate_weights(channels: int, units: int, correlations: bool) -> int:
    """Return the number of weights in the gates of equation 3.7."""
    return (
        3 * channels * units * (channels + channels * units + correlations * channels * (channels + 1) // 2)
    )


class Weights(NamedTuple):
    """The cell's weights, named as in the paper. W is `w_in` beside `w_state`, with rows f, i and o."""

    w_x: Tensor  # (N, d)
    w_h: Tensor  # (N, d, d)
    w_corr: Tensor  # (N, d, N), or (N, d, 0) without correlations
    w_in: Tensor  # (3Nd, features)
    w_state: Tensor  # (3Nd, Nd)


class TensorisedLstm(nn.Module):
    """The LSTM cell. A step's features are its N values, then the upper triangle of M if that is used."""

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
        """Return the weights, with the many that join channels scaled down: Adam moves all equally fast."""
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
        """Return each sliding instance's last state: (bags, steps, f) → (bags, instances, N, d).

        Instances overlap, so all that does not depend on the state is worked out once for each step.
        """
        (bags, steps, count), n, weights = features.shape, self.channels, self.weights()
        columns = features.permute(2, 1, 0).reshape(count, steps * bags)
        update_terms = torch.addcmul(
            self.b_c[..., None], weights.w_x[..., None], columns[:n, None]
        )  # equation 3.10
        if weights.w_corr.numel():
            first, second = torch.triu_indices(n, n, device=update_terms.device)
            place = first.new_empty(n, n)
            place[first, second] = place[second, first] = torch.arange(n, count, device=update_terms.device)
            m = columns.index_select(0, place.flatten()).view(n, n, -1)
            update_terms = update_terms.baddbmm(weights.w_corr, m)  # equation 3.12
        gates = torch.addmm(self.b[:, None], weights.w_in, columns)
        terms = (term.view(-1, steps, bags) for term in (gates, update_terms))
        states: Tensor = _Recurrence.apply(*terms, weights.w_state, weights.w_h, length, stride)  # type: ignore[no-untyped-call]
        return states.view(n, self.units, -1, bags).permute(3, 2, 0, 1)


class _Recurrence(torch.autograd.Function):
    """Computes equations 3.7 to 3.9 and 3.11 from the stateless terms. A column is an instance of a bag.

    The gradient is written out, so that it adds up in place: autograd would copy every term at every step.
    """

    @staticmethod
    def forward(
        ctx: Any, gates: Tensor, update_terms: Tensor, w: Tensor, w_h: Tensor, length: int, stride: int
    ) -> Tensor:
        (width, steps, bags), (n, d, _) = update_terms.shape, w_h.shape
        instances = (steps - length) // stride + 1
        h = c = update_terms.new_zeros(width, instances * bags)
        history = []
        for t in range(length):
            now = slice(t, t + steps - length + 1, stride)
            opened = (w @ h).view(-1, instances, bags).add_(gates[:, now]).sigmoid_().flatten(1)
            update = (
                (w_h @ h.view(n, d, -1))
                .view(-1, instances, bags)
                .add_(update_terms[:, now])
                .tanh_()
                .flatten(1)
            )
            f, i, o = opened.chunk(3)
            new_c = (f * c).addcmul_(i, update)
            squashed = new_c.tanh()
            if any(ctx.needs_input_grad):
                history.append((now, h, c, opened, update, squashed))
            h, c = o * squashed, new_c
        ctx.history, ctx.sizes = history, (steps, bags)
        ctx.save_for_backward(w, w_h)
        return h

    @staticmethod
    def backward(ctx: Any, to_h: Tensor) -> tuple[Tensor | None, ...]:
        (w, w_h), (steps, bags), (width, columns) = ctx.saved_tensors, ctx.sizes, to_h.shape
        to_gates, to_update_terms = (to_h.new_zeros(k * width, steps, bags) for k in (3, 1))
        to_w, to_w_h, to_c = torch.zeros_like(w), torch.zeros_like(w_h), to_h.new_zeros(width, columns)
        by_gates, split = to_h.new_empty(3 * width, columns), (*w_h.shape[:2], columns)
        to_f, to_i, to_o = by_gates.chunk(3)
        for now, h, c, opened, update, squashed in reversed(ctx.history):
            f, i, o = opened.chunk(3)
            to_c += torch.ops.aten.tanh_backward(to_h * o, squashed)
            torch.mul(to_c, c, out=to_f)
            torch.mul(to_c, update, out=to_i)
            torch.mul(to_h, squashed, out=to_o)
            torch.ops.aten.sigmoid_backward(by_gates, opened, grad_input=by_gates)
            by_update = torch.ops.aten.tanh_backward(to_c * i, update).view(split)
            to_gates[:, now].add_(by_gates.view(3 * width, -1, bags))
            to_update_terms[:, now].add_(by_update.view(width, -1, bags))
            to_w.addmm_(by_gates, h.T)
            to_w_h.baddbmm_(by_update, h.view(split).mT)
            to_h = (w_h.mT @ by_update).view(width, columns).addmm_(w.T, by_gates)
            to_c *= f
        return to_gates, to_update_terms, to_w, to_w_h, None, None
