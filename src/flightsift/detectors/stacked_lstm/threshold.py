"""The static and the dynamic threshold. Each column of the losses has its own."""

import numpy as np

from flightsift.core.recording import Floats
from flightsift.detectors.stacked_lstm.settings import StackedLstmSettings


def static_threshold(losses: Floats) -> Floats:
    """Return L of equation 14 for each column of the training `losses` (steps, columns)."""
    return np.asarray(losses.mean(axis=0) + losses.std(axis=0))


def dynamic_threshold(losses: Floats, static: Floats, settings: StackedLstmSettings) -> Floats:
    """Return T_n of equations 13 to 16, from up to j `losses` (steps, columns) before each step."""
    if settings.max_followed:
        # Such a loss counts as L, so a lasting fault meets the static threshold for as long as it lasts.
        losses = np.where(losses > settings.max_followed * static, static, losses)
    j, first = settings.recent_steps, np.broadcast_to(static, losses.shape[1])
    # A flight's own level is not known at first, and a threshold that starts low raises false alarms.
    assumed = np.tile(first * settings.initial_loss, (j, 1)) if settings.initial_loss else losses[:0]
    losses = np.vstack([assumed, losses])
    mean, square = _trailing_mean(losses, j), _trailing_mean(losses**2, j)
    recent = np.vstack([first, mean + np.sqrt((square - mean**2).clip(min=0))])[len(assumed) : -1]
    if settings.shared_rise:  # rough air raises the losses of most channels, and a faulty sensor of a few
        shared = np.median(recent / static, axis=1, keepdims=True)
        recent = np.maximum(recent, settings.shared_rise * shared * static)
    dynamic = settings.static_weight * static + (1 - settings.static_weight) * recent
    return np.asarray(
        dynamic.clip(0 if settings.may_fall else static, static * (settings.max_rise or np.inf))
    )


def _trailing_mean(values: Floats, steps: int) -> Floats:
    """Return each column's mean over its last `steps`. A running sum would lose all after a huge value."""
    window = np.ones(min(steps, len(values)))
    sums = np.column_stack([np.convolve(column, window)[: len(values)] for column in values.T])
    return np.asarray(sums / np.arange(1, len(values) + 1).clip(max=steps)[:, None])
