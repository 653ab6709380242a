"""A control link that is lost, whether or not the autopilot noticed."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from flightsift.checks.common.evidence import Evidence, from_messages
from flightsift.checks.common.flight import Flight
from flightsift.checks.common.limits import Limits
from flightsift.checks.common.series import Flags
from flightsift.core.errors import counted
from flightsift.core.recording import Floats

_ADVICE = "Do a range check, inspect the receiver's antennas and wiring, and test the failsafe."
_LOST = (
    r"^radio( failsafe)?: error|(radio|throttle) failsafe( on|$| - )|RC (short|long) failsafe(?!.*clear)"
    r"|failsafe\. (short|long) event on|manual control los[st]|no RC\b|no manual control|^MSG FS ON"
    r"|(RC|remote control\w*) signal lost"
)
_STATION_FAILSAFE = (
    r"ground station failsafe: error|GCS failsafe(?!.*(clear|off))|failsafe.*no (data ?link|offboard)"
)
_STATION_LOST = r"connection to (the )?ground (control )?station lost|data ?link lost|GCS connection loss"
_HEADLINE = "the radio link was lost"
_LONGEST_DROPOUT_S, _SLOWEST_STEP_S = 1.5, 0.25
_THROTTLE, _STICKS = 3, 4  # the channel's usual number, and how many channels are sticks


def check(flight: Flight, limits: Limits) -> Iterator[Evidence]:
    reported = list(from_messages(flight, _LOST, "incident", _HEADLINE, _ADVICE, "receiver"))
    yield from reported
    yield from _station(flight)
    if not flight.telemetry.source.messages:
        flight.require(
            flight.values("radio_input"),
            flight.state("radio_lost"),
            flight.values("link_quality"),
            flight.values("signal_strength"),
        )
    for each in (*_flagged(flight, limits), *_dropouts(flight, limits)):
        if not any(said.start_s - 3 < each.start_s < said.end_s + 3 for said in reported):
            yield each


def _station(flight: Flight) -> Iterator[Evidence]:
    """The loss of a ground station matters only if it raised a failsafe, or changed the mode."""
    headline, advice = (
        "the link to the ground station was lost",
        "Check the telemetry radios and their range.",
    )
    yield from from_messages(flight, _STATION_FAILSAFE, "incident", headline, advice, "telemetry link")
    for said in from_messages(flight, _STATION_LOST, "note", headline, advice, "telemetry link"):
        has_reacted = flight.mode_changes(said.start_s - 0.5, said.start_s + 1)
        yield replace(said, severity="incident") if has_reacted else said


def _flagged(flight: Flight, limits: Limits) -> Iterator[Evidence]:
    """A flag that is up from the start means that the vehicle is flown without a transmitter."""
    flags = [(signal, signal.latest(flight.times_s) == 1) for signal in flight.signals("radio_lost")]
    qualities = [*flight.signals("link_quality"), *flight.signals("signal_strength")][:1]
    flags += [(signal, flight.sampled(signal) == 0) for signal in qualities if signal.values.max() > 0]
    for signal, lost in flags:
        spans = [
            span
            for span in flight.spans(lost & flight.airborne, limits["lost_s"], 2)
            if span[0] > flight.start_s + 0.5
        ]
        for start_s, end_s in spans:
            text = f"The receiver had no signal for {end_s - start_s:.1f} s."
            yield Evidence("incident", start_s, end_s, _HEADLINE, text, _ADVICE, (signal.name,), "receiver")
        if spans:
            return


def _dropouts(flight: Flight, limits: Limits) -> Iterator[Evidence]:
    """A receiver that loses its signal puts out preset values. No hand moves controls so."""
    inputs = [signal.between(flight.start_s, flight.end_s) for signal in flight.signals("radio_input")]
    inputs = [each for each in inputs if each.values.size == inputs[0].values.size > 2]
    if len(inputs) < _STICKS or inputs[0].step_s > _SLOWEST_STEP_S:
        return
    times_s, values = inputs[0].times_s, np.array([each.values for each in inputs])  # (channels, samples)
    numbers = np.array([each.meaning.number or 0 for each in inputs])
    jumps = np.abs(np.diff(values)) > limits["jump_us"]
    has_throttle, has_switch = (
        jumps[chosen].sum(axis=0) > 0 for chosen in (numbers == _THROTTLE, numbers > _STICKS)
    )
    for before in np.flatnonzero(has_throttle | (has_switch & (jumps.sum(axis=0) >= 3))).tolist():
        last = int(times_s.searchsorted(times_s[before] + _LONGEST_DROPOUT_S))
        # A preset does not move at all, unlike a stick in a hand.
        moved = np.flatnonzero(
            np.abs(values[:, before + 1 : last] - values[:, [before + 1]]).max(axis=0, initial=0) > 3
        )
        if not moved.size:
            continue
        after, jumped = before + 1 + int(moved[0]), jumps[:, before]
        away, left = (np.abs(values[jumped, row] - values[jumped, before]) for row in (before + 1, after))
        is_repeated = _presets_seen(values, jumps, before + 1) >= 3
        if (left < away / 3).all() and ((has_switch[before] and jumped.sum() >= 2) or is_repeated):
            text = (
                f"For {times_s[after] - times_s[before + 1]:.1f} s, "
                f"{counted(int(jumped.sum()), 'radio channel')} jumped to fixed values and back, "
                "as when a receiver loses its signal with no failsafe set."
            )
            channels = tuple(each.name for each, has_jumped in zip(inputs, jumped, strict=True) if has_jumped)
            span_s = float(times_s[before + 1]), float(times_s[after])
            yield Evidence(
                "incident",
                *span_s,
                "the receiver probably lost its signal",
                text,
                _ADVICE,
                channels,
                "receiver",
            )


def _presets_seen(values: Floats, jumps: Flags, sample: int) -> int:
    """How often the channels jump to just those values, unless the throttle is then simply at full."""
    landed = values[:, 1:][:, jumps.any(axis=0)]
    is_at_its_stop = values[_THROTTLE - 1, sample] == values[_THROTTLE - 1].max()
    return 0 if is_at_its_stop else int((np.abs(landed - values[:, [sample]]).max(axis=0) <= 3).sum())
