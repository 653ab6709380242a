"""Which of a vehicle's logs to look at first.

Indicators are compared by their logarithms, so that a difference is a ratio. The median and its absolute
deviation are used throughout, because some of the other flights are bad too.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from flightsift.core.recording import Floats
from flightsift.maintenance.faults import has_crashed
from flightsift.maintenance.indicators import indicator, motor_of
from flightsift.maintenance.inventory import Member

FEWEST_OTHERS = 2
STANDS_OUT = 4.0  # times the usual scatter
_WORTH_TELLING = 2.0
_PRIOR_FLIGHTS = 4  # the scatter that an indicator is expected to have counts as much as this many flights
_MOST_OTHERS = 200  # more would change no median, and would make a large fleet slow
_MAD_TO_DEVIATION = 1.4826
_SETTLED = " Its findings are closed or muted."


class Difference(NamedTuple):
    name: str
    value: float
    usual: float
    deviation: float  # towards the worse side, in units of the scatter
    scatter: float  # as a share of the usual value


def level_and_scatter(name: str, logarithms: Floats) -> tuple[float, float]:
    """Return an indicator's usual level and the scatter of flights about it, both on a logarithmic scale."""
    level = float(np.median(logarithms))
    seen, expected = _MAD_TO_DEVIATION * np.median(np.abs(logarithms - level)), indicator(name).scatter
    count = logarithms.size - 1
    pooled = np.sqrt((count * seen**2 + _PRIOR_FLIGHTS * expected**2) / (count + _PRIOR_FLIGHTS))
    return level, float(max(pooled, expected / 2))


def rank(members: Sequence[Member]) -> list[Member]:
    """Give each log of one vehicle its `deviation`, `why` and `rank`, and return the most urgent first."""
    differences: list[list[Difference]] = [[] for _ in members]
    for name in dict.fromkeys(name for member in members for name in member.indicators):
        places = np.array([place for place, member in enumerate(members) if name in member.indicators])
        logarithms = np.log([members[place].indicators[name] for place in places])
        for own, place in enumerate(places.tolist() if places.size > FEWEST_OTHERS else ()):
            others = np.delete(logarithms, own)[:: 1 + places.size // _MOST_OTHERS]
            level, scatter = level_and_scatter(name, others)
            deviation = float(logarithms[own] - level) / scatter
            worse = deviation * (indicator(name).worse or np.sign(deviation))
            differences[place].append(
                Difference(name, members[place].indicators[name], np.exp(level), float(worse), scatter)
            )

    for member, own_differences in zip(members, differences, strict=True):
        ordered = sorted(_with_motors_compared(own_differences), key=lambda each: -each.deviation)
        member.deviation = max(ordered[0].deviation, 0.0) if ordered else None
        crash, settled = "It crashed. " * has_crashed(member.scanned), _SETTLED * member.is_settled
        member.why = f"{crash}{_why(member, ordered)}{settled}"
    ranked = sorted(members, key=_urgency)
    for place, member in enumerate((member for member in ranked if not member.is_gone), start=1):
        member.rank = place
    return ranked


def _with_motors_compared(differences: Sequence[Difference]) -> list[Difference]:
    """Return the differences, with each motor's deviation recomputed against the other motors.

    Wind or a shifted load moves work between all the motors alike, so they share one scatter. Either also
    raises two motors at once, whereas damage raises one. So the rise that the top two have in common counts
    half.
    """
    motors = [each for each in differences if motor_of(each.name)]
    if len(motors) < 2:
        return list(differences)
    scatter = np.sqrt(np.mean([(each.scatter * each.usual) ** 2 for each in motors]))
    rises = [float((each.value - each.usual) / scatter) for each in motors]
    shared = max(sorted(rises)[-2], 0) / 2
    compared = [each._replace(deviation=rise - shared) for each, rise in zip(motors, rises, strict=True)]
    return [*compared, *(each for each in differences if not motor_of(each.name))]


def _urgency(member: Member) -> tuple[int, float, float]:
    severities = {check["severity"] for check in member.scanned["checks"]}
    classes = [
        has_crashed(member.scanned) and not member.is_settled,
        "incident" in severities and not member.is_settled,
        bool(member.scanned["alarms"]) and not member.is_settled,
        "defect" in severities and not member.is_settled,
        member.deviation is not None and not member.is_settled,
        True,
    ]
    score = member.scanned["score"] or 0
    return classes.index(True), -score if member.scanned["alarms"] else 0, -(member.deviation or 0)


def _why(member: Member, differences: Sequence[Difference]) -> str:
    telling = [each for each in differences if each.deviation >= _WORTH_TELLING]
    comparison = " ".join(map(_sentence, telling, ("this vehicle's other flights", "those")))
    is_found = member.scanned["alarms"] or any(
        check["severity"] != "note" for check in member.scanned["checks"]
    )
    if is_found:
        headline, stop, _ = member.scanned["summary"].partition(". ")
        return f"{headline}{stop.strip()} {comparison}".strip()
    if member.scanned["verdict"] == "unassessed":
        return f"{comparison} It could not be assessed: {member.scanned['reason']}.".strip()
    if comparison:
        return comparison
    if differences:
        return "Nothing sets it apart from this vehicle's other flights."
    return f"The checks found nothing, and comparing it takes {FEWEST_OTHERS} other flights of this vehicle."


def _sentence(difference: Difference, other_flights: str) -> str:
    name, value, usual = difference[:3]
    if motor := motor_of(name):
        return f"Motor {motor} works {value / usual - 1:.0%} harder than in {other_flights}."
    title, unit = indicator(name)[:2]
    own, others = with_unit(value, unit), with_unit(usual, unit)
    return f"The {title} is {own}, against {others} in {other_flights}."


def with_unit(value: float, unit: str) -> str:
    number = f"{value:,.0f}" if value >= 100 else f"{value:.3g}"
    return f"{number}{'' if unit in ('', '%', '°') else ' '}{unit}"
