"""A battery that runs flat, sags or collapses, and an autopilot whose own supply dips."""

import re
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from flightsift.checks.common import series
from flightsift.checks.common.declaration import UPSETS, Declaration
from flightsift.checks.common.flight import Flight
from flightsift.checks.common.graphs import graph
from flightsift.checks.common.limits import Limits
from flightsift.checks.common.messages import from_messages
from flightsift.checks.common.packs import Pack, packs_of
from flightsift.checks.diagnosis import Evidence

_ADVICE = "Check the battery's charge, its cells and its connectors, and land with more in reserve."
_FAILSAFE = (
    r"battery failsafe(?!: resolved)|battery \d is (low|critical)|^low battery!"
    r"|(critical|emergency|dangerous\w*)( low)? battery|battery level (critical|emergency)"
)
_WARNING = r"low battery|battery (level )?low"
_LOW, _CRITICAL, _EMERGENCY = 1, 2, 3  # the codes of PX4's battery warning


def _find(flight: Flight, limits: Limits) -> Iterator[Evidence]:
    packs = packs_of(flight, limits)
    reported = list(from_messages(flight, _FAILSAFE, "incident", "the battery ran low", _ADVICE))
    dips = list(_board_dips(flight, limits))
    if not reported and not dips:
        flight.require(*(pack.volts for pack in packs), flight.state("battery_warning"))
    yield from dips
    # A message that names no battery is about the one with the emptiest cells.
    emptiest = min(packs, key=lambda pack: np.nan_to_num(series.lowest(pack.volts) / pack.cells, nan=np.inf))
    for pack in packs:
        if np.isfinite(pack.cells):
            yield from _collapses(flight, pack, limits)
        own = [said for said in reported if _battery_in(said.text, packs, emptiest) is pack]
        warned_s = [said.time_s for said in flight.messages(_WARNING) if pack is emptiest]
        yield from _runs_low(flight, pack, own, warned_s, limits)


def _battery_in(message: str, packs: list[Pack], otherwise: Pack) -> Pack:
    named = re.search(r"battery (\d) is", message, re.IGNORECASE)
    return next((pack for pack in packs if named and pack.number == int(named[1])), otherwise)


def _runs_low(
    flight: Flight, pack: Pack, reported: list[Evidence], warned_s: list[float], limits: Limits
) -> Iterator[Evidence]:
    """Yield one finding from the first warning on, whether the autopilot or the voltage gave it."""
    empty = flight.spans((pack.volts / pack.cells < pack.empty_cell_v) & flight.steady, limits["low_for_s"])
    critical = flight.spans(np.isin(pack.warning, (_CRITICAL, _EMERGENCY)) & flight.airborne)
    alarms_s = [said.start_s for said in reported] + [start_s for start_s, _ in (*empty, *critical)]
    warnings_s = warned_s + [start_s for start_s, _ in flight.spans((pack.warning == _LOW) & flight.airborne)]
    if pack.low and not alarms_s:
        below = flight.spans((pack.volts < pack.low[1]) & flight.airborne, limits["low_for_s"])
        warnings_s += [start_s for start_s, _ in below]
    if not alarms_s and not warnings_s:
        return

    start_s = min([*alarms_s, *warnings_s])
    lowest_v = series.lowest(flight.during(pack.volts, start_s - 2 * limits["smoothing_s"], flight.end_s))
    lowest_cell_v = lowest_v / pack.cells
    sentences = [said.text for said in reported[:1]]
    if np.isfinite(lowest_v):
        for_each_cell = f", or {lowest_cell_v:.2f} V a cell" if np.isfinite(lowest_cell_v) else ""
        against = f", against a limit of {pack.low[1]:.1f} V ({pack.low[0]})" if pack.low else ""
        sentences.insert(0, f"{pack.name.capitalize()} fell to {lowest_v:.1f} V{for_each_cell}{against}.")
    if empty and not (reported or critical or pack.low):
        sentences.append("That is empty for lithium polymer, though not for lithium-ion cells.")
    finding = Evidence(
        "incident" if alarms_s or lowest_cell_v < limits["low_cell_v"] else "note",
        start_s,
        flight.end_s,
        " ".join(sentences) or "The autopilot warned of a low battery.",
        _ADVICE,
        headline=f"{pack.name} ran low",
        channels=pack.channels,
        part=pack.part,
        can_be_a_cause=not lowest_cell_v > limits["low_cell_v"],
        graphs=pack.graphs(flight),
    )
    rest_v = _at_rest_afterwards_v(flight, pack, start_s, limits)
    if finding.severity == "incident" and rest_v / pack.cells > limits["charged_at_rest_v"]:
        finding = replace(
            finding,
            severity="defect",
            text=f"{finding.text} At rest it came back to {rest_v:.1f} V, so it was not empty.",
            advice="Fit a battery that can give this current, and inspect its leads and connectors.",
            headline=f"{pack.name} sags under the load of flight",
            since_take_off=True,
            can_be_a_cause=False,
        )
    yield finding


def _at_rest_afterwards_v(flight: Flight, pack: Pack, since_s: float, limits: Limits) -> float:
    """Return the voltage once the load is off again, or NaN if the log does not show that."""
    is_resting = pack.load < limits["resting_share"] * series.percentile(pack.load[flight.airborne], 90)
    return series.median(pack.volts[is_resting & (flight.times_s > since_s)])


def _collapses(flight: Flight, pack: Pack, limits: Limits) -> Iterator[Evidence]:
    steps = flight.steps(limits["collapse_within_s"])
    earlier_v = series.shifted(pack.volts, steps)
    is_loaded = pack.load > limits["load_ratio"] * series.shifted(pack.load, steps)
    fallen = (pack.volts < (1 - limits["collapse_share"]) * earlier_v) & ~is_loaded & flight.airborne
    # One low reading of a slow sensor may have caught a pulse of current.
    least_s = max(limits["collapse_s"], min(2 * pack.step_s, limits["collapse_within_s"] / 2))
    for start_s, end_s in flight.spans(fallen, least_s, limits["one_collapse_s"]):
        before_v = flight.during(earlier_v, start_s, end_s)[0]
        after_v = series.lowest(flight.during(pack.volts, start_s, end_s))
        yield Evidence(
            "incident",
            start_s,
            end_s,
            f"The voltage fell from {before_v:.1f} to {after_v:.1f} V at once, with no rise in the load.",
            "Look for a failed cell, a loose connector or a broken solder joint.",
            headline=f"{pack.name}'s voltage collapsed",
            channels=pack.channels,
            part=pack.part,
            graphs=pack.graphs(flight)[:1],
        )


def _board_dips(flight: Flight, limits: Limits) -> Iterator[Evidence]:
    volts = flight.values("board_voltage", "V")
    if not series.percentile(volts, 90) > limits["board_v"]:  # it is no 5 V rail, or is not measured
        return
    is_low = (volts < limits["board_v"]) & flight.airborne
    for start_s, end_s in flight.spans(is_low, bridged_s=flight.limits["same_event_s"]):
        lowest_v = series.lowest(flight.during(volts, start_s, end_s))
        yield Evidence(
            "incident",
            start_s,
            end_s,
            f"The autopilot's supply dipped to {lowest_v:.2f} V.",
            "Inspect the power module, and what else draws on the 5 V rail.",
            headline="the autopilot's supply dipped",
            channels=flight.names("board_voltage"),
            part="power module",
            graphs=(graph(flight, "The autopilot's supply", "V", {"voltage": volts}, limits["board_v"]),),
        )


CHECK = Declaration(
    "battery",
    _find,
    effects=("other", "thrust_loss", "underpowered", "ends_in_air", *UPSETS),
    needs_flight=False,
    runs_on_the_ground=True,
    parameters=(r"BATT?\d?_|MOT_BAT|FS_BATT|COM_LOW_BAT",),
    roles=("battery_voltage", "battery_current"),
)
