"""A compass that disagrees with the attitude, and why: its orientation, its offsets or motor current."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from flightsift.checks.common import series
from flightsift.checks.common.declaration import UPSETS, Declaration
from flightsift.checks.common.estimators import needs_position, ratio_in_use
from flightsift.checks.common.flight import Flight
from flightsift.checks.common.graphs import graph
from flightsift.checks.common.limits import Limits
from flightsift.checks.common.magnetic import FieldFit, fit_field
from flightsift.checks.common.messages import from_messages
from flightsift.checks.diagnosis import Evidence
from flightsift.core.recording import Channel, Floats

_ADVICE = "Look for iron or magnets near the compass or the place of take-off, and calibrate it again."
_WIRES_ADVICE = "Move the compass away from the power wires, or calibrate it against the motors' current."
_REPORTED = (
    r"^compass: error|(?<!or )compass (variance|error|needs calibration|\d fault)|stopping compass use"
    r"|mag(netometer)? .*(fail|timeout)"
)
_AXES = ("mag_x", "mag_y", "mag_z")


def _find(flight: Flight, limits: Limits) -> Iterator[Evidence]:
    ratio, field = ratio_in_use(flight, "compass_ratio"), np.array([flight.values(axis) for axis in _AXES])
    doubts = list(
        from_messages(flight, _REPORTED, "incident", "the compass became unreliable", _ADVICE, "compass")
    )
    if not doubts:
        flight.require(ratio.values, field[0])
    is_rejected = (ratio.values > limits["ratio"]) & flight.airborne
    for start_s, end_s in flight.spans(is_rejected, limits["lasting_s"], flight.limits["same_event_s"]):
        peak = series.highest(flight.during(ratio.values, start_s, end_s))
        doubts.append(
            Evidence(
                "incident",
                start_s,
                end_s,
                f"The estimator rejected the compass: its test ratio reached {peak:.1f}, and the limit is 1.",
                _ADVICE,
                headline="the compass disagreed with the other sensors",
                channels=ratio.channels,
                part="compass",
                graphs=(
                    graph(
                        flight,
                        "The estimator's test of the compass",
                        "",
                        {"ratio": ratio.values},
                        limits["ratio"],
                    ),
                ),
            )
        )
    fit = fit_field(flight, field, limits)
    reason = _reason(flight, fit, bool(doubts), limits) if fit else None
    reason = reason or _interference(flight, np.linalg.norm(field, axis=0), limits)
    if reason and not doubts:
        # On the wing, the GPS's track gives the heading, whatever the compass reads.
        is_harmless = flight.on_the_wing[flight.airborne].all() and not np.isfinite(ratio.values).any()
        is_strained = series.highest(ratio.values[flight.steady]) > limits["ratio"] / 2
        yield replace(reason, severity="note" if is_harmless else "defect", can_be_a_cause=is_strained)
    yield from (_explained(flight, doubt, reason) for doubt in doubts)


def _explained(flight: Flight, doubt: Evidence, reason: Evidence | None) -> Evidence:
    # The heading matters only to a mode that holds a position.
    matters = flight.during(needs_position(flight), doubt.start_s, doubt.end_s + flight.step_s).any()
    doubt = replace(doubt, can_be_a_cause=bool(matters))
    if reason is None:
        return doubt
    return replace(
        doubt,
        headline=f"{doubt.headline} ({reason.headline})",
        text=f"{doubt.text} {reason.text}",
        advice=reason.advice,
        graphs=doubt.graphs + reason.graphs,
    )


def _defect(flight: Flight, text: str, advice: str, headline: str) -> Evidence:
    channels = flight.names(*_AXES)
    return Evidence(
        "defect",
        flight.start_s,
        flight.end_s,
        text,
        advice,
        headline=headline,
        channels=channels,
        part="compass",
    )


def _reason(flight: Flight, fit: FieldFit, is_doubted: bool, limits: Limits) -> Evidence | None:
    """Return what the fit finds wrong. If the estimator doubts the compass too, weaker evidence will do."""
    lines = {"as it is set up": Channel(fit.times_s, 100 * fit.errors)}
    is_turned = fit.is_inverted or min(fit.yaw_deg, 360 - fit.yaw_deg) >= limits["least_turn_deg"]
    gain = limits["likely_misfit_share" if is_doubted else "sure_misfit_share"]
    if is_turned and fit.turned_misfit < gain * fit.misfit and fit.misfit > limits["least_misfit"]:
        turns = filter(
            None, ("upside down" * fit.is_inverted, f"by {fit.yaw_deg}° of yaw" * bool(fit.yaw_deg))
        )
        lines["turned"] = Channel(fit.times_s, 100 * fit.turned_errors)
        reason = _defect(
            flight,
            f"Its readings follow the attitude best if they are turned {' and '.join(turns)}.",
            "Set the compass's orientation (COMPASS_ORIENT, or CAL_MAG0_ROT on PX4), and calibrate it again.",
            "the compass's orientation is probably set wrongly",
        )
    elif is_doubted and fit.by_load > limits["disturbing_share"] and not fit.offset > fit.by_load:
        text = "A field that grows with the motors' current adds to the earth's."
        reason = _defect(flight, text, _WIRES_ADVICE, "the motors' current disturbs the compass")
    elif is_doubted and fit.offset > limits["disturbing_share"]:
        text = "Part of the field that it measures turns with the vehicle."
        advice = "Calibrate the compass again, with the vehicle equipped as it flies."
        reason = _defect(flight, text, advice, "the compass's offsets are wrong")
    else:
        return None
    return replace(
        reason, graphs=(graph(flight, "The compass against the attitude: unexplained field", "%", lines),)
    )


def _interference(flight: Flight, field: Floats, limits: Limits) -> Evidence | None:
    """Return a defect if the field's strength follows the load. The earth's field has a constant strength."""
    # The run-up counts too, since only then is the load low.
    chosen = flight.steady | (flight.times_s < flight.start_s + flight.limits["settling_s"])
    field, load = (
        series.moving_mean(values, flight.steps(limits["smoothing_s"])) for values in (field, flight.load)
    )
    is_unloaded, is_loaded = (
        load <= series.percentile(load[chosen], 5),
        load >= series.percentile(load[chosen], 90),
    )
    change = field / series.median(field[chosen & is_unloaded]) - 1
    typical = series.median(change[chosen & is_loaded])
    follows = abs(series.correlation(field[chosen], load[chosen])) >= limits["correlation"]
    if not (follows and limits["interference_share"] < abs(typical) < np.inf):
        return None
    text = f"The magnetic field's strength changes by {typical:+.0%} between low and high power."
    limit = np.copysign(100 * limits["interference_share"], typical)
    return replace(
        _defect(flight, text, _WIRES_ADVICE, "the motors' current disturbs the compass"),
        channels=flight.names(*_AXES, "battery_current"),
        graphs=(
            graph(flight, "Change in the magnetic field's strength", "%", {"change": 100 * change}, limit),
        ),
    )


CHECK = Declaration(
    "compass",
    _find,
    effects=("estimator", *UPSETS),
    is_fooled_by_tumbles=True,
    parameters=(
        r"COMPASS_ORIENT|CAL_MAG\d_ROT",
        "AHRS_ORIENT|SENS_BOARD_ROT|COMPASS_(USE|PRIO|EXTERN|AUTO_ROT|MOT)",
        r"COMPASS_|CAL_MAG|SENS_MAG|EK(F2|\d)_MAG",
    ),
    roles=("mag_x", "mag_y", "mag_z", "compass_ratio"),
)
