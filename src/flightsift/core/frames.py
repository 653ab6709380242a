"""A recording as a pandas DataFrame."""

import math
from typing import Any

import numpy as np
import pandas as pd

from flightsift.core import gaps
from flightsift.core.alignment import MAX_GRID_VALUES, ROUNDING_S
from flightsift.core.errors import FlightsiftError
from flightsift.core.recording import Recording


def frame_of(recording: Recording, rate_hz: float | None) -> pd.DataFrame:
    """Do the work of `Recording.to_frame`."""
    if rate_hz is not None and not 0 < rate_hz < math.inf:
        raise FlightsiftError(f"the rate must be above 0 Hz, not {rate_hz}")
    clock = np.unique(np.concatenate([np.empty(0), *(c.times_s for c in recording.channels.values())]))
    steps = math.floor((recording.duration_s + ROUNDING_S) * rate_hz) + 1 if rate_hz else clock.size
    if steps * len(recording.channels) > MAX_GRID_VALUES:
        raise FlightsiftError(
            f"{recording.id} would take {steps:,} rows, and over {MAX_GRID_VALUES:,} cells: "
            "choose a lower rate or fewer channels"
        )
    clock = np.arange(steps) / rate_hz if rate_hz else clock
    columns: dict[str, Any] = {}
    for name, channel in recording.channels.items():
        known = gaps.readings(channel)
        max_age_s = gaps.longest_step_s(gaps.usual_step_s(known.times_s)) if rate_hz else 0
        times_s, values = np.append(-np.inf, known.times_s), np.append(np.nan, known.values)
        latest = times_s.searchsorted(clock + ROUNDING_S, "right") - 1
        columns[name] = np.where(clock - times_s[latest] <= max_age_s + ROUNDING_S, values[latest], np.nan)
        if name in recording.meanings and (states := recording.meanings[name].states):
            codes = np.nan_to_num(columns[name], nan=-1).astype(int)
            columns[name] = pd.Categorical.from_codes(codes, pd.Index(states))
    if recording.started_at and "at" not in columns:
        columns = {
            "at": pd.Timestamp(recording.started_at) + pd.to_timedelta(clock, "s").round("us")
        } | columns
    return pd.DataFrame(columns, index=pd.Index(clock, name="time_s"))
