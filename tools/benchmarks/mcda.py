"""MCDA's cell beside a literal one: `python -m tools.benchmarks.mcda`.

Both take the same bags to the last state of every instance, and then find the gradient. They run in turn on
one core, and are timed by its processor time.
"""

import sys
import time
from collections.abc import Callable

import torch
from torch import Tensor, nn

from flightsift.detectors.mcda.cell import TensorisedLstm, local_correlations
from tools.benchmarks.targets import MISSED, report

_SIZES = {"our defaults": (18, 4, 5), "the paper's": (42, 15, 1)}  # N, d and s
_BAGS, _BAG, _INSTANCE, _STRIDE, _REPEATS = 16, 200, 50, 10, 5


class LiteralCell(nn.Module):
    """Equations 3.6 to 3.12 as they are printed, a step at a time. All instances go in one batch."""

    def __init__(self, n: int, d: int) -> None:
        super().__init__()
        shapes = ((n, d), (n, d, d), (n, d, n), (n, d), (3 * n * d, n + n * d + n * n), (3 * n * d,))
        weights = (nn.Parameter(torch.randn(shape) / shape[-1] ** 0.5) for shape in shapes)
        self.w_x, self.w_h, self.w_corr, self.b_c, self.w, self.b = weights

    def forward(self, values: Tensor, reach: int, length: int, stride: int) -> Tensor:
        instances = values.unfold(1, length + 2 * reach, stride).mT.flatten(0, 1)
        h = c = values.new_zeros(len(instances), *self.w_x.shape)
        for t in range(reach, reach + length):
            x, near = instances[:, t], instances[:, t - reach : t + reach + 1]
            near = near - near.mean(dim=1, keepdim=True)
            deviation = near.norm(dim=1)
            m = (near.mT @ near / (deviation[:, :, None] * deviation[:, None])).nan_to_num()
            from_state = torch.einsum("lij,blj->bli", self.w_h, h)  # 3.11
            from_m = torch.einsum("lij,blj->bli", self.w_corr, m)  # 3.12
            update = torch.tanh(self.w_x * x[..., None] + from_state + from_m + self.b_c)  # 3.6 and 3.10
            joined = torch.cat([x, h.flatten(1), m.flatten(1)], dim=1)
            f, i, o = torch.sigmoid(joined @ self.w.T + self.b).chunk(3, dim=1)  # 3.7
            c = (f * c.flatten(1) + i * update.flatten(1)).view_as(c)  # 3.8
            h = (o * torch.tanh(c.flatten(1))).view_as(h)  # 3.9
        return h.view(len(values), -1, *self.w_x.shape)


def fast(cell: TensorisedLstm, values: Tensor, reach: int, length: int, stride: int) -> Tensor:
    features = torch.cat([values[:, reach:-reach], local_correlations(values, reach)], dim=2)
    return cell.forward(features, length, stride)


def _seconds(states: Callable[[], Tensor]) -> float:
    start = time.process_time()
    states().sum().backward()
    return time.process_time() - start


def _compare(title: str, n: int, d: int, reach: int) -> bool:
    task = (torch.randn(_BAGS, _BAG + 2 * reach, n), reach, _INSTANCE, _STRIDE)
    literal, ours = LiteralCell(n, d), TensorisedLstm(n, d, True, 1)
    times_s = [
        (_seconds(lambda: literal(*task)), _seconds(lambda: fast(ours, *task))) for _ in range(_REPEATS)
    ]
    slow_s, fast_s = map(min, zip(*times_s, strict=True))
    print(f"{title} (N = {n}, d = {d}): {fast_s:.3f} s against {slow_s:.3f} s")
    why = "At large sizes most of the time goes into the recurrent product, which both cells must work out."
    return report("speed over the literal cell's", slow_s / fast_s, least=3, why=why)


if __name__ == "__main__":
    torch.set_num_threads(1)
    torch.manual_seed(0)
    met = [_compare(title, *size) for title, size in _SIZES.items()]
    sys.exit(0 if all(met) else MISSED)
