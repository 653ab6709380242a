"""The detector, and the paper's three ablations as presets of it."""

from typing import NamedTuple

import torch

from flightsift.detectors.bags import BagDetector
from flightsift.detectors.da_di_mil.network import DaDiMilSettings, Network
from flightsift.detectors.networks import restored
from flightsift.recording import Floats, Recording


class Anatomy(NamedTuple):
    """One bag on its way through the network."""

    times_s: Floats
    inputs: Floats  # (steps, channels): X
    encoded: Floats  # G
    representation: Floats  # G′
    probabilities: Floats  # (steps,)
    weights: Floats  # (channels,): Δβ
    masked: Floats  # (channels,): the bag's probability with that one weight set to 0


class DaDiMil(BagDetector[DaDiMilSettings]):
    name = "da-di-mil"
    settings_type = DaDiMilSettings
    _search = {
        "xi": {"low": 0.1, "high": 0.5},
        "snr_db": {"low": -10, "high": 60},
        "bag_loss_weight": {"low": 0.7, "high": 1},
    }

    def _network(self) -> Network:
        return Network(len(self._channels), self.settings)

    def _dissect(self, recording: Recording) -> Anatomy:
        """The last bag of `recording`."""
        grid = self.settings.grid(self._presented(recording)[0])
        x, network = (
            self._inputs(self._windows(grid, recording.id)[-1:]),
            restored(self._network, self._arrays),
        )
        with torch.inference_mode():
            layers = network.layers(x)
            masked = layers._replace(feature_weights=layers.feature_weights * (1 - torch.eye(x.shape[2])))
            parts = (
                x[0],
                layers.encoded[0],
                layers.representation[0],
                network.logits(layers)[0].double().sigmoid(),
                layers.feature_weights[0],
                network.logits(masked).amax(dim=1).double().sigmoid(),
            )
        return Anatomy(grid.times_s[-x.shape[1] :], *(part.double().numpy() for part in parts))


_WITHOUT_E = {name: DaDiMil._search[name] for name in ("xi", "snr_db")}


class DaMil(DaDiMil):
    name = "da-mil"
    _preset = {"delta": False, "bag_loss_weight": 1}
    _search = _WITHOUT_E


class DaIMil(DaDiMil):
    name = "da-i-mil"
    _preset = {"delta": False}


class DaDMil(DaDiMil):
    name = "da-d-mil"
    _preset = {"bag_loss_weight": 1}
    _search = _WITHOUT_E
