"""Section III-B: four one-class SVMs, each on its own view of a trailing window.

An SVM rejects far more new healthy windows than its ν, which suits the high-recall vote. For the
high-precision vote, each gets a second, wider boundary that is calibrated on held-out healthy windows.
"""

from collections.abc import Sequence
from functools import partial
from typing import NamedTuple

import numpy as np
import torch
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

from flightsift.core.recording import Floats
from flightsift.detectors.common.networks import restored, weights_of
from flightsift.detectors.common.scaling import spread
from flightsift.detectors.common.storage import Arrays
from flightsift.detectors.daleo.networks import Autoencoder
from flightsift.detectors.daleo.settings import ModelSettings

VIEWS = ("raw", "statistics", "code", "fourier")
_FOURIER_FEATURES = 64
_MOST_WINDOWS = 1500  # the fast recipe trains on this many; an SVM's time grows with their square
_PER_PASS = 2048  # windows; this bounds memory
# LIBSVM stops within 0.001 of the optimum. A healthy window that repeats exactly lies on the boundary.
_TOLERANCE = 0.002
_CALIBRATION_BLOCKS = 3  # the healthy windows are cut into blocks by time, and each is held out in turn


class Rejections(NamedTuple):
    """Whether each of the four SVMs rejects each window. Both arrays are (windows, 4)."""

    uncalibrated: NDArray[np.bool_]  # by the SVM's own boundary
    calibrated: NDArray[np.bool_]


class _Svm(NamedTuple):
    vectors: Floats
    weights: Floats
    gamma: float
    offset: float  # it rejects a window whose kernel sum is lower

    def kernel_sum(self, view: Floats) -> Floats:
        """Return the weighted sum of each window's kernels with the support vectors."""
        exponents = (2 * view) @ self.vectors.T
        exponents -= (view**2).sum(axis=1)[:, None]
        exponents -= (self.vectors**2).sum(axis=1)
        return np.asarray(np.exp((self.gamma * exponents).clip(-50, 0)) @ self.weights)


def statistics(windows: Floats) -> Floats:
    """Return the paper's ten statistics of each window, as (windows, 10). A ratio to zero is 0."""

    def ratio(above: Floats, below: Floats) -> Floats:
        return np.divide(above, below, out=np.zeros_like(above), where=below > 1e-9)

    mean, size = windows.mean(axis=1), np.abs(windows)
    centred = windows - mean[:, None]
    deviation, peak, level = np.sqrt((centred**2).mean(axis=1)), size.max(axis=1), size.mean(axis=1)
    rms, z = np.hypot(mean, deviation), ratio(centred, deviation[:, None])
    moments = (z * z * z).mean(axis=1), np.square(z * z).mean(axis=1)
    factors = (
        ratio(peak, rms),
        ratio(rms, level),
        ratio(peak, level),
        ratio(peak, np.sqrt(size).mean(axis=1) ** 2),
    )
    return np.column_stack([mean, peak, deviation, rms, *moments, *factors])


def fit_votes(stretches: Sequence[Floats], window: int, settings: ModelSettings, seed: int) -> Arrays:
    """Fit the autoencoder and the four SVMs to the scaled values of each stretch, and return their arrays."""
    from flightsift.detectors.common.training import train  # scoring does without Lightning

    by_stretch = [sliding_window_view(values, window) for values in stretches if values.size >= window]
    random, total = np.random.default_rng(seed), sum(map(len, by_stretch))
    kept = 1 if settings.literal else _MOST_WINDOWS / total
    # Drawn at random: evenly spaced windows could all fall on one phase of a periodic channel.
    windows = np.concatenate([part[random.random(len(part)) < kept] for part in by_stretch])
    network, _ = train(
        partial(_autoencoder, window),
        partial(torch.optim.Adam, lr=0.001 if settings.literal else 0.01, fused=True),
        [torch.from_numpy(windows).float()],
        batch_size=32,  # Table 4
        epochs=20 if settings.literal else 1,
        batches=None if settings.literal else 60,
        seed=seed,
        schedule="constant" if settings.literal else "warmup_decay",
        grad_clip=None if settings.literal else 1.0,
    )
    code, summary = _code(network, windows), statistics(windows)
    arrays = weights_of(network) | {
        "centre": summary.mean(axis=0),
        "spread": spread(summary),
        "frequencies": random.normal(0, np.sqrt(2 * _gamma(code)), (code.shape[1], _FOURIER_FEATURES)),
        "phases": random.uniform(0, 2 * np.pi, _FOURIER_FEATURES),
    }
    for name, view in zip(VIEWS, _views(arrays, network, windows), strict=True):
        svm = _fit_svm(view, settings.nu)
        arrays[f"{name}.vectors"], arrays[f"{name}.weights"] = svm.vectors, svm.weights
        arrays[f"{name}.kernel"] = np.array([svm.gamma, svm.offset])
        arrays[f"{name}.calibrated_offset"] = np.array(svm.offset * _calibration_factor(view, settings.nu))
    return arrays


def rejections(arrays: Arrays, values: Floats, window: int) -> Rejections:
    """Return whether each SVM rejects each whole window of the scaled `values`."""
    network, windows = restored(partial(_autoencoder, window), arrays), sliding_window_view(values, window)
    svms = [_Svm(arrays[f"{n}.vectors"], arrays[f"{n}.weights"], *arrays[f"{n}.kernel"]) for n in VIEWS]
    sums = np.empty((len(windows), len(VIEWS)))
    for start in range(0, len(windows), _PER_PASS):
        part = slice(start, start + _PER_PASS)
        for index, view in enumerate(_views(arrays, network, windows[part])):
            sums[part, index] = svms[index].kernel_sum(view)
    offsets = np.array([svm.offset for svm in svms])
    # A model of the first release has no calibration.
    calibrated = np.array(
        [arrays.get(f"{n}.calibrated_offset", o) for n, o in zip(VIEWS, offsets, strict=True)]
    )
    return Rejections(sums < offsets - _TOLERANCE, sums < calibrated - _TOLERANCE)


def _fit_svm(view: Floats, nu: float) -> _Svm:
    from sklearn.svm import OneClassSVM  # it is slow to load, and scoring does without it

    svm = OneClassSVM(nu=nu, gamma=_gamma(view)).fit(view)
    return _Svm(svm.support_vectors_, svm.dual_coef_[0], svm.gamma, svm.offset_[0])


def _calibration_factor(view: Floats, nu: float) -> float:
    """Return the lowest kernel sum of a held-out healthy window, as a share of the SVM's offset."""
    lowest = 1.0
    for block in np.array_split(np.arange(len(view)), _CALIBRATION_BLOCKS):
        if 0 < block.size < len(view):
            svm = _fit_svm(np.delete(view, block, axis=0), nu)
            lowest = min(lowest, svm.kernel_sum(view[block]).min() / svm.offset)
    return lowest


def _autoencoder(window: int) -> Autoencoder:
    return Autoencoder([window, round(0.8 * window), round(0.4 * window)])  # Table 4, for both its windows


def _code(network: Autoencoder, windows: Floats) -> Floats:
    with torch.inference_mode():
        return np.asarray(network.encoder(torch.from_numpy(windows.astype(np.float32))), dtype=np.float64)


def _views(arrays: Arrays, network: Autoencoder, windows: Floats) -> tuple[Floats, ...]:
    code = _code(network, windows)
    fourier = np.sqrt(2 / _FOURIER_FEATURES) * np.cos(code @ arrays["frequencies"] + arrays["phases"])
    summary = (statistics(windows) - arrays["centre"]) / arrays["spread"]
    return np.ascontiguousarray(windows), summary, code, fourier


def _gamma(view: Floats) -> float:
    """Return the γ that makes the kernel as wide as the healthy windows lie apart."""
    return float(1 / max(view.var(axis=0).sum(), 1e-9))
