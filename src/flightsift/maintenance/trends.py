"""Each indicator of a vehicle by date, and whether it steps or drifts by more than chance would give."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from flightsift.core.recording import Floats
from flightsift.maintenance.indicators import indicator
from flightsift.maintenance.inventory import Member, in_order_of_time
from flightsift.maintenance.ranking import level_and_scatter, with_unit

FEWEST_DAYS = 8
_FALSE_REPORTS = 0.02  # the chance that a vehicle with no trend at all has one reported
_FEWEST_BEFORE, _FEWEST_AFTER = 5, 3  # days, on either side of a step
_MOST_SPLITS = 40
_LEAST_CHANGE_IN_FEW_DAYS = 6.0  # times the expected scatter; chosen on simulated seasons
_BAND = 2.0  # times the scatter, on either side of the usual level


class Trend(NamedTuple):
    name: str
    members: list[Member]  # in order of date
    band: tuple[float, float]
    note: str | None


class Trends(NamedTuple):
    each: list[Trend]
    is_by_date: bool  # False if the logs are counted instead, since they have few days or none
    notes: list[str]  # one for each indicator that has changed, or else why no trend could be judged


def trends_of(members: Sequence[Member]) -> Trends:
    """Return the trend of each indicator over one vehicle's logs.

    The flights of one day share its weather and its batteries, so they count as one observation. With too
    few days each log counts, and a change must then be larger than one day's weather would make it.
    """
    measured = in_order_of_time(member for member in members if member.indicators)
    dated = [member for member in measured if member.started_at]
    has_dates = 2 * len(dated) > len(measured)
    ordered = dated if has_dates else measured
    is_by_date = has_dates and len({member.day for member in dated}) >= FEWEST_DAYS
    least_change = _LEAST_CHANGE_IN_FEW_DAYS if has_dates and not is_by_date else 1
    names = list(dict.fromkeys(name for member in ordered for name in member.indicators))
    each, most_days = [], 0
    for name in names:
        own = [member for member in ordered if name in member.indicators]
        days: dict[str, list[float]] = {}
        for member in own:
            days.setdefault(member.day if is_by_date else member.log, []).append(
                np.log(member.indicators[name])
            )
        daily = np.array([np.median(values) for values in days.values()])
        most_days = max(most_days, daily.size)
        note, unchanged = None, len(days)
        if daily.size >= FEWEST_DAYS:
            # Each indicator has two tests, and they all share the chance of a false report.
            note, unchanged = _change(
                name, daily, list(days), _FALSE_REPORTS / (2 * len(names)), least_change
            )
        level, scatter = level_and_scatter(name, np.concatenate(list(days.values())[:unchanged]))
        each.append(
            Trend(name, own, (np.exp(level - _BAND * scatter), np.exp(level + _BAND * scatter)), note)
        )

    notes = [trend.note for trend in each if trend.note]
    if notes and least_change > 1:
        notes.append("There are few days, so each log counts, and a day's weather may be the cause.")
    if most_days < FEWEST_DAYS:
        notes = [f"Too few flights for a trend: it takes {FEWEST_DAYS} logs, and this has {most_days}."]
    if all(member.is_telemetry for member in members):
        notes = ["Continuous telemetry has no indicators to trend: each log's page shows its channels."]
    return Trends(each, is_by_date, notes)


def _change(
    name: str, daily: Floats, days: Sequence[str], chance: float, least_change: float
) -> tuple[str | None, int]:
    """Return a note if the indicator has worsened, and the number of days that show its earlier level.

    `least_change` is in units of the indicator's expected scatter.
    """
    from scipy import stats  # slow to load, and a small fleet does without it

    about, places = indicator(name), np.arange(daily.size)
    sparse = slice(None, None, 1 + daily.size // 300)
    slope, intercept = stats.theilslopes(daily[sparse], places[sparse], method="joint")[:2]
    sign = about.worse or np.sign(slope) or 1
    line = intercept + slope * places
    sides = 1 if about.worse else 2
    drifts = (
        np.ptp(daily) > 0
        and stats.kendalltau(places, sign * daily, alternative="greater").pvalue < chance / sides
    )

    steps = list(_steps(daily, about.scatter, sign))
    split, statistic, stairs = max(steps, key=lambda step: step[1])
    has_stepped = stats.t.sf(statistic, (daily.size - 2) / 2) < chance / sides / len(steps)
    is_step = np.abs(daily - stairs).sum() < np.abs(daily - line).sum()
    first, last = (stairs if is_step else line)[[0, -1]]
    # However certain, a change that is small beside the usual scatter is nothing to act on.
    if not (drifts or has_stepped) or sign * (last - first) < least_change * about.scatter:
        return None, daily.size
    before, after = (with_unit(np.exp(level), about.unit) for level in (first, last))
    subject = about.title.capitalize() if name.startswith("motor") else f"The {about.title}"
    direction = "up" if sign > 0 else "down"
    if is_step:
        return f"{subject} stepped {direction} from {before} to {after}, from {days[split]} on.", split
    return f"{subject} has drifted {direction} from {before} to {after} since {days[0]}.", max(
        daily.size // 3, _FEWEST_BEFORE
    )


def _steps(daily: Floats, expected_scatter: float, sign: float) -> Iterator[tuple[int, float, Floats]]:
    """Yield each candidate day for a step, its t statistic from medians, and every day's fitted level."""
    splits = np.arange(_FEWEST_BEFORE, daily.size - _FEWEST_AFTER + 1)
    for split in splits[::-1][:: 1 + splits.size // _MOST_SPLITS].tolist():
        before, after = np.median(daily[:split]), np.median(daily[split:])
        stairs = np.where(np.arange(daily.size) < split, before, after)
        scatter = max(np.sqrt(np.pi / 2) * np.abs(daily - stairs).mean(), expected_scatter / 3)
        # The standard error of the difference between two medians.
        error = np.sqrt(np.pi / 2) * scatter * np.sqrt(1 / split + 1 / (daily.size - split))
        yield split, float(sign * (after - before) / error), stairs
