"""A battery that runs flat or collapses, and an autopilot whose own supply dips."""

from collections.abc import Iterator

import numpy as np

from flightsift.checks.common import series
from flightsift.checks.common.evidence import Evidence, from_messages
from flightsift.checks.common.flight import Flight
from flightsift.checks.common.limits import Limits
from flightsift.checks.common.telemetry import Signal
from flightsift.core.recording import Floats
from flightsift.diagnosis import Severity

_ADVICE = "Check the battery's charge, its cells and its connectors, and land with more in reserve."
_FAILSAFE = (
    r"battery failsafe(?!: resolved)|battery \d is (low|critical)|^low battery!"
    r"|(critical|emergency|dangerous\w*)( low)? battery|battery level (critical|emergency)"
)
_WARNING = r"low battery|battery (level )?low"
_FULL_CELL_V, _LEAST_CHARGED_V = 4.4, 3.4  # of a cell, before a flight


def check(flight: Flight, limits: Limits) -> Iterator[Evidence]:
    volts = series.moving_median(flight.sampled(_voltage(flight)), flight.steps(0.5))
    if not series.highest(volts) > 3:  # no sensor is fitted
        volts = volts * np.nan
    warning = flight.state("battery_warning")
    reported = list(from_messages(flight, _FAILSAFE, "incident", "the battery ran low", _ADVICE, "battery"))
    board = list(_board_dips(flight, limits))
    if not reported and not board:
        flight.require(volts, warning)
    yield from board
    yield from _collapses(flight, volts, limits)

    cell_v = volts / _cells(flight)
    empty = flight.spans((cell_v < _empty_cell_v(flight, limits)) & flight.steady, limits["low_for_s"])
    critical = flight.spans((warning >= 2) & (warning <= 3) & flight.airborne)
    alarms_s = [each.start_s for each in reported] + [start_s for start_s, _ in (*empty, *critical)]
    warnings_s = [message.time_s for message in flight.messages(_WARNING)]
    warnings_s += [start_s for start_s, _ in flight.spans((warning == 1) & flight.airborne)]
    if limit := _low_limit(flight):
        below = flight.spans((volts < limit[1]) & flight.airborne, limits["low_for_s"])
        warnings_s += [] if alarms_s else [start_s for start_s, _ in below]
    if not alarms_s and not warnings_s:
        return

    start_s = min([*alarms_s, *warnings_s])
    lowest_v, lowest_cell_v = (
        series.lowest(flight.during(v, start_s - 1, flight.end_s)) for v in (volts, cell_v)
    )
    sentences = [each.text for each in reported[:1]]
    if np.isfinite(lowest_v):
        for_each_cell = f", or {lowest_cell_v:.2f} V a cell" if np.isfinite(lowest_cell_v) else ""
        against = f", against a limit of {limit[1]:.1f} V ({limit[0]})" if limit else ""
        sentences.insert(0, f"The battery fell to {lowest_v:.1f} V{for_each_cell}{against}.")
    if empty and not (reported or critical or limit):
        sentences.append("That is empty for lithium polymer, though not for lithium-ion cells.")
    severity: Severity = "incident" if alarms_s or lowest_cell_v < limits["low_cell_v"] else "note"
    text = " ".join(sentences) or "The autopilot warned of a low battery."
    channels = flight.names("battery_voltage", "battery_current")
    yield Evidence(
        severity,
        start_s,
        flight.end_s,
        "the battery ran low",
        text,
        _ADVICE,
        channels,
        "battery",
        can_be_a_cause=not lowest_cell_v > limits["low_cell_v"],
    )


def _voltage(flight: Flight) -> Signal | None:
    signal = flight.signal("battery_voltage", "V")
    if signal and signal.meaning.unit != "V" and series.median(signal.values) > 2000:
        flight.assume(signal, "millivolts")
        return signal._replace(values=signal.values / 1000)
    return signal


def _cells(flight: Flight) -> float:
    """NaN where it may be no lithium pack, or is one cell, which sags far in ordinary flight."""
    if (stated := series.median(flight.state("battery_cells"))) > 1:
        return stated
    voltage = _voltage(flight)
    is_aircraft = flight.hovering.any() or flight.on_the_wing.any() or flight.signals("height")
    if voltage is None or flight.signals("rpm") or not (voltage.meaning.is_from_autopilot or is_aircraft):
        return np.nan
    top_v = series.percentile(voltage.values, 99)
    cells = float(np.ceil(top_v / _FULL_CELL_V))
    return cells if cells > 1 and top_v / cells > _LEAST_CHARGED_V else np.nan


def _low_limit(flight: Flight) -> tuple[str, float] | None:
    """Unless it was left at a default that was meant for another number of cells."""
    limit = flight.telemetry.parameter("BATT_LOW_VOLT", "FS_BATT_VOLTAGE", "LOW_VOLT")
    voltage = _voltage(flight)
    return (
        limit if limit and voltage and 0.65 < limit[1] / series.percentile(voltage.values, 99) < 1 else None
    )


def _empty_cell_v(flight: Flight, limits: Limits) -> float:
    """Lithium-ion cells go lower, and then the parameters say so."""
    for_a_cell, for_the_pack = flight.telemetry.parameter("BAT1_V_EMPTY", "BAT_V_EMPTY"), _low_limit(flight)
    stated = [
        for_a_cell[1] if for_a_cell else np.nan,
        for_the_pack[1] / _cells(flight) if for_the_pack else np.nan,
    ]
    return series.lowest(np.array([limits["empty_cell_v"], *stated]))


def _collapses(flight: Flight, volts: Floats, limits: Limits) -> Iterator[Evidence]:
    steps = flight.steps(2)
    earlier_v = series.shifted(volts, steps)
    is_loaded = flight.load > 1.5 * series.shifted(flight.load, steps)
    fallen = (volts < (1 - limits["collapse_share"]) * earlier_v) & ~is_loaded & flight.airborne
    for start_s, end_s in flight.spans(fallen, 0.3, 5) if np.isfinite(_cells(flight)) else ():
        before_v, after_v = (
            flight.during(earlier_v, start_s, end_s)[0],
            series.lowest(flight.during(volts, start_s, end_s)),
        )
        text = f"The voltage fell from {before_v:.1f} to {after_v:.1f} V at once, with no rise in the load."
        advice = "Look for a failed cell, a loose connector or a broken solder joint."
        channels = flight.names("battery_voltage", "battery_current")
        yield Evidence(
            "incident", start_s, end_s, "the battery's voltage collapsed", text, advice, channels, "battery"
        )


def _board_dips(flight: Flight, limits: Limits) -> Iterator[Evidence]:
    volts = flight.values("board_voltage", "V")
    if not series.percentile(volts, 90) > limits["board_v"]:  # it is no 5 V rail, or is not measured
        return
    for start_s, end_s in flight.spans((volts < limits["board_v"]) & flight.airborne, bridged_s=10):
        lowest_v = series.lowest(flight.during(volts, start_s, end_s))
        text = f"The autopilot's 5 V supply dipped to {lowest_v:.2f} V."
        advice = "Inspect the power module, and what else draws on the 5 V rail."
        headline = "the autopilot's supply dipped"
        yield Evidence(
            "incident", start_s, end_s, headline, text, advice, flight.names("board_voltage"), "power module"
        )
