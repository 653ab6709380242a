"""Time MAVLink messages by the vehicle's clock. Most carry no stamp, and take the newest one sent.

A live link and its tlog must be timed alike, or a model trained on one would find the other anomalous.
"""

from collections.abc import Mapping
from typing import Any

import numpy as np

from flightsift.core.recording import Floats

# These messages are always stamped with the time since boot. Any other stamp may be from another clock, so
# it is used only if it is less than `AHEAD_S` ahead of the newest anchor.
ANCHORS = {"ATTITUDE", "ATTITUDE_QUATERNION", "GLOBAL_POSITION_INT", "LOCAL_POSITION_NED", "SCALED_IMU2"}
AHEAD_S = 1.0
_UNEVEN_S, _LATEST_S = 0.1, 5.0  # the least and the greatest spread of a link's delays that is evened out


def stamp_s(fields: Mapping[str, Any]) -> Any:
    """Return the vehicle's stamp in seconds, for one message or an array of them; NaN without a stamp."""
    return fields["time_boot_ms"] / 1e3 if "time_boot_ms" in fields else fields.get("time_usec", np.nan) / 1e6


def evened(arrivals_s: Floats, stamps_s: Floats, anchors: np.typing.NDArray[np.bool_]) -> Floats | None:
    """Return when each message was sent, on the arrival clock, if a radio delivered them in bursts.

    Return None if they came evenly, if there are too few anchors, or if the two clocks drift apart, as they
    do at a reboot or in a sped-up simulation.
    """
    delays_s = (arrivals_s - stamps_s)[anchors]
    if delays_s.size < 20:
        return None
    low, high, highest = np.percentile(delays_s, [5, 95, 99])
    if high - low < _UNEVEN_S or highest - delays_s.min() > _LATEST_S:
        return None
    anchored_s = np.maximum.accumulate(np.where(anchors, stamps_s, -np.inf))
    clock_s = np.maximum.accumulate(np.where(stamps_s < anchored_s + AHEAD_S, stamps_s, -np.inf))
    sent_s = np.where(np.isfinite(clock_s), clock_s, arrivals_s - delays_s[0]) + delays_s.min()
    sent_s = np.maximum.accumulate(np.maximum(sent_s, arrivals_s - _LATEST_S))
    # A microsecond apart, so that two readings between stamps are not taken for one that was repeated.
    return np.asarray(sent_s + 1e-6 * (np.arange(sent_s.size) - sent_s.searchsorted(sent_s)))
