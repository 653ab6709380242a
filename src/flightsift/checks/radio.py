"""A control link that is lost, whether or not the autopilot noticed."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from flightsift.checks.common.declaration import UPSETS, Declaration
from flightsift.checks.common.flight import Flight
from flightsift.checks.common.limits import Limits
from flightsift.checks.common.messages import from_messages, is_near
from flightsift.checks.common.series import Flags
from flightsift.checks.diagnosis import Evidence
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
_THROTTLE, _STICKS = 3, 4  # the channel's usual number, and how many channels are sticks


def _find(flight: Flight, limits: Limits) -> Iterator[Evidence]:
    reported = list(from_messages(flight, _LOST, "incident", _HEADLINE, _ADVICE, "receiver"))
    yield from reported
    yield from _station(flight, limits)
    if not flight.telemetry.source.messages:
        flight.require(
            flight.values("radio_input"),
            flight.state("radio_lost"),
            flight.values("link_quality"),
            flight.values("signal_strength"),
        )
    for loss in (*_flagged(flight, limits), *_dropouts(flight, limits)):
        if not is_near(loss, reported, limits["same_event_s"]):
            yield loss


def _station(flight: Flight, limits: Limits) -> Iterator[Evidence]:
    """Yield each loss of the ground station. It is a note, unless a failsafe or a new mode followed."""
    headline, advice = (
        "the link to the ground station was lost",
        "Check the telemetry radios and their range.",
    )
    yield from from_messages(flight, _STATION_FAILSAFE, "incident", headline, advice, "telemetry link")
    for said in from_messages(flight, _STATION_LOST, "note", headline, advice, "telemetry link"):
        has_reacted = flight.mode_changes(
            said.start_s - limits["early_s"], said.start_s + limits["reaction_s"]
        )
        yield replace(said, severity="incident") if has_reacted else said


def _flagged(flight: Flight, limits: Limits) -> Iterator[Evidence]:
    """Yield each loss that the receiver flags. A flag that is up from the start means no transmitter."""
    flags = [(signal, signal.latest(flight.times_s) == 1) for signal in flight.signals("radio_lost")]
    qualities = [*flight.signals("link_quality"), *flight.signals("signal_strength")][:1]
    flags += [(signal, flight.sampled(signal) == 0) for signal in qualities if signal.values.max() > 0]
    for signal, lost in flags:
        spans = [
            span
            for span in flight.spans(lost & flight.airborne, limits["lost_s"], limits["one_loss_s"])
            if span[0] > flight.start_s + limits["early_s"]
        ]
        for start_s, end_s in spans:
            text = f"The receiver had no signal for {end_s - start_s:.1f} s."
            yield Evidence(
                "incident",
                start_s,
                end_s,
                text,
                _ADVICE,
                headline=_HEADLINE,
                channels=(signal.name,),
                part="receiver",
            )
        if spans:
            return


def _dropouts(flight: Flight, limits: Limits) -> Iterator[Evidence]:
    """Yield each jump to a receiver's preset values and back. No hand moves the controls like that."""
    inputs = [signal.between(flight.start_s, flight.end_s) for signal in flight.signals("radio_input")]
    inputs = [signal for signal in inputs if signal.values.size == inputs[0].values.size > 1]
    if len(inputs) < _STICKS or inputs[0].step_s > limits["slowest_step_s"]:
        return
    times_s, values = inputs[0].times_s, np.array([signal.values for signal in inputs])  # (channels, samples)
    numbers = np.array([signal.meaning.number or 0 for signal in inputs])
    jumps = np.abs(np.diff(values)) > limits["jump_us"]
    has_throttle, has_switch = (
        jumps[chosen].sum(axis=0) > 0 for chosen in (numbers == _THROTTLE, numbers > _STICKS)
    )
    for before in np.flatnonzero(
        has_throttle | (has_switch & (jumps.sum(axis=0) >= limits["jumping_channels"]))
    ).tolist():
        last = int(times_s.searchsorted(times_s[before] + limits["longest_dropout_s"]))
        # A preset does not move at all, unlike a stick in a hand.
        moved = np.flatnonzero(
            np.abs(values[:, before + 1 : last] - values[:, [before + 1]]).max(axis=0, initial=0)
            > limits["jitter_us"]
        )
        if not moved.size:
            continue
        after, jumped = before + 1 + int(moved[0]), jumps[:, before]
        # The pilot may well move the sticks for roll, pitch and yaw meanwhile.
        held = jumped & ((numbers == _THROTTLE) | (numbers > _STICKS))
        away, left = (np.abs(values[held, row] - values[held, before]) for row in (before + 1, after))
        is_repeated = _presets_seen(values, jumps, before + 1, limits) >= limits["repeats"]
        if (left < away / limits["return_ratio"]).all() and (
            (has_switch[before] and jumped.sum() > 1) or is_repeated
        ):
            text = (
                f"For {times_s[after] - times_s[before + 1]:.1f} s, "
                f"{counted(int(jumped.sum()), 'radio channel')} jumped to fixed values and back, "
                "as when a receiver loses its signal with no failsafe set."
            )
            channels = tuple(
                signal.name for signal, has_jumped in zip(inputs, jumped, strict=True) if has_jumped
            )
            span_s = float(times_s[before + 1]), float(times_s[after])
            yield Evidence(
                "incident",
                *span_s,
                text,
                _ADVICE,
                headline="the receiver probably lost its signal",
                channels=channels,
                part="receiver",
            )


def _presets_seen(values: Floats, jumps: Flags, sample: int, limits: Limits) -> int:
    """Count the jumps to exactly that sample's values. None counts if the throttle is then simply at full."""
    landed = values[:, 1:][:, jumps.any(axis=0)]
    is_at_its_stop = values[_THROTTLE - 1, sample] == values[_THROTTLE - 1].max()
    return (
        0
        if is_at_its_stop
        else int((np.abs(landed - values[:, [sample]]).max(axis=0) <= limits["jitter_us"]).sum())
    )


CHECK = Declaration(
    "radio",
    _find,
    effects=("other", "ends_in_air", *UPSETS),
    needs_flight=False,
    parameters=(r"RC\d*_|FS_(THR|GCS)|THR_F|NAV_(RCL|DLL)|COM_(RC|DL)_|RSSI_",),
    roles=("link_quality", "signal_strength", "radio_lost", "throttle_input"),
)
