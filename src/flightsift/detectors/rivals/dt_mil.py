"""DT-MIL: a GRU, a dense layer and a logistic layer give each step a probability.

After Janakiraman. Explaining Aviation Safety Incidents Using Deep Temporal Multiple Instance Learning.
KDD 2018.
"""

from pydantic import Field
from torch import Tensor

from flightsift.detectors.bags.detector import BagDetector
from flightsift.detectors.bags.network import Output
from flightsift.detectors.bags.settings import BagSettings
from flightsift.detectors.rivals.recurrent import RivalNetwork, step_logits


class DtMilSettings(BagSettings):
    dense_width: int = Field(32, ge=1)


class Network(RivalNetwork):
    def __init__(self, channels: int, settings: DtMilSettings, features: int = 1) -> None:
        super().__init__()
        self.settings = settings
        self.steps = step_logits(features * channels, channels, settings.dense_width)

    def forward(self, x: Tensor) -> Output:
        return Output(self.steps(x))


class DtMil(BagDetector[DtMilSettings]):
    name = "dt-mil"
    settings_type = DtMilSettings

    def _network(self, features: int) -> Network:
        return Network(len(self._channels), self.settings, features)
