"""Vibration above the autopilots' own limits, and accelerometers that it drives out of their range."""

from collections.abc import Iterator

import numpy as np

from flightsift.checks.common import series
from flightsift.checks.common.evidence import Evidence, from_messages
from flightsift.checks.common.flight import Flight
from flightsift.checks.common.limits import Limits
from flightsift.checks.common.vibration import levels
from flightsift.core.recording import Floats

_ADVICE = "Balance the propellers, and inspect the motors' bearings and the autopilot's mounting."
_REPORTED = r"vibration failsafe: error|vibration compensation on"
_HEADLINE = "the vehicle vibrates too much"


def check(flight: Flight, limits: Limits) -> Iterator[Evidence]:
    measures = [(level, flight.sampled(level.signal)) for level in levels(flight, limits)]
    flight.require(*(values for _, values in measures), flight.values("clipping"))
    yield from from_messages(flight, _REPORTED, "incident", "vibration upset the estimate of height", _ADVICE)
    yield from from_messages(
        flight, "imbalanced propeller", "defect", "a propeller is out of balance", _ADVICE
    )
    yield from _clipping(flight, limits)
    if flight.seconds(flight.steady) < 3 or not measures:
        return

    level, values = max(
        measures, key=lambda each: np.nan_to_num(series.mean(each[1][flight.steady]) / each[0].limit)
    )
    high = flight.steady & (values > level.limit)
    severe = flight.steady & (values > level.limit * limits["severe_m_s2"] / limits["level_m_s2"])
    if series.share(high[flight.steady]) >= limits["share_of_flight"] or flight.spans(severe, 3):
        spans = flight.spans(high)
        text = (
            f"The {level.signal.meaning.title} was above its limit of {level.limit:.3g} {level.unit} for "
            f"{series.share(high[flight.steady]):.0%} of the flight, "
            f"typically at {series.median(values[high]):.2g} {level.unit}."
        )
        yield Evidence("defect", spans[0][0], spans[-1][1], _HEADLINE, text, _ADVICE, (level.signal.name,))


def _clipping(flight: Flight, limits: Limits) -> Iterator[Evidence]:
    """Counted in steady flight alone, since a landing may clip too."""
    clips: dict[int, Floats] = {}
    names: dict[int, list[str]] = {}
    for signal in flight.signals("clipping"):
        number = signal.meaning.number or 1
        added = np.nan_to_num(np.diff(signal.latest(flight.times_s), prepend=np.nan)).clip(min=0)
        clips[number] = clips.get(number, 0) + added * flight.steady
        names.setdefault(number, []).append(signal.name)
    worst = max(clips, key=lambda number: clips[number].sum(), default=0)
    # A single knock is no vibration.
    if (
        worst
        and clips[worst].sum() >= limits["clips"]
        and np.unique(flight.times_s[clips[worst] > 0] // 1).size >= 3
    ):
        times_s, part = flight.times_s[clips[worst] > 0], f"accelerometer {worst - 1}"
        text = f"{part.capitalize()}, counted from 0, went beyond its range {clips[worst].sum():,.0f} times."
        yield Evidence(
            "defect",
            float(times_s[0]),
            float(times_s[-1]),
            _HEADLINE,
            text,
            _ADVICE,
            tuple(names[worst]),
            part,
        )
