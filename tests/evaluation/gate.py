"""A detector and flights whose detection limits can be worked out by hand."""

import numpy as np

from flightsift import Channel, Detector, GridSettings, Recording, Scores
from flightsift.core.meaning import Meaning

GATES = {"oil": 5.0, "egt": 45.0, "keen": 1.01}  # it is deaf to every other channel


class GateSettings(GridSettings):
    threshold: float | None = 1
    blamed: str = ""  # the one channel that every alarm names, instead of the one that raised it


class Gate(Detector[GateSettings]):
    """Raises an alarm while a channel is further from 0 than its gate, in psi if it is a pressure."""

    name, settings_type = "gate", GateSettings

    def _score(self, recording):
        grid = self.settings.grid(recording)
        names = [name.lower() for name in self._channels]
        to_psi = [0.145038 if healthy.unit == "kPa" else 1 for healthy in self._healthy.values()]
        shares = np.abs(grid.values) * to_psi / [GATES.get(name, np.inf) for name in names]
        blamed = np.array([name == self.settings.blamed for name in names])
        evidence = np.ones_like(shares) * blamed if blamed.any() else shares * (shares > 1)
        return Scores(grid.times_s, shares.max(axis=1), evidence=evidence)


def flight(name, label=None, group="", duration_s=200, **replaced):
    """A row a second. A channel that moves swings between two values, so its deviation is half the swing."""
    times_s = np.arange(duration_s, dtype=float)
    swing = (-1.0) ** np.arange(duration_s)
    values = {"oil": swing, "egt": 20 * swing, "keen": swing, "spare": swing, "flaps": 0 * swing} | replaced
    meanings = {"oil": Meaning(title="oil pressure", unit="psi"), "egt": Meaning(title="EGT 3", unit="°F")}
    channels = {channel: Channel(times_s, own) for channel, own in values.items()}
    return Recording(name, channels, label, group, meanings=meanings)
