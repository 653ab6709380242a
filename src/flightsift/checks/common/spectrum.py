"""Short-time spectra of a signal whose samples may be unevenly spaced."""

from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from flightsift.checks.common.telemetry import Signal
from flightsift.core.recording import Floats

_FEWEST_SAMPLES = 16  # in a window


class Spectra(NamedTuple):
    times_s: Floats  # the middle of each window
    frequencies_hz: Floats
    amplitudes: Floats  # (windows, frequencies): that of a sine wave, in the signal's unit


def spectra(signal: Signal, window_s: float) -> Spectra | None:
    """Return spectra over Hann windows that overlap by half, or None if the signal is too slow or short."""
    size = round(window_s / signal.step_s)
    if size < _FEWEST_SAMPLES or signal.values.size < size:
        return None
    values, times_s = (
        sliding_window_view(each, size)[:: size // 2] for each in (signal.values, signal.times_s)
    )
    lengths_s = times_s[:, -1] - times_s[:, 0]
    usual_s = float(np.median(lengths_s))
    is_whole = np.abs(lengths_s - usual_s) <= 0.1 * usual_s  # a window across a gap is left out
    values, taper = values[is_whole], np.hanning(size)
    transform = np.fft.rfft((values - values.mean(axis=1, keepdims=True)) * taper)
    frequencies_hz = np.fft.rfftfreq(size, usual_s / (size - 1)).astype(float)
    return Spectra(times_s[is_whole, size // 2], frequencies_hz, 2 * np.abs(transform) / taper.sum())
