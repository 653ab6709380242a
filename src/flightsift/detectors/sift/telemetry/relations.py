"""Each measurement's forecast from the other measurements and the states, by ridge regression."""

from dataclasses import dataclass
from itertools import pairwise
from typing import Self

import numpy as np
from numpy.typing import NDArray

from flightsift.core.recording import Floats
from flightsift.detectors.sift.telemetry.table import Scaling, Singles

_MOST_ROWS = 10_000  # of a stretch, to fit to
_BLOCK_CELLS = 4_000_000  # this bounds memory
_RIDGES, _NEIGHBOURS = (0.01, 0.3), (1, 4)
_LEAST_ERROR = 0.02
_EXPLAINED = 0.9  # a forecast is used if its error is under this share of the channel's deviation
_MOST_CULPRITS = 3  # in one row
_GROSS = 5.0  # in deviations of the residual: a channel so far off is kept from misleading the others


@dataclass(frozen=True)
class Relations:
    weights: Floats  # (measurements, columns), with 0 for a measurement's own column
    offsets: Floats
    errors: Floats  # the standard deviation of each residual, on held-out stretches

    @classmethod
    def fit(
        cls, scaling: Scaling, times_s: Floats, table: Singles, edges: NDArray[np.intp]
    ) -> tuple[Self, Singles]:
        """Return the relations, and the residuals of each stretch from relations that never saw it."""
        moments = []
        for first, stop in pairwise(edges):
            held, _ = scaling.held(times_s, table, np.arange(first, stop, 1 + (stop - first) // _MOST_ROWS))
            columns = np.vstack([held, np.ones(held.shape[1])])
            moments.append(columns @ columns.T)
        total, count = np.sum(moments, axis=0), scaling.measured.size
        folds = [_candidates(total - own, count) for own in moments]
        errors = np.sum(
            [((fold @ own) * fold).sum(axis=2) for fold, own in zip(folds, moments, strict=True)], axis=0
        )
        best = errors.argmin(axis=0), np.arange(count)
        deviations = np.sqrt(errors[best].clip(min=0) / total[-1, -1]).clip(min=_LEAST_ERROR)
        residuals = np.empty((count, times_s.size), np.float32)
        for (first, stop), fold in zip(pairwise(edges), folds, strict=True):
            cls._of(fold[best], deviations)._fill(residuals, scaling, times_s, table, range(first, stop), 0)
        return cls._of(_candidates(total, count)[best], deviations), residuals

    @classmethod
    def _of(cls, coefficients: Floats, errors: Floats) -> Self:
        return cls(np.eye(*coefficients.shape)[:, :-1] - coefficients[:, :-1], -coefficients[:, -1], errors)

    def explain(self, measurement: int) -> bool:
        """Whether the other channels say enough about a measurement for its residual to be watched."""
        return bool(self.errors[measurement] < _EXPLAINED)

    def residuals(self, scaling: Scaling, times_s: Floats, table: Singles) -> Singles:
        """Return each measurement less its forecast, as (measurements, rows), or NaN if that is not known."""
        residuals = np.empty((scaling.measured.size, times_s.size), np.float32)
        self._fill(residuals, scaling, times_s, table, range(times_s.size), _MOST_CULPRITS)
        return residuals

    def _fill(
        self,
        residuals: Singles,
        scaling: Scaling,
        times_s: Floats,
        table: Singles,
        rows: range,
        culprits: int,
    ) -> None:
        weights, errors = self.weights.astype(np.float32), self.errors[:, None].astype(np.float32)
        count, size = len(weights), max(1, _BLOCK_CELLS // len(table))
        for first in rows[::size]:
            block = slice(first, min(first + size, rows.stop))
            held, is_stale = scaling.held(times_s, table, np.arange(block.start, block.stop))
            own = table[:count, block] - (weights @ held + self.offsets[:, None].astype(np.float32))
            # A faulty channel would drag the forecasts of the others along, so they get its forecast instead.
            misfits = np.where(is_stale[:count], 0, held[:count] - table[:count, block] + own)
            is_culprit = np.zeros(own.shape, bool)
            for _ in range(culprits):
                sizes = np.where(is_culprit, 0, np.nan_to_num(np.abs(own)) / errors)
                bad = np.flatnonzero(sizes.max(axis=0) > _GROSS)
                worst = sizes[:, bad].argmax(axis=0)
                is_culprit[worst, bad] = True
                shifts = weights[:, worst] * np.nan_to_num(misfits[worst, bad])
                own[:, bad] += shifts
                misfits[:, bad] += shifts
            if is_stale.any():
                own[np.abs(weights) @ is_stale.astype(np.float32) > errors] = np.nan
            residuals[:, block] = own


def _candidates(moments: Floats, count: int) -> Floats:
    """Return several regressions for each measurement, of which the held-out stretches choose one.

    Some read all columns, with more or less shrinkage, and the others the few that correlate best. The result
    is (candidates, measurements, columns + 1): what multiplies the columns and a 1 to give the residual.
    """
    mean = moments[-1, :-1] / moments[-1, -1]
    covariance = moments[:-1, :-1] / moments[-1, -1] - np.outer(mean, mean)
    # Each column is shrunk by its own variance, so a state that is seldom on still explains its current.
    variance, own = covariance.diagonal().clip(min=1e-6), np.arange(count)[:, None]
    candidates = []
    for ridge in _RIDGES:
        precision = np.linalg.inv(covariance + np.diag(ridge * variance))
        candidates.append((precision / precision.diagonal()[:, None])[:count])
    likeness = np.abs(covariance[:count]) / np.sqrt(variance)
    np.fill_diagonal(likeness, -1)
    for neighbours in _NEIGHBOURS:
        nearest = np.argsort(-likeness, axis=1, kind="stable")[:, : min(neighbours, mean.size - 1)]
        among = (covariance + np.diag(_RIDGES[0] * variance))[nearest[:, :, None], nearest[:, None, :]]
        candidates.append(np.eye(count, mean.size))
        candidates[-1][own, nearest] = -np.linalg.solve(among, covariance[own, nearest][..., None])[..., 0]
    stacked = np.array(candidates)
    return np.concatenate([stacked, -(stacked @ mean)[..., None]], axis=2)
