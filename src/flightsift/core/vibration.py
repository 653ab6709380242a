"""The vibration of a fast channel, which sampling on a slower clock would miss."""

import math

import numpy as np
import pandas as pd

from flightsift.core.alignment import VIBRATION_S
from flightsift.core.recording import Channel


def vibration(channel: Channel, fewest: float = 2) -> Channel:
    """Return the standard deviation over the trailing 0.25 s, or NaN with fewer than `fewest` samples there.

    Picking one sample for each step can miss a vibration wholly, if it is in time with the steps. This
    measure keeps it, and its expected value does not depend on the sample rate.
    """
    valid = np.isfinite(channel.values)
    times_s, values = channel.times_s[valid], channel.values[valid]
    series = pd.Series(values, index=pd.to_timedelta(np.round(times_s * 1e6).astype(np.int64), unit="us"))
    spread = series.rolling(pd.Timedelta(seconds=VIBRATION_S), math.ceil(fewest)).std().to_numpy()
    return Channel(times_s, np.where(times_s >= times_s[:1] + VIBRATION_S, spread, np.nan))
