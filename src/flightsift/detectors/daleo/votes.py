"""Section III-B: four one-class SVMs, each on its own view of a trailing window."""

from collections.abc import Sequence
from functools import partial

import numpy as np
import torch
from numpy.lib.stride_tricks import sliding_window_view

from flightsift.core.recording import Floats
from flightsift.detectors.common.networks import restored, weights_of
from flightsift.detectors.common.scaling import spread
from flightsift.detectors.common.storage import Arrays
from flightsift.detectors.daleo.networks import Autoencoder
from flightsift.detectors.daleo.settings import ModelSettings

VIEWS = ("raw", "statistics", "code", "fourier")
_FOURIER_FEATURES = 64
_MOST_WINDOWS = 1500  # that the fast recipe trains on; an SVM's time grows with the square
_PER_PASS = 2048  # windows; this bounds memory
# LIBSVM stops within 0.001 of the optimum. A healthy window that repeats exactly lies on the boundary.
_TOLERANCE = 0.002


def statistics(windows: Floats) -> Floats:
    """(windows, samples) → (windows, 10), in the order of the paper's list. A ratio to nothing is 0."""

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
    """From the scaled values of each stretch."""
    from sklearn.svm import OneClassSVM  # both are slow to load, and scoring does without them

    from flightsift.detectors.common.training import train

    each = [sliding_window_view(values, window) for values in stretches if values.size >= window]
    random, total = np.random.default_rng(seed), sum(map(len, each))
    kept = 1 if settings.literal else _MOST_WINDOWS / total
    # Drawn at random: evenly spaced windows could all fall on one phase of a periodic channel.
    windows = np.concatenate([part[random.random(len(part)) < kept] for part in each])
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
        svm = OneClassSVM(nu=settings.nu, gamma=_gamma(view)).fit(view)
        arrays[f"{name}.vectors"], arrays[f"{name}.weights"] = svm.support_vectors_, svm.dual_coef_[0]
        arrays[f"{name}.kernel"] = np.array([svm.gamma, svm.offset_[0]])
    return arrays


def rejections(arrays: Arrays, values: Floats, window: int) -> np.typing.NDArray[np.bool_]:
    """(windows, 4): whether each SVM takes each whole window of the scaled `values` for abnormal."""
    network, windows = restored(partial(_autoencoder, window), arrays), sliding_window_view(values, window)
    found = np.empty((len(windows), len(VIEWS)), dtype=bool)
    for start in range(0, len(windows), _PER_PASS):
        part = slice(start, start + _PER_PASS)
        for index, (name, view) in enumerate(zip(VIEWS, _views(arrays, network, windows[part]), strict=True)):
            vectors, (gamma, offset) = arrays[f"{name}.vectors"], arrays[f"{name}.kernel"]
            closeness = (2 * view) @ vectors.T
            closeness -= (view**2).sum(axis=1)[:, None]
            closeness -= (vectors**2).sum(axis=1)
            kernel = np.exp((gamma * closeness).clip(-50, 0))
            found[part, index] = kernel @ arrays[f"{name}.weights"] < offset - _TOLERANCE
    return found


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
    """The kernel is as wide as the healthy windows lie apart."""
    return float(1 / max(view.var(axis=0).sum(), 1e-9))
