"""A user's yellow and red limits for each channel. They need no model, and suit any log."""

from collections.abc import Iterator, Mapping
from typing import NamedTuple

import numpy as np

from flightsift.checks.common.limits import AllLimits, Limits, channel_sections
from flightsift.checks.diagnosis import Check, Severity
from flightsift.core import gaps
from flightsift.core.alarms.runs import runs
from flightsift.core.calendar import length_text
from flightsift.core.errors import counted
from flightsift.core.recording import Channel
from flightsift.logs.log import Log

KIND = "limit"
_SEVERITIES: dict[str, Severity] = {"red": "incident", "yellow": "defect"}
_MOST_APART = 20  # beyond this many violations of one limit, the rest are reported as one


class Violations(NamedTuple):
    checks: tuple[Check, ...] = ()  # red before yellow, and then in order of time
    limits: Mapping[str, Limits] = {}  # of each channel that was checked
    warnings: tuple[str, ...] = ()


def check_channel_limits(log: Log, limits: AllLimits) -> Violations:
    """Find where a channel passes a limit for long enough. Of two patterns that match, the later counts."""
    by_channel: dict[str, Limits] = {}
    warnings = []
    for pattern, section in channel_sections(limits).items():
        if not (names := log.find(pattern)):
            warnings.append(f"the limits name a channel that the log lacks: '{pattern}'{log.hint(pattern)}")
        by_channel |= {name: {**by_channel.get(name, {}), **section} for name in names}
    checks: list[Check] = []
    for name, section in list(by_channel.items()):
        if (readings := gaps.readings(log.channel(name))).values.size:
            checks += _violations(name, readings, section, log.meaning(name).unit)
        else:
            del by_channel[name]
            warnings.append(f"the limits of '{name}' were not checked: it has no valid reading")
    checks.sort(key=lambda check: (check.severity != "incident", check.start_s))
    return Violations(tuple(checks), by_channel, tuple(warnings))


def _violations(name: str, readings: Channel, section: Limits, unit: str | None) -> Iterator[Check]:
    """Yield each violation. A yellow one that turns red is reported once, as red."""
    times_s, values, in_unit = readings.times_s, readings.values, f" {unit}" if unit else ""
    # Nothing is known of the time between two passes, so it does not count towards `lasting_s`.
    heard_s = np.diff(times_s, prepend=times_s[0]).clip(max=10 * gaps.usual_step_s(times_s)).cumsum()
    for side, sign, word in (("low", -1, "below"), ("high", 1, "above")):
        is_reported = np.zeros(values.size, bool)
        for colour, severity in _SEVERITIES.items():
            if (limit := section.get(f"{colour}_{side}")) is None:
                continue
            found = [
                run
                for run in runs(sign * values > sign * limit)
                if heard_s[run.stop - 1] - heard_s[run.start] >= section.get("lasting_s", 0)
                and not is_reported[run].any()
            ]
            rest = found[_MOST_APART:]
            for group in (*([run] for run in found[:_MOST_APART]), *([rest] if rest else [])):
                worst = sign * max((sign * values[run]).max() for run in group)
                length_s = sum(heard_s[run.stop - 1] - heard_s[run.start] for run in group)
                how_long = f"for {length_text(length_s)}" if length_s else "for one reading"
                how_long = f"{counted(len(group), 'more time')}" if group[1:] else how_long
                text = f"{name} was {word} its {colour} limit of {limit:g}{in_unit} {how_long}, and reached {worst:.4g}{in_unit}."
                span_s = float(times_s[group[0].start]), float(times_s[group[-1].stop - 1])
                yield Check(KIND, severity, *span_s, None, (name,), text, "")
            for run in found:
                is_reported[run] = True
