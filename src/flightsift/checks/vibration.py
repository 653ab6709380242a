"""Vibration above the autopilots' own limits, and accelerometers that it drives out of their range."""

from collections.abc import Iterator

import numpy as np

from flightsift.checks.common import series
from flightsift.checks.common.declaration import Declaration
from flightsift.checks.common.flight import Flight
from flightsift.checks.common.graphs import graph
from flightsift.checks.common.limits import Limits
from flightsift.checks.common.messages import from_messages
from flightsift.checks.common.vibration import levels
from flightsift.checks.diagnosis import Evidence
from flightsift.core.recording import Floats

_ADVICE = "Balance the propellers, and inspect the motors' bearings and the autopilot's mounting."
_REPORTED = r"vibration failsafe: error|vibration compensation on"
_HEADLINE = "the vehicle vibrates too much"


def _find(flight: Flight, limits: Limits) -> Iterator[Evidence]:
    measures = [(level, flight.sampled(level.signal)) for level in levels(flight, limits)]
    flight.require(*(values for _, values in measures), flight.values("clipping"))
    yield from from_messages(flight, _REPORTED, "incident", "vibration upset the estimate of height", _ADVICE)
    yield from from_messages(
        flight, "imbalanced propeller", "defect", "a propeller is out of balance", _ADVICE
    )
    yield from _clipping(flight, limits)
    if flight.seconds(flight.steady) < limits["lasting_s"] or not measures:
        return

    level, values = max(
        measures, key=lambda pair: np.nan_to_num(series.mean(pair[1][flight.steady]) / pair[0].limit)
    )
    high = flight.steady & (values > level.limit)
    severe = flight.steady & (values > level.limit * limits["severe_m_s2"] / limits["level_m_s2"])
    share = series.share(high[flight.steady])
    if high.any() and (share >= limits["share_of_flight"] or flight.spans(severe, limits["lasting_s"])):
        start_s, end_s = flight.times_s[high][[0, -1]].tolist()
        start_s, growth = _worsening(flight, values, level.limit, limits) or (start_s, "")
        text = (
            f"The {level.signal.meaning.title} was above its limit of {level.limit:.3g} {level.unit} for "
            f"{share:.0%} of the flight, typically at {series.median(values[high]):.2g} {level.unit}.{growth}"
        )
        yield Evidence(
            "defect",
            start_s,
            end_s,
            text,
            _ADVICE,
            headline="the vibration grew in flight" if growth else _HEADLINE,
            channels=(level.signal.name,),
            graphs=(
                graph(
                    flight, "Vibration", level.unit, {str(level.signal.meaning.title): values}, level.limit
                ),
            ),
        )


def _worsening(flight: Flight, values: Floats, limit: float, limits: Limits) -> tuple[float, str] | None:
    """Return when the vibration rose far above that of the flight's first part, and a sentence on it."""
    first = np.flatnonzero(flight.steady)[: flight.steps(limits["early_s"])]
    early = series.percentile(values[first], 75)
    is_worse = flight.steady & (values > max(limit, limits["worse_ratio"] * early))
    is_worse[: first[-1]] = False
    spans = flight.spans(is_worse, limits["lasting_s"])
    return (spans[0][0], " It had been far lower early in the flight.") if spans else None


def _clipping(flight: Flight, limits: Limits) -> Iterator[Evidence]:
    """Yield a defect for the accelerometer that clips most in steady flight. A landing may clip too."""
    clips: dict[int, Floats] = {}
    names: dict[int, list[str]] = {}
    for signal in flight.signals("clipping"):
        number = signal.meaning.number or 1
        added = np.nan_to_num(np.diff(signal.latest(flight.times_s), prepend=np.nan)).clip(min=0)
        clips[number] = clips.get(number, 0) + added * flight.steady
        names.setdefault(number, []).append(signal.name)
    worst = max(clips, key=lambda number: clips[number].sum(), default=0)
    if not worst or clips[worst].sum() < limits["clips"]:
        return
    times_s, part = flight.times_s[clips[worst] > 0], f"accelerometer {worst - 1}"
    if np.unique(times_s // 1).size >= limits["lasting_s"]:  # a single knock is no vibration
        yield Evidence(
            "defect",
            float(times_s[0]),
            float(times_s[-1]),
            f"{part.capitalize()}, counted from 0, went beyond its range {clips[worst].sum():,.0f} times.",
            _ADVICE,
            headline=_HEADLINE,
            channels=tuple(names[worst]),
            part=part,
            graphs=(
                graph(
                    flight, "Clipped readings so far", "", {part: np.cumsum(clips[worst])}, limits["clips"]
                ),
            ),
        )


CHECK = Declaration(
    "vibration",
    _find,
    effects=("estimator", "compass", "sensor", "oscillation"),
    defect_rank=2,
    parameters=("INS_(ACCEL_FILT|GYRO_FILT|HNT|FAST|USE)|IMU_|FFT_|MOT_",),
    roles=("vibration", "vibration_z"),
)
