"""The lines that the commands print about continuous telemetry."""

from collections.abc import Iterator
from typing import TYPE_CHECKING

from flightsift.core.calendar import DAY_S, MONTH_S, YEAR_S, Calendar, length_text, pace_text
from flightsift.core.errors import counted

if TYPE_CHECKING:
    from flightsift.detectors.common.storage import Manifest
    from flightsift.verdict.finding import Finding

_MOST_LISTED = 20


def of_model(manifest: "Manifest", setting: str) -> Iterator[str]:
    """Yield what a model was trained on, and the false alarms to expect. Settings are given to `setting`."""
    habits = manifest.habits_of_telemetry
    assert habits is not None
    states = f" and {counted(len(habits.states), 'state')}" if habits.states else ""
    yield (
        f"Trained {manifest.method} on {length_text(habits.length_s)} of telemetry "
        f"({pace_text(1 / habits.step_s)}), with {counted(len(habits.related), 'measurement')}{states}."
    )
    yield f"A score above {manifest.threshold:.4g} raises an alarm."
    if (share := manifest.false_alarm_share) is None:
        yield "There was too little to hold out, so its false alarms are not known."
        return
    alarmed = sum(score > manifest.threshold for score in manifest.held_out.values())
    stretch_s = habits.stretch_s
    unit, unit_s = next(
        (unit, unit_s)
        for unit, unit_s in (("day", DAY_S), ("month", MONTH_S), ("year", YEAR_S))
        if share * unit_s / stretch_s >= 0.1 or unit == "year"
    )
    stretches = f"{len(manifest.held_out)} stretches of about {length_text(stretch_s)}"
    rate = float(f"{share * unit_s / stretch_s:.2g}")
    yield f"Held out in turn, {alarmed} of {stretches} raised one."
    yield f"Expect about {rate:g} false alarms a {unit}, while conditions stay like these."
    if "false_alarm_share" in manifest.settings:
        yield f"For fewer, give a lower false_alarm_share to {setting}."


def of_finding(finding: "Finding") -> Iterator[str]:
    """Yield a line for each event, violated limit and new state, in order of time."""
    from flightsift.verdict.continuous_text import BY_GRAVITY, COLOURS, what_happened

    calendar = Calendar(finding.started_at)
    entries = [(a.start_s, a.end_s, "event", f"{what_happened(a)}.") for a in finding.alarms]
    entries += [(c.start_s, c.end_s, COLOURS[c.severity], c.text) for c in finding.checks]
    listed = sorted(sorted(entries, key=lambda entry: BY_GRAVITY.index(entry[2]))[:_MOST_LISTED])
    width = max((len(calendar.text(start_s)) for start_s, *_ in listed), default=0)
    for start_s, end_s, kind, text in listed:
        length = length_text(end_s - start_s) if end_s > start_s else ""
        yield f"{calendar.text(start_s):{width}}  {length:>10}  {kind:6}  {text}"
    if unlisted := len(entries) - len(listed):
        yield f"There are {unlisted:,} more; --json and --html list all."
