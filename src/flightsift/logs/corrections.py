"""Readings that do not mean what their role says until they are turned round or unwrapped.

The checks and the pages use the corrected values. A model learns from the values as they were logged.
"""

import re

import numpy as np

from flightsift.core.recording import Floats

# The autopilots count y to the right, z downwards, and a battery's discharge as positive. ROS does not.
_MIRRORED = re.compile(
    r"mavros-.*(orientation\.pitch|(angular_velocity|linear_acceleration|magnetic_field|body_rate)\.[yz])$"
    r"|mavros-battery\.current$"
)
_FROM_EAST = re.compile(r"mavros-.*orientation\.yaw$")  # and anticlockwise
_IN_16_BITS = re.compile(r"(SYS_STATUS\.voltage_battery|BATTERY2\.voltage)$")
_FIELD_MV = 2**16
_WRAP_SHARE = 0.9  # of the field's range; a pack that is unplugged falls by less


def corrected(name: str, values: Floats) -> Floats:
    """Return a channel's finite readings in the autopilots' own axes, and with their true size."""
    if _MIRRORED.search(name):
        return -values
    if _FROM_EAST.search(name):
        return (90 - values) % 360
    if _IN_16_BITS.search(name) and values.size:  # a pack of over 65.5 V overflows the field
        unwrapped = np.unwrap(values, _WRAP_SHARE * _FIELD_MV, period=_FIELD_MV)
        return np.asarray(unwrapped + _FIELD_MV * (unwrapped.min() < 0))
    return values
