"""MiniRocket (Dempster, Schmidt and Webb, 2021) from sktime, with the ridge classifier that they use."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from flightsift.core.assessment import Scores
from flightsift.core.recording import Floats, Recording
from flightsift.detectors.common.base import Detector
from flightsift.detectors.common.settings import DetectorSettings
from flightsift.detectors.common.storage import Arrays, filed_under, taken_from

_LONGEST, _STRETCHES = 4096, 1024
_STRETCHES_OF_A_LOG = 256  # for each of several channels; a flight may have under 1,024 samples


class MiniRocketSettings(DetectorSettings):
    threshold: float | None = 0


class MiniRocket(Detector[MiniRocketSettings]):
    name = "minirocket"
    settings_type = MiniRocketSettings
    needs_faulty = True
    causal = False
    locates_faults = False
    names_sensors = False
    _kernels: Any = None  # restored from the arrays when they are first needed

    def _fit(self, recordings: Sequence[Recording]) -> Arrays:
        from sklearn.linear_model import RidgeClassifierCV  # slow to load, and most baselines do without
        from sklearn.preprocessing import StandardScaler

        panel = np.array([_shortened(recording) for recording in recordings])
        kernels = self._fitted_kernels(panel)
        scaler = StandardScaler().fit(features := kernels.transform(panel).to_numpy(float))
        ridge = RidgeClassifierCV(np.logspace(-3, 3, 10))
        ridge.fit(scaler.transform(features), [recording.faulty for recording in recordings])
        arrays = {
            "centre": scaler.mean_,
            "weights": ridge.coef_.ravel() / scaler.scale_,
            "offset": ridge.intercept_,
        }
        return arrays | filed_under("kernels.", {str(i): part for i, part in enumerate(kernels.parameters)})

    def _score(self, recording: Recording) -> Scores:
        panel = _shortened(recording)[None]
        if self._kernels is None:
            stored = taken_from(self._arrays, "kernels.")
            self._kernels = self._fitted_kernels(panel)
            self._kernels.parameters = tuple(stored[name].copy() for name in sorted(stored))
        features = self._kernels.transform(panel).to_numpy(float) - self._arrays["centre"]
        return Scores(
            np.array([recording.duration_s]), features @ self._arrays["weights"] + self._arrays["offset"]
        )

    def _fitted_kernels(self, panel: Floats) -> Any:
        from sktime.transformations.panel import rocket

        kind = rocket.MiniRocket if panel.shape[1] == 1 else rocket.MiniRocketMultivariate
        return kind(random_state=self.seed).fit(panel)


def _shortened(recording: Recording) -> Floats:
    """Return a series as (rows, samples). A long one, or a log of several channels, is summarised."""
    channels = [channel.values for channel in recording.channels.values()]
    if len(channels) > 1:
        return np.concatenate([_summarised(values, _STRETCHES_OF_A_LOG) for values in channels])
    return channels[0][None] if channels[0].size <= _LONGEST else _summarised(channels[0], _STRETCHES)


def _summarised(values: Floats, stretches: int) -> Floats:
    """Return the least, mean and greatest values of equal stretches, as (3, stretches)."""
    firsts = np.arange(stretches) * values.size // stretches
    means = np.add.reduceat(values, firsts) / np.diff(firsts, append=values.size)
    return np.array([np.minimum.reduceat(values, firsts), means, np.maximum.reduceat(values, firsts)])
