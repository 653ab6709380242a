"""A user's yellow and red limits for each channel. They need no model, and suit any log."""

from collections.abc import Iterator, Mapping
from typing import NamedTuple

import numpy as np

from flightsift.checks.common.limits import AllLimits, Limits, channel_sections
from flightsift.checks.diagnosis import Check, Occurrence, Severity
from flightsift.core import gaps
from flightsift.core.alarms.runs import lasting_runs, runs
from flightsift.core.calendar import length_text
from flightsift.core.recording import Channel
from flightsift.logs.log import Log

KIND = "limit"
_SEVERITIES: dict[str, Severity] = {"red": "incident", "yellow": "defect"}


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
    waits_s, step_s = np.diff(times_s, prepend=times_s[0]), gaps.usual_step_s(times_s)
    heard_s = np.where(waits_s > gaps.longest_step_s(step_s), step_s, waits_s).cumsum()
    for side, sign, word in (("low", -1, "below"), ("high", 1, "above")):
        is_reported = np.zeros(values.size, bool)
        for colour, severity in _SEVERITIES.items():
            if (limit := section.get(f"{colour}_{side}")) is None:
                continue
            is_out = np.zeros(values.size, bool)
            for run in runs(sign * values > sign * limit):
                is_out[run] = heard_s[run.stop - 1] - heard_s[run.start] >= section.get("lasting_s", 0)
            for run in (run for run in lasting_runs(is_out) if not is_reported[run].any()):
                is_reported[run], parts = True, runs(is_out[run])
                length_s = sum(heard_s[run][part.stop - 1] - heard_s[run][part.start] for part in parts)
                how_long = f"for {length_text(length_s)}" if length_s else "for one reading"
                text = (
                    f"{name} was {word} its {colour} limit of {limit:g}{in_unit} "
                    f"{f'on {len(parts):,} occasions' if parts[1:] else how_long}, "
                    f"and reached {sign * (sign * values[run]).max():.5g}{in_unit}."
                )
                yield Occurrence(
                    KIND,
                    severity,
                    float(times_s[run.start]),
                    float(times_s[run.stop - 1]),
                    None,
                    (name,),
                    text,
                    "",
                    what=f"{colour}_{side}",
                )
