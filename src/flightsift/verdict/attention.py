"""Which alarm and which sensors to put before the user, in a sentence or in a plot."""

from collections.abc import Collection, Sequence

import numpy as np

from flightsift.checks.diagnosis import Check
from flightsift.core.alignment import extremes
from flightsift.core.assessment import Alarm, Assessment, Event
from flightsift.core.recording import Channel, Recording
from flightsift.logs.log import Log
from flightsift.verdict.sensors import SensorAlarm

MOST_NAMED = 3  # sensors, in a sentence
_ENOUGH_WEIGHT = 0.75  # once the named sensors carry this much of an alarm's weight, no more are named
# A plot has up to six sensors that carry a twentieth of the weight each, and is filled to three with others.
_MOST_SHOWN, _CLEAR_WEIGHT, _FEWEST_SHOWN, _LEAST_WEIGHT = 6, 0.05, 3, 0.005
_OVERVIEW = ("roll", "pitch", "height")
_PLOTTED_BUCKETS = 1000  # about one for each pixel, so that the findings of a fleet stay small


def strongest_alarm(assessment: Assessment) -> Alarm:
    """Return the model's alarm with the highest score or, if it raised none, the first failed sensor's."""
    if events := [alarm for alarm in assessment.alarms if isinstance(alarm, Event)]:
        return max(events, key=lambda event: event.peak)
    peak_s = assessment.times_s[assessment.step_scores.argmax()]
    of_model = (alarm for alarm in assessment.alarms if not isinstance(alarm, SensorAlarm))
    return next((alarm for alarm in of_model if alarm.end_s >= peak_s), assessment.alarms[0])


def leading_sensors(alarm: Alarm) -> list[str]:
    """Return the few sensors that carry most of the alarm's weight."""
    names, total = [], 0.0
    for name, weight in list(alarm.sensors.items())[:MOST_NAMED]:
        if total < _ENOUGH_WEIGHT:
            names.append(name)
        total += weight
    return names


def sensors_to_show(assessment: Assessment, logged: Collection[str]) -> list[str]:
    """Return the `logged` sensors that the opening sentence names, and then the next few."""
    if not assessment.alarms:
        return [name for name in list(assessment.sensors)[:_FEWEST_SHOWN] if name in logged]
    strongest = strongest_alarm(assessment)
    shown = list(dict.fromkeys([*leading_sensors(strongest), *leading_sensors(assessment.alarms[0])]))
    for name, weight in strongest.sensors.items():
        room = _MOST_SHOWN if weight >= _CLEAR_WEIGHT else _FEWEST_SHOWN
        if name not in shown and weight >= _LEAST_WEIGHT and len(shown) < room:
            shown.append(name)
    return [name for name in shown if name in logged]


def channels_to_plot(assessment: Assessment, recording: Recording) -> dict[str, Channel]:
    """Return the readings of the sensors to show, thinned to the extremes that a plot can resolve."""
    return {
        name: _thinned(recording.channels[name]) for name in sensors_to_show(assessment, recording.channels)
    }


def channels_for_checks(checks: Sequence[Check], log: Log) -> dict[str, Channel]:
    """Return the thinned channels of the first finding if it has no plots, and then attitude and height."""
    names = [name for check in checks[:1] if not check.graphs for name in check.channels]
    names += [name for role in _OVERVIEW for name in log.with_role(role)[:1]]
    names = [name for name in dict.fromkeys(names) if log.find(name) == [name]]
    return {name: _thinned(log.channel(name)) for name in (names or list(log.choose()))[:_MOST_SHOWN]}


def _thinned(channel: Channel) -> Channel:
    valid = np.flatnonzero(np.isfinite(channel.values))
    kept = valid[extremes(channel.values[valid], _PLOTTED_BUCKETS)]
    return Channel(channel.times_s[kept], channel.values[kept], channel.period)
