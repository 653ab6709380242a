"""An encoder that reads each sensor by itself, so that the weight Δβ_i belongs to sensor i."""

import torch
from torch import Tensor, nn

# Tuned on ALFA and the wing.
_WIDTH, _UNITS = 12, 4
_OWN_BIAS_RATE = 3.0  # how much faster a sensor's own bias learns than the shared one
_LSTM_GAIN, _DIRECT_GAIN = 0.2, 0.05  # they keep G where equation 12 is nearly linear
ATTENTION_GAIN = 5.0  # and this lets the feature attention learn from so small a G


class SharedEncoder(nn.Module):
    """Maps bags (b, t, features × d) to G (b, t, d), with one small LSTM that runs on every sensor.

    The shared weights read the features' sizes, and learn what any faulty sensor looks like. A sensor's own
    weights read the signs too. They start at 0, and learn its part in the labelled faults.
    """

    def __init__(self, channels: int, features: int) -> None:
        super().__init__()
        self.shared = nn.Linear(features, _WIDTH)
        self.own_weight = nn.Parameter(torch.zeros(channels, features, _WIDTH))
        self.own_bias = nn.Parameter(torch.zeros(channels, 1, _WIDTH))
        self.context = nn.Linear(features, _WIDTH, bias=False)
        self.lstm = nn.LSTM(_WIDTH, _UNITS)
        self.from_lstm = nn.Linear(_UNITS, 1, bias=False)
        self.direct = nn.Linear(_WIDTH, 1, bias=False)

    def forward(self, x: Tensor) -> Tensor:
        bags, instances, _ = x.shape
        channels, features, _ = self.own_weight.shape
        by_sensor = x.reshape(-1, features, channels).permute(2, 0, 1).contiguous()  # (d, b × t, features)
        sizes = by_sensor.abs()
        # A gust or a manoeuvre moves every sensor, and then says little about any one of them.
        shared = self.shared(sizes) + self.context(sizes.mean(dim=0)) + _OWN_BIAS_RATE * self.own_bias
        z = torch.baddbmm(shared, by_sensor, self.own_weight).relu()  # (d, b × t, width)
        z = z.view(channels, bags, instances, -1).permute(3, 2, 1, 0).contiguous()  # (width, t, b, d)
        encoded = run_lstm(self.lstm, z.flatten(2))
        # An LSTM's output is bounded. By the direct path, a larger fault still gets a higher score.
        g = _LSTM_GAIN * self.from_lstm.weight @ encoded.flatten(1)
        g = g + _DIRECT_GAIN * self.direct.weight @ z.flatten(1)
        return g.view(instances, bags, channels).transpose(0, 1)


def run_lstm(lstm: nn.LSTM, x: Tensor) -> Tensor:
    """Return the outputs (units, t, series) of `lstm` for `x` (inputs, t, series).

    With the series last, a few units run on thousands of series several times as fast as in PyTorch's kernel.
    """
    weights, units = dict(lstm.named_parameters()), lstm.hidden_size
    bias = (weights["bias_ih_l0"] + weights["bias_hh_l0"])[:, None]
    output = cell = x.new_zeros(units, x.shape[2])
    outputs = []
    for step in x.unbind(dim=1):
        gates = torch.addmm(torch.addmm(bias, weights["weight_ih_l0"], step), weights["weight_hh_l0"], output)
        entry, forget, candidate, release = gates.chunk(4)
        cell = torch.addcmul(forget.sigmoid() * cell, entry.sigmoid(), candidate.tanh())
        output = release.sigmoid() * cell.tanh()
        outputs.append(output)
    return torch.stack(outputs, dim=1)
