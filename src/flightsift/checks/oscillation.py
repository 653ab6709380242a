"""A controller that hunts: a slow swing about the set-point, or a fast shake in the rate of turn."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from flightsift.checks.common import attitude, series
from flightsift.checks.common.declaration import Declaration
from flightsift.checks.common.flight import Flight
from flightsift.checks.common.graphs import graph
from flightsift.checks.common.limits import Limits
from flightsift.checks.common.spectrum import spectra
from flightsift.checks.diagnosis import Evidence
from flightsift.core.recording import Floats

_ADVICE = "Lower the gains of that axis or tune it again, and look for play in the arms or the linkages."


class _Swing(NamedTuple):
    """A stretch on one side of the set-point that goes far enough from it: half a period."""

    start_s: float
    end_s: float
    side: int


def _find(flight: Flight, limits: Limits) -> Iterator[Evidence]:
    flight.require(attitude.error_deg(flight), attitude.rate_deg_s(flight, "roll"))
    for turn in ("roll", "pitch"):
        yield from _slow_oscillations(flight, turn, limits)
    yield from sorted(_shakes(flight, limits), key=lambda shake: shake.start_s - shake.end_s)[:1]


def _slow_oscillations(flight: Flight, turn: str, limits: Limits) -> Iterator[Evidence]:
    angle, wanted = attitude.degrees(flight, turn), attitude.degrees(flight, f"{turn}_setpoint")
    error = np.where(flight.airborne & ~flight.aerobatic, angle - wanted, np.nan)
    for train in _trains_of_swings(flight, error, limits):
        start_s, end_s = train[0].start_s, train[-1].end_s
        peaks = np.array([series.highest(np.abs(flight.during(error, a, b))) for a, b, _ in train])
        is_violent = peaks.max() > limits["violent_deg"]
        # A pilot who rocks the sticks leaves an error too, but the vehicle then moves much as it is asked to.
        moved, asked = (np.nanstd(flight.during(values, start_s, end_s)) for values in (angle, wanted))
        lags = range(flight.steps(flight.limits["hover_lag_s"]) + 1)
        follows = max(
            series.correlation(
                *(flight.during(v, start_s, end_s) for v in (angle, series.shifted(wanted, lag)))
            )
            for lag in lags
        )
        ratio = limits["overshoot_ratio" if follows > limits["following"] else "unasked_ratio"]
        if not moved > ratio * asked or (not is_violent and len(train) < limits["mild_swings"]):
            continue
        is_growing = peaks[:2].max() < peaks.max() / 2 and peaks.argmax() >= len(train) / 2
        frequency_hz = (len(train) - 1) / (2 * (train[-1].start_s - start_s))
        yield Evidence(
            "incident" if is_violent else "defect",
            _onset_s(flight, start_s, limits),
            end_s,
            f"The {turn} swung about its set-point at {frequency_hz:.1f} Hz, "
            f"{'growing to' if is_growing else 'by up to'} {peaks.max():.0f}°.",
            _ADVICE,
            headline=f"the vehicle {'began to oscillate' if is_violent else 'oscillates'} in {turn}",
            channels=flight.names(turn, f"{turn}_setpoint"),
            crossed_s=train[1].end_s,
            graphs=(
                graph(
                    flight, f"Size of the error in {turn}", "°", {"error": np.abs(error)}, limits["swing_deg"]
                ),
            ),
            can_be_a_cause=bool(is_growing),  # one that dies away is the recovery from an upset
        )


def _trains_of_swings(flight: Flight, error: Floats, limits: Limits) -> list[list[_Swing]]:
    """Return each run of swings that follow each other closely, and to alternate sides."""
    swings = sorted(
        _Swing(start_s, end_s, side)
        for side in (1, -1)
        for start_s, end_s in flight.spans(side * error > limits["swing_deg"] / 4, limits["shortest_swing_s"])
        if series.highest(side * flight.during(error, start_s, end_s)) > limits["swing_deg"]
    )
    trains: list[list[_Swing]] = []
    for swing in swings:
        last = trains[-1][-1] if trains else None
        if last and swing.side != last.side and swing.start_s - last.start_s < limits["longest_swing_s"]:
            trains[-1].append(swing)
        else:
            trains.append([swing])
    return [train for train in trains if len(train) >= max(limits["swings"], 2)]


def _onset_s(flight: Flight, start_s: float, limits: Limits) -> float:
    """Return the end of the last calm moment before the swings, which begin too small to be counted."""
    recent_deg = series.trailing(np.fmax, attitude.error_deg(flight), flight.steps(limits["calm_s"]))
    is_calm = (recent_deg < limits["swing_deg"] / 2) & flight.within(start_s - limits["onset_s"], start_s)
    return float(flight.times_s[is_calm][-1]) if is_calm.any() else start_s


def _shakes(flight: Flight, limits: Limits) -> Iterator[Evidence]:
    """Yield a defect for each axis whose rate of turn has a lasting peak in its spectrum."""
    for turn in ("roll", "pitch", "yaw"):
        # A signal that is logged more slowly than the shake shows a false, lower frequency.
        fast = (s for s in attitude.rate_signals(flight, turn) if s.step_s < limits["slowest_step_s"])
        rate = min(fast, key=lambda signal: round(np.log2(signal.step_s), 1), default=None)
        windows = rate and spectra(rate.between(flight.start_s, flight.end_s), limits["window_s"])
        if not rate or not windows:
            continue
        amplitudes = windows.amplitudes * (windows.frequencies_hz >= limits["shake_from_hz"])
        peaks = amplitudes.max(axis=1)
        is_peak = peaks >= windows.amplitudes.max(axis=1)  # and not the skirt of a manoeuvre
        is_peak &= peaks > limits["above_noise"] * np.median(windows.amplitudes, axis=1)
        is_steady = np.interp(windows.times_s, flight.times_s, flight.steady).round().astype(bool)
        shaking = (peaks > limits["shake_deg_s"]) & is_peak & is_steady
        if shaking.sum() * limits["window_s"] / 2 >= limits["shake_s"]:
            frequencies_hz = windows.frequencies_hz[amplitudes[shaking].argmax(axis=1)]
            frequency_hz = np.median(frequencies_hz)
            amplitude = {"amplitude": rate._replace(times_s=windows.times_s, values=peaks)}
            frequency = {"frequency": rate._replace(times_s=windows.times_s[shaking], values=frequencies_hz)}
            start_s, end_s = windows.times_s[shaking][[0, -1]].tolist()
            yield Evidence(
                "defect",
                start_s,
                end_s,
                f"The {turn} rate shook at {frequency_hz:.1f} Hz, "
                f"by {np.median(peaks[shaking]):.0f}°/s either way.",
                _ADVICE,
                headline=f"the vehicle oscillates in {turn}",
                channels=(rate.name,),
                graphs=(
                    graph(
                        flight,
                        f"Amplitude of the {turn} rate's shake",
                        "°/s",
                        amplitude,
                        limits["shake_deg_s"],
                    ),
                    graph(flight, "Frequency of the shake", "Hz", frequency),
                ),
            )


CHECK = Declaration(
    "oscillation",
    _find,
    effects=("control_loss", "impact", "ends_in_air"),
    parameters=(
        "ATC_|Q_A_|MC_|FW_[RPY]|RLL|PTCH",
        "INS_(GYRO_FILT|HNT)|IMU_D?GYRO|MOT_THST|THR_MDL|PSC_|MPC_",
    ),
)
