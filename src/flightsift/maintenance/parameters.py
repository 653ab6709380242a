"""The parameters that somebody set, as opposed to those that an autopilot changes by itself."""

import base64
import json
import math
import re
import zlib
from collections.abc import Mapping

Value = float | str
_SLIGHT = 0.05  # of its value, for a parameter that is no whole number

# By ArduPilot's and PX4's parameter references.
_SELF_CHANGING = re.compile(
    # Counters, and the size of the stored mission
    r"STAT_\w+|SYS_NUM_RESETS|LOG_LASTFILE|COM_FLIGHT_UUID|LND_FLIGHT_T_\w+|_HASH_CHECK"
    r"|(MIS|CMD|WP|FENCE|RALLY)_TOTAL|CMD_INDEX"
    # Measured at each start
    r"|GND_(ABS_PRESS\d?|TEMP)|BARO\d?_GND_(PRESS|TEMP)|INS\d?_GYR\d?OFFS_[XYZ]|INS\d?_GYR\d?_CALTEMP"
    r"|ARSPD\d?_OFFSET|CAL_GYRO\d_([XYZ]OFF|TEMP)|CAL_BARO\d_OFF|COMPASS_DEC|EKF2_MAG_DECL"
    # Learnt in flight
    r"|(MOT|Q_M)_THST_HOVER|H_COL_HOVER|THST_HOVER|EKF2_MAGBIAS_\w+|ASPD_SCALE(_\d)?"
    # Requested by the ground station as it connects
    r"|(SR|MAV)\d_(RAW_SENS|EXT_STAT|RC_CHAN|RAW_CTRL|POSITION|EXTRA\d|PARAMS|ADSB)"
    # The place of the flight, which no page that is shared may reveal either
    r"|\w*_(LAT|LON|LNG)(_?\d|ITUDE|GITUDE)?|AHRS_ORIG\w+"
)
# PX4 refines these after a flight, but a calibration sets them too.
_REFINED = re.compile(r"CAL_(MAG|ACC)\d_([XYZ]OFF|TEMP)")


def packed(parameters: Mapping[str, Value]) -> str:
    """Return the settings compressed into a string, to save memory, or "" if there are none."""
    kept = {
        name: value if isinstance(value, str) or math.isfinite(value) else str(value)
        for name, value in sorted(parameters.items())
        if not _SELF_CHANGING.fullmatch(name)
    }
    return base64.b64encode(zlib.compress(json.dumps(kept).encode())).decode() if kept else ""


def differences(before: str, after: str) -> dict[str, tuple[Value | None, Value | None]]:
    """Return the two values of each parameter that differs. None stands for one that a log does not list."""
    if before == after or not (before and after):
        return {}
    old, new = (json.loads(zlib.decompress(base64.b64decode(text))) for text in (before, after))
    pairs = {name: (_rounded(old.get(name)), _rounded(new.get(name))) for name in sorted(old | new)}
    return {name: pair for name, pair in pairs.items() if pair[0] != pair[1]}


def could_matter(old: Value | None, new: Value | None) -> bool:
    """Whether a change is large enough to have made a finding come or go. Both -1 and 0 mean "off"."""
    if isinstance(old, float) and isinstance(new, float):
        return not math.isclose(old, new, rel_tol=_SLIGHT)
    return None not in (old, new) and {old, new} != {-1, 0}


def is_refined_in_flight(name: str) -> bool:
    return bool(_REFINED.fullmatch(name))


def _rounded(value: Value | None) -> Value | None:
    """Return a value with the digits that the autopilot's single precision holds."""
    if isinstance(value, str) or value is None:
        return value
    return int(value) if value == int(value) else float(f"{value:.6g}")
