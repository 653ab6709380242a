"""A controller that hunts: a slow swing about the set-point, or a fast shake in the rate of turn."""

from collections.abc import Iterator

import numpy as np

from flightsift.checks.common import attitude, series
from flightsift.checks.common.evidence import Evidence
from flightsift.checks.common.flight import Flight
from flightsift.checks.common.limits import Limits
from flightsift.checks.common.spectrum import spectra

_ADVICE = "Lower the gains of that axis or tune it again, and look for play in the arms or the linkages."
_FEWEST_SWINGS = 5  # half periods
_SHORTEST_SWING_S, _LONGEST_SWING_S = 0.15, 1.5
_SHAKE_FROM_HZ, _WINDOW_S = 2.5, 2.0


def check(flight: Flight, limits: Limits) -> Iterator[Evidence]:
    flight.require(attitude.error_deg(flight), attitude.rate_deg_s(flight, "roll"))
    for turn in ("roll", "pitch"):
        yield from _swings(flight, turn, limits)
    yield from sorted(_shakes(flight, limits), key=lambda each: each.start_s - each.end_s)[:1]


def _swings(flight: Flight, turn: str, limits: Limits) -> Iterator[Evidence]:
    angle, wanted = attitude.degrees(flight, turn), attitude.degrees(flight, f"{turn}_setpoint")
    error = np.where(flight.airborne & ~flight.aerobatic, angle - wanted, np.nan)
    # Each swing is a stretch on one side of the set-point that goes far enough from it.
    swings = sorted(
        (start_s, end_s, side)
        for side in (1, -1)
        for start_s, end_s in flight.spans(side * error > limits["swing_deg"] / 4, _SHORTEST_SWING_S)
        if series.highest(side * flight.during(error, start_s, end_s)) > limits["swing_deg"]
    )
    trains: list[list[tuple[float, float, int]]] = []
    for swing in swings:
        last = trains[-1][-1] if trains else None
        if last and swing[2] != last[2] and swing[0] - last[0] < _LONGEST_SWING_S:
            trains[-1].append(swing)
        else:
            trains.append([swing])
    for train in (train for train in trains if len(train) >= _FEWEST_SWINGS):
        start_s, end_s = train[0][0], train[-1][1]
        peaks = np.array([series.highest(np.abs(flight.during(error, a, b))) for a, b, _ in train])
        is_violent = peaks.max() > limits["violent_deg"]
        # A pilot who rocks the sticks leaves an error too, but the vehicle then moves no more than is asked.
        is_its_own = np.nanstd(flight.during(angle, start_s, end_s)) > 1.5 * np.nanstd(
            flight.during(wanted, start_s, end_s)
        )
        if not is_its_own or (not is_violent and len(train) < 2 * _FEWEST_SWINGS):
            continue
        is_growing = peaks[:2].max() < peaks.max() / 2 and peaks.argmax() >= len(train) / 2
        frequency_hz = (len(train) - 1) / (2 * (train[-1][0] - start_s))
        yield Evidence(
            "incident" if is_violent else "defect",
            _onset_s(flight, start_s, limits),
            end_s,
            f"the vehicle began to oscillate in {turn}"
            if is_violent
            else f"the vehicle oscillates in {turn}",
            f"The {turn} swung about its set-point at {frequency_hz:.1f} Hz, "
            f"{'growing to' if is_growing else 'by up to'} {peaks.max():.0f}°.",
            _ADVICE,
            flight.names(turn, f"{turn}_setpoint"),
            can_be_a_cause=bool(is_growing),  # one that dies away is the recovery from an upset
        )


def _onset_s(flight: Flight, start_s: float, limits: Limits) -> float:
    """The end of the last calm second before the swings, which begin too small to be counted."""
    recent_deg = series.trailing(np.fmax, attitude.error_deg(flight), flight.steps(1))
    calm_s = flight.times_s[(recent_deg < limits["swing_deg"] / 2) & flight.within(start_s - 5, start_s)]
    return float(calm_s[-1]) if calm_s.size else start_s


def _shakes(flight: Flight, limits: Limits) -> Iterator[Evidence]:
    for turn, axis in (("roll", "x"), ("pitch", "y"), ("yaw", "z")):
        rates = (flight.signal(role, "°/s") for role in (f"{turn}_rate", f"gyro_{axis}"))
        rate = next(
            (each for each in rates if each and each.meaning.unit == "°/s" and each.step_s < 0.05), None
        )
        found = rate and spectra(rate.between(flight.start_s, flight.end_s), _WINDOW_S)
        if not rate or not found:
            continue
        amplitudes = found.amplitudes * (found.frequencies_hz >= _SHAKE_FROM_HZ)
        is_peak = amplitudes.max(axis=1) >= found.amplitudes.max(axis=1)  # and not the skirt of a manoeuvre
        is_peak &= amplitudes.max(axis=1) > 4 * np.median(found.amplitudes, axis=1)  # nor noise
        is_steady = np.interp(found.times_s, flight.times_s, flight.steady) > 0.5
        shaking = (amplitudes.max(axis=1) > limits["shake_deg_s"]) & is_peak & is_steady
        if shaking.sum() * _WINDOW_S / 2 >= limits["shake_s"]:
            frequency_hz = np.median(found.frequencies_hz[amplitudes[shaking].argmax(axis=1)])
            amplitude = np.median(amplitudes[shaking].max(axis=1))
            text = f"The {turn} rate shook at {frequency_hz:.1f} Hz, by {amplitude:.0f}°/s either way."
            start_s, end_s = found.times_s[shaking][[0, -1]].tolist()
            yield Evidence(
                "defect", start_s, end_s, f"the vehicle oscillates in {turn}", text, _ADVICE, (rate.name,)
            )
