"""The channels on one clock, scaled, with the states beside them."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np
from numpy.typing import NDArray

from flightsift.core.recording import Floats, Recording
from flightsift.core.states import MOST_STATES
from flightsift.detectors.common.continuous.habits import states_of, usual_step_s
from flightsift.detectors.common.continuous.rows import heard_times, rows_of

Singles = NDArray[np.float32]
_MOST_SAMPLES = 50_000  # of a channel, for its percentiles
_FEWEST_STEPS = 8
_OF_A_CONSTANT = 0.01  # the least resolution of a constant, as a share of its value
_LARGEST = 1e6  # deviations


@dataclass(frozen=True)
class Scaling:
    """How each channel becomes columns of the table. The measurements come first, and then the states."""

    step_s: float
    measured: NDArray[np.intp]  # the numbers of the channels that are measurements
    centre: Floats  # this and the next five have an entry for each measurement
    deviation: Floats
    resolution: Floats  # the smallest step between two readings, in deviations
    bounds: Floats  # (measurements, 2): all but the wildest readings of training lie within, in deviations
    marks: Floats  # (measurements, 2): a third and two thirds up its usual range; NaN if that is a few steps
    pace_s: Floats  # the usual time between its readings
    state_channels: NDArray[np.intp]  # for each column of a state, its channel's number
    state_codes: Floats

    @classmethod
    def fit(cls, whole: Recording) -> Self:
        states, names = states_of(whole), list(whole.channels)
        measured, facts = [number for number, name in enumerate(names) if name not in states], []
        for channel in (whole.channels[names[number]] for number in measured):
            rows, values = rows_of(channel, channel.times_s)
            sample = values[:: 1 + values.size // _MOST_SAMPLES].clip(-1e100, 1e100)
            low, lower, centre, upper, high = np.percentile(sample, [0.1, 5, 50, 95, 99.9])
            steps = np.diff(np.unique(sample))
            resolution = steps.min() if steps.size else _resolution_of(centre)
            deviation = max(sample.clip(low, high).std(), resolution)
            pace_s = np.median(np.diff(channel.times_s[rows[:_MOST_SAMPLES]])) if rows.size > 1 else np.inf
            third = (upper - lower) / 3 if upper - lower > _FEWEST_STEPS * resolution else np.nan
            levels = np.array([low, high, lower + third, upper - third])
            facts.append((centre, deviation, resolution / deviation, pace_s, *(levels - centre) / deviation))
        centres, deviations, resolutions, paces_s, *levels_of_all = np.array(facts).T
        # A state that never changed says nothing about the measurements.
        columns = [
            (names.index(n), c) for n, codes in states.items() if 1 < len(codes) <= MOST_STATES for c in codes
        ]
        return cls(
            usual_step_s([whole]),
            np.array(measured, np.intp),
            centres,
            deviations,
            resolutions,
            np.column_stack(levels_of_all[:2]),
            np.column_stack(levels_of_all[2:]),
            paces_s,
            np.array([number for number, _ in columns], np.intp),
            np.array([code for _, code in columns], float),
        )

    def table(self, recording: Recording, names: Sequence[str]) -> tuple[Floats, Singles]:
        """Return the rows' times, and (columns, rows) with NaN where a row has no reading of a column."""
        times_s = heard_times(recording.channels.values(), self.step_s)
        table = np.full((self.measured.size + self.state_codes.size, times_s.size), np.nan, np.float32)
        for column, number in enumerate((*self.measured, *self.state_channels)):
            if (channel := recording.channels.get(names[number])) is None:
                continue
            rows, values = rows_of(channel, times_s)
            if column < self.measured.size:
                scaled = (values.clip(-1e100, 1e100) - self.centre[column]) / self.deviation[column]
                table[column, rows] = scaled.clip(-_LARGEST, _LARGEST)
            else:
                is_known = np.isin(values, self.state_codes[self.state_channels == number])
                is_it = values == self.state_codes[column - self.measured.size]
                table[column, rows] = np.where(is_known, is_it, -1)
        return times_s, table

    def held(
        self, times_s: Floats, table: Singles, rows: NDArray[np.intp]
    ) -> tuple[Singles, NDArray[np.bool_]]:
        """Return each column's latest reading at `rows`, within its bounds, and whether it says nothing.

        A measurement says nothing once it is overdue, and a state if it is not known.
        """
        count, held = self.measured.size, table[:, rows]
        is_stale = np.isnan(held)
        for column in np.flatnonzero(is_stale.any(axis=1)):
            if (known := np.flatnonzero(np.isfinite(table[column, : rows[-1] + 1]))).size:
                latest = known[(known.searchsorted(rows, "right") - 1).clip(min=0)]
                age_s, most_s = (
                    times_s[rows] - times_s[latest],
                    3 * self.pace_s[column] if column < count else np.inf,
                )
                held[column], is_stale[column] = table[column, latest], (age_s < 0) | (age_s > most_s)
        is_stale[count:] |= held[count:] < 0
        held[is_stale] = 0
        held[:count] = held[:count].clip(self.bounds[:, :1], self.bounds[:, 1:])
        return held, is_stale


def _resolution_of(constant: float) -> float:
    """Return the likely step of a sensor that read one value only: its last decimal or binary digit."""
    steps = [base**-power for base in (2.0, 10.0) for power in range(8)]
    fitting = [step for step in steps if abs(constant / step - round(constant / step)) < 1e-6]
    return max(*fitting, _OF_A_CONSTANT * abs(constant), 1e-30)
