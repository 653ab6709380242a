"""The explanation that all methods share: which channels have lately behaved unusually.

A network's own weights need not point at sensors, so this module names sensors for any method.
The symptoms are:

- a level, or a change over one of several spans, that the other channels do not account for (bias, drift);
- roughness (noise);
- time without a new value (a freeze).

Each symptom is measured against its size in held-out healthy flight, and earlier in the same flight.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from flightsift.core.alignment import Grid
from flightsift.core.recording import Floats
from flightsift.detectors.common.scaling import spread
from flightsift.detectors.common.storage import Arrays

_RIDGES = (0.001, 0.01, 0.1, 1.0, 10.0)
_TAIL = 0.95  # the quantile of healthy steps that counts as usual
_MIN_SIGMAS, _MAX_SIGMAS = 0.01, 1e9  # bounds that keep divisions and squares finite
_FOLDS, _ROWS = 5, 5000


@dataclass(frozen=True, kw_only=True)
class SymptomConstants:
    """The spans over which symptoms are measured. sift saves them, and other methods use the defaults."""

    spans_s: tuple[float, ...] = (0.2, 1.0, 3.0, 8.0)  # a change is measured over each of these spans
    level_span_s: float = 1.0  # the one of `spans_s` over which a level is measured too
    roughness_span_s: float = 1.0
    smoothing_divisor: int = 3  # a change is between two means, each over its span divided by this
    memory_s: float = 15.0  # a jump is over in a moment, but its sensor is still at fault
    reference_s: float = 30.0  # the stretch before that memory, with which a symptom is compared


def learn_symptoms(
    grids: Sequence[Grid], rate_hz: float, constants: SymptomConstants | None = None
) -> Arrays:
    """Return the usual size of each symptom in healthy flights, as arrays named `explain.*`."""
    constants = constants or SymptomConstants()
    scale = spread(np.concatenate([(v := g.values.clip(-1e100, 1e100)) - v.mean(axis=0) for g in grids]))
    thin = -(-sum(len(grid.values) for grid in grids) // _ROWS)
    flights = [(_scaled(grid, scale), grid) for grid in grids]
    views = zip(
        *([rows[::thin].copy() for rows in _views(*flight, rate_hz, constants)] for flight in flights),
        strict=True,
    )
    weights, errors = zip(*(_best_regression(np.concatenate(parts)) for parts in views), strict=True)
    roughness = np.concatenate([_roughness(x, rate_hz, constants)[::thin] for x, _ in flights])
    stillness = np.concatenate([_stillness(x)[::thin] for x, _ in flights])
    usual = np.quantile([*errors, roughness, stillness], _TAIL, axis=1).clip(min=_MIN_SIGMAS)
    return {"explain.scale": scale, "explain.weights": np.array(weights, np.float32), "explain.usual": usual}


def weigh_channels(
    arrays: Arrays, grid: Grid, rate_hz: float, constants: SymptomConstants | None = None
) -> Floats:
    """Return each channel's evidence, as (steps, channels). No step's evidence rests on later steps."""
    constants = constants or SymptomConstants()
    x, memory = _scaled(grid, arrays["explain.scale"]), _steps(constants.memory_s, rate_hz)

    def symptoms() -> Iterator[Floats]:
        yield from map(_errors, _views(x, grid, rate_hz, constants), arrays["explain.weights"])
        yield _roughness(x, rate_hz, constants)
        yield _stillness(x)

    evidence = np.zeros_like(x)
    for symptom, usual in zip(symptoms(), arrays["explain.usual"], strict=True):
        power = symptom**2
        before = _earlier(_trailing_max(power, _steps(constants.reference_s, rate_hz)), memory)
        before[:memory] = 0
        evidence += (power + _trailing_max(power, memory)) / (usual**2 + before)
    return evidence


def _steps(seconds: float, rate_hz: float) -> int:
    return max(1, round(seconds * rate_hz))


def _scaled(grid: Grid, scale: Floats) -> Floats:
    return np.asarray(np.clip(grid.unwrapped().clip(-1e100, 1e100) / scale, -_MAX_SIGMAS, _MAX_SIGMAS))


def _earlier(x: Floats, steps: int) -> Floats:
    return x.take((np.arange(len(x)) - steps).clip(min=0), axis=0)


def _trailing_mean(x: Floats, steps: int) -> Floats:
    from scipy.ndimage import uniform_filter1d  # slow to import

    return np.asarray(uniform_filter1d(x, steps, axis=0, mode="nearest", origin=(steps - 1) // 2))


def _trailing_max(x: Floats, steps: int) -> Floats:
    from scipy.ndimage import maximum_filter1d

    return np.asarray(maximum_filter1d(x, steps, axis=0, mode="nearest", origin=(steps - 1) // 2))


def _views(x: Floats, grid: Grid, rate_hz: float, constants: SymptomConstants) -> Iterator[Floats]:
    """Yield tables of changes and levels, in which each column of the first half is to be predicted.

    Both are needed, since a rate's mean accounts for an angle's change.
    """
    has_level = [period is None for period in grid.periods]  # any heading is healthy
    for span_s in constants.spans_s:
        steps = _steps(span_s, rate_hz)
        smooth = _trailing_mean(x, max(1, steps // constants.smoothing_divisor))
        change, level = smooth - _earlier(smooth, steps), _trailing_mean(x, steps) * has_level
        yield np.hstack([change, level])
        if span_s == constants.level_span_s:
            yield np.hstack([level, change])


def _best_regression(rows: Floats) -> tuple[Floats, Floats]:
    """Return each channel's weights at the ridge that suits it, and their errors on held-out rows.

    Long spans overlap, so a fit's own errors would be far smaller than those on a new flight.
    """
    parts = np.array_split(np.arange(len(rows)), _FOLDS)
    errors = np.concatenate(
        [_errors(rows[p], _regressions(np.delete(rows, p, axis=0))) for p in parts], axis=1
    )
    best = np.quantile(errors, 0.9, axis=1).argmin(axis=0)
    channel = np.arange(best.size)
    return _regressions(rows)[best, :, channel].T, errors[best, :, channel].T


def _regressions(rows: Floats) -> Floats:
    """Return, for each ridge, weights that give a column's residual. Their last row is the offset."""
    rows = rows if len(rows) else np.zeros((1, rows.shape[1]))
    centre, scale, half = rows.mean(axis=0), rows.std(axis=0).clip(min=_MIN_SIGMAS), rows.shape[1] // 2
    z = (rows - centre) / scale
    variances, axes = np.linalg.eigh(z.T @ z / len(z))
    precisions = [(axes / (variances + ridge)) @ axes[:half].T for ridge in _RIDGES]
    weights = [precision / precision.diagonal() * scale[:half] / scale[:, None] for precision in precisions]
    return np.array([np.vstack([w, -centre @ w]) for w in weights])


def _errors(rows: Floats, weights: Floats) -> Floats:
    return np.asarray(np.abs(rows @ weights[..., :-1, :] + weights[..., -1:, :]))


def _roughness(x: Floats, rate_hz: float, constants: SymptomConstants) -> Floats:
    step = x - _earlier(x, 1)
    return _trailing_mean(np.abs(step - _earlier(step, 1)), _steps(constants.roughness_span_s, rate_hz))


def _stillness(x: Floats) -> Floats:
    """Return the number of steps since each value last changed, counted from one."""
    step = np.arange(len(x))[:, None]
    return np.asarray(1.0 + step - np.maximum.accumulate(np.where(x != _earlier(x, 1), step, 0)))
