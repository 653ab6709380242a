"""DT-MIL: a GRU, a dense layer and a logistic layer give each step a probability.

After Janakiraman. Explaining Aviation Safety Incidents Using Deep Temporal Multiple Instance Learning.
KDD 2018.
"""

from pydantic import Field
from torch import Tensor, nn

from flightsift.detectors.bags import BagDetector, BagNetwork, BagSettings, Output
from flightsift.detectors.rivals.gru import Gru


class DtMilSettings(BagSettings):
    dense_width: int = Field(32, ge=1)


class Network(BagNetwork):
    def __init__(self, channels: int, settings: DtMilSettings) -> None:
        super().__init__()
        self.settings = settings
        width = settings.dense_width
        self.steps = nn.Sequential(
            Gru(channels, channels), nn.Linear(channels, width), nn.Tanh(), nn.Linear(width, 1)
        )

    def forward(self, x: Tensor) -> Output:
        return Output(self.steps(x).squeeze(-1))


class DtMil(BagDetector[DtMilSettings]):
    name = "dt-mil"
    settings_type = DtMilSettings

    def _network(self) -> Network:
        return Network(len(self._channels), self.settings)
