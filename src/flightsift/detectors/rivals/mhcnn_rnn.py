"""MHCNN-RNN: a convolutional head for each sensor, then a GRU over the heads' outputs.

After Bleu Laine, Puranik, Mavris and Matthews. Multiclass Multiple-Instance Learning for Predicting
Precursors to Aviation Safety Events. Journal of Aerospace Information Systems, 2022.
"""

import torch
from pydantic import Field
from torch import Tensor, nn

from flightsift.detectors.bags.detector import BagDetector
from flightsift.detectors.bags.network import Output
from flightsift.detectors.bags.settings import BagSettings
from flightsift.detectors.rivals.recurrent import RivalNetwork, step_logits


class MhcnnRnnSettings(BagSettings):
    filters: int = Field(16, ge=1, description="Filters in each of a head's first two layers")
    stride_s: float = Field(0.2, gt=0, description="A head gives one output this often")
    dense_width: int = Field(32, ge=1)


class Network(RivalNetwork):
    def __init__(self, channels: int, settings: MhcnnRnnSettings, features: int = 1) -> None:
        super().__init__()
        self.settings, self.channels, self.stride = settings, channels, settings.instances(settings.stride_s)
        wide = channels * settings.filters
        self.heads = nn.Sequential(  # with a group for each channel, no head sees another's sensor
            nn.ConstantPad1d((2 * self.stride - 1, 0), 0),
            nn.Conv1d(features * channels, wide, 2 * self.stride, self.stride, groups=channels),
            nn.ReLU(),
            nn.ConstantPad1d((2, 0), 0),
            nn.Conv1d(wide, wide, 3, groups=channels),
            nn.ReLU(),
            nn.Conv1d(wide, channels, 1, groups=channels),
        )
        self.steps = step_logits(channels, channels, settings.dense_width)

    def forward(self, x: Tensor) -> Output:
        by_sensor = x.unflatten(2, (-1, self.channels)).mT.flatten(2)  # each sensor's features side by side
        precursors = torch.sigmoid(self.heads(by_sensor.mT)).mT  # (b, t / stride, d): each sensor's own score
        # Centring only shifts and scales the GRU's weights, and lets a few hundred updates suffice.
        logits = self.steps(4 * (precursors - 0.5))
        weights = precursors.mean(dim=1)
        held = logits.repeat_interleave(self.stride, dim=1)[:, : x.shape[1]]
        return Output(held, weights / weights.sum(dim=1, keepdim=True).clamp(min=1e-30))


class MhcnnRnn(BagDetector[MhcnnRnnSettings]):
    name = "mhcnn-rnn"
    settings_type = MhcnnRnnSettings

    def _network(self, features: int) -> Network:
        return Network(len(self._channels), self.settings, features)
