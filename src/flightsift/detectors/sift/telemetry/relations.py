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
_LEAST_RIDGE = 0.01
_MOST_CULPRITS = 3  # in one row
_GROSS = 5.0  # in deviations of the residual: a channel so far off is kept from misleading the others


@dataclass(frozen=True)
class Relations:
    weights: Floats  # (measurements, columns), with 0 for a measurement's own column
    offsets: Floats
    errors: Floats  # the standard deviation of each residual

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
        residuals = np.empty((count, times_s.size), np.float32)
        for (first, stop), own in zip(pairwise(edges), moments, strict=True):
            cls._of(total - own, count)._fill(residuals, scaling, times_s, table, range(first, stop), 0)
        whole = cls._of(total, count)
        errors = [
            np.sqrt(np.mean(r**2, dtype=float)) if (r := row[np.isfinite(row)]).size else 1
            for row in residuals
        ]
        return cls(whole.weights, whole.offsets, np.maximum(errors, whole.errors)), residuals

    @classmethod
    def _of(cls, moments: Floats, count: int) -> Self:
        """Solve all the regressions at once, from the inverse of the columns' covariance."""
        rows = moments[-1, -1]
        mean = moments[-1, :-1] / rows
        covariance = moments[:-1, :-1] / rows - np.outer(mean, mean)
        # The ridge of a state is small too, so that one that is seldom on still explains its current.
        ridge = max(_LEAST_RIDGE, mean.size / rows) * np.where(
            np.arange(mean.size) < count, 1, covariance.diagonal() + 1e-6
        )
        precision = np.linalg.inv(covariance + np.diag(ridge))
        weights = (np.eye(mean.size) - precision / precision.diagonal()[:, None])[:count]
        return cls(weights, mean[:count] - weights @ mean, precision.diagonal()[:count] ** -0.5)

    def residuals(self, scaling: Scaling, times_s: Floats, table: Singles) -> Singles:
        """Return each measurement less its forecast, as (measurements, rows), or NaN where that is not known."""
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
