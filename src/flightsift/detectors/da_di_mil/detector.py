"""The DA-DI-MIL detector, and the paper's three ablations as presets of it."""

import numpy as np
import torch

from flightsift.core.recording import Floats, Recording
from flightsift.detectors.common.bags import BagDetector
from flightsift.detectors.common.networks import restored
from flightsift.detectors.common.storage import Arrays
from flightsift.detectors.da_di_mil.network import DaDiMilSettings, Network


class DaDiMil(BagDetector[DaDiMilSettings]):
    name = "da-di-mil"
    settings_type = DaDiMilSettings
    search_space = {
        "xi": {"low": 0.1, "high": 0.5},
        "snr_db": {"low": -10, "high": 60},
        "bag_loss_weight": {"low": 0.7, "high": 1},
    }

    def _network(self) -> Network:
        return Network(len(self._channels), self.settings)

    def _features(self, bags: Floats) -> Floats:
        """Return the input, with a short difference if asked for: it shows an onset sooner through noise."""
        features = super()._features(bags)
        if self.settings.difference_s is None:
            return features
        earlier = (np.arange(bags.shape[1]) - self.settings.steps(self.settings.difference_s)).clip(min=0)
        return np.concatenate([features, bags - bags[:, earlier]], axis=2)

    def internals(self, recording: Recording) -> Arrays:
        """Return the network's intermediate values for the last bag of `recording`."""
        grid = self.settings.grid(self._presented(recording)[0])
        x = self._inputs(self._windows(grid, recording.id)[-1:])
        network, channels = restored(self._network, self._arrays), len(self._channels)
        with torch.inference_mode():
            layers = network.layers(x)
            masked = layers._replace(feature_weights=layers.feature_weights * (1 - torch.eye(channels)))
            tensors = {
                "inputs": x[0, :, :channels],  # (steps, channels): X
                "encoded": layers.encoded[0],  # G
                "representation": layers.representation[0],  # G′
                "probabilities": network.logits(layers)[0].double().sigmoid(),  # (steps,)
                "weights": layers.feature_weights[0],  # (channels,): Δβ
                # (channels,): the bag's probability with that one weight set to 0
                "masked": network.logits(masked).amax(dim=1).double().sigmoid(),
            }
        arrays = {name: tensor.double().numpy() for name, tensor in tensors.items()}
        return arrays | {"times_s": grid.times_s[-x.shape[1] :]}


_WITHOUT_E = {name: DaDiMil.search_space[name] for name in ("xi", "snr_db")}


class DaMil(DaDiMil):
    name = "da-mil"
    preset = {"delta": False, "bag_loss_weight": 1}
    search_space = _WITHOUT_E


class DaIMil(DaDiMil):
    name = "da-i-mil"
    preset = {"delta": False}


class DaDMil(DaDiMil):
    name = "da-d-mil"
    preset = {"bag_loss_weight": 1}
    search_space = _WITHOUT_E
