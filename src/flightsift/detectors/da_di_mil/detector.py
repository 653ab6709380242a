"""The DA-DI-MIL detector, and the paper's three ablations as presets of it."""

import numpy as np
import torch

from flightsift.core.recording import Floats, Recording
from flightsift.detectors.bags.detector import BagDetector
from flightsift.detectors.bags.inputs import Reader, windows_of
from flightsift.detectors.common.storage import Arrays
from flightsift.detectors.da_di_mil.network import PAPER_FORM, DaDiMilSettings, Network


class DaDiMil(BagDetector[DaDiMilSettings]):
    name = "da-di-mil"
    settings_type = DaDiMilSettings
    search_space = {
        "xi": {"low": 0.1, "high": 0.5},
        "snr_db": {"low": -10, "high": 60},
        "bag_loss_weight": {"low": 0.7, "high": 1},
    }
    _settings_of_older_models = PAPER_FORM

    def _network(self, features: int) -> Network:
        return Network(len(self._channels), self.settings, features)

    def _features(self, bags: Floats) -> Floats:
        """Return the input, with a short difference if asked for: it shows an onset sooner through noise."""
        features = super()._features(bags)
        if self.settings.difference_s is None:
            return features
        earlier = (np.arange(bags.shape[1]) - self.settings.instances(self.settings.difference_s)).clip(min=0)
        return np.concatenate([features, bags - bags[:, earlier]], axis=2)

    def internals(self, recording: Recording) -> Arrays:
        """Return the first network's intermediate values for the last bag of `recording`."""
        settings, model, channels = self.settings, self.model, len(self._channels)
        steps, grid = self._steps(self._presented(recording)[0], settings.bag_instances)
        x = self._prepare(windows_of(Reader(model.residuals, settings)(steps), settings)[-1:])
        network = model.members[0].network
        assert isinstance(network, Network)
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
        return arrays | {"times_s": grid.times_s[:: settings.stride][-x.shape[1] :]}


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
