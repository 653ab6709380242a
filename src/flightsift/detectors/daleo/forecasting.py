"""Section III-C: training one channel's forecaster, and its forecasts, by either recipe."""

from collections.abc import Sequence
from functools import partial

import numpy as np
import torch
from numpy.typing import NDArray

from flightsift.core.recording import Floats
from flightsift.detectors.common.networks import restored, weights_of
from flightsift.detectors.common.storage import Arrays
from flightsift.detectors.daleo.networks import Forecaster, TrainingWindows
from flightsift.detectors.daleo.settings import ModelSettings

_REPORTS = 5  # points on the loss curve of the fast recipe


def fit_forecaster(
    stretches: Sequence[NDArray[np.float32]], settings: ModelSettings, seed: int
) -> tuple[Arrays, list[float]]:
    """Train a forecaster on the `Form.rows` of each stretch, and return its arrays and its loss curve."""
    from flightsift.detectors.common.training import (
        train,  # Lightning is slow to load, and scoring does without
    )

    recipe, sizes = settings.chosen_recipe(), [len(rows) for rows in stretches]
    history = min(recipe.history, max(sizes) // 2)
    starts = np.concatenate(
        [end - size + np.arange(size - history) for size, end in zip(sizes, np.cumsum(sizes), strict=True)]
    )
    rows, taught = torch.from_numpy(np.concatenate(stretches)), 1 if settings.literal else history
    trained, curves = train(
        partial(TrainingWindows, recipe.units, recipe.dropout, rows, history, taught),
        partial(torch.optim.Adam, lr=recipe.learning_rate, fused=True),
        [torch.from_numpy(starts)],
        batch_size=recipe.batch_size,
        epochs=settings.epochs if settings.literal else _REPORTS,
        batches=None if settings.literal else -(-settings.updates // _REPORTS),
        seed=seed,
        schedule="constant" if settings.literal else "warmup_decay",
        grad_clip=None if settings.literal else 1.0,
    )
    return weights_of(trained.forecaster) | {"history": np.array(history)}, curves["loss"]


def forecast(arrays: Arrays, rows: NDArray[np.float32], settings: ModelSettings) -> Floats:
    """Forecast the last values in `rows`, each from the rows before it, as far back as the recipe can."""
    network = restored(partial(Forecaster, settings.chosen_recipe().units, 0, rows.shape[1]), arrays)
    past, history = torch.from_numpy(rows[:-1]), int(arrays["history"])
    if len(past) < (history if settings.literal else 1):
        return np.empty(0)
    with torch.inference_mode():
        forecasts = (
            network.window_by_window(past, history) if settings.literal else network.carrying_state(past)
        )
    return forecasts.numpy().astype(np.float64)
