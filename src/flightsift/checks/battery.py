"""A battery that runs flat or collapses, and an autopilot whose own supply dips."""

from collections.abc import Iterator

import numpy as np

from flightsift.checks.common import series
from flightsift.checks.common.declaration import UPSETS, Declaration
from flightsift.checks.common.flight import Flight
from flightsift.checks.common.limits import Limits
from flightsift.checks.common.messages import from_messages
from flightsift.checks.common.telemetry import Signal
from flightsift.checks.diagnosis import Evidence
from flightsift.core.recording import Floats

_ADVICE = "Check the battery's charge, its cells and its connectors, and land with more in reserve."
_FAILSAFE = (
    r"battery failsafe(?!: resolved)|battery \d is (low|critical)|^low battery!"
    r"|(critical|emergency|dangerous\w*)( low)? battery|battery level (critical|emergency)"
)
_WARNING = r"low battery|battery (level )?low"
_LOW, _CRITICAL, _EMERGENCY = 1, 2, 3  # the codes of PX4's battery warning


def _find(flight: Flight, limits: Limits) -> Iterator[Evidence]:
    voltage = _voltage(flight, limits)
    volts = series.moving_median(flight.sampled(voltage), flight.steps(limits["smoothing_s"]))
    if not series.highest(volts) > limits["least_v"]:  # no sensor is fitted
        volts = volts * np.nan
    reported = list(from_messages(flight, _FAILSAFE, "incident", "the battery ran low", _ADVICE, "battery"))
    dips = list(_board_dips(flight, limits))
    if not reported and not dips:
        flight.require(volts, flight.state("battery_warning"))
    yield from dips
    cells = _cells(flight, voltage, limits)
    if np.isfinite(cells):
        yield from _collapses(flight, volts, limits)
    yield from _runs_low(flight, volts, cells, _low_limit(flight, voltage, limits), reported, limits)


def _runs_low(
    flight: Flight,
    volts: Floats,
    cells: float,
    limit: tuple[str, float] | None,
    reported: list[Evidence],
    limits: Limits,
) -> Iterator[Evidence]:
    """Yield one finding from the first warning on, whether the autopilot or the voltage gave it."""
    cell_v, warning = volts / cells, flight.state("battery_warning")
    # Lithium-ion cells go lower than lithium polymer, and then the parameters say so.
    _, stated_v = flight.telemetry.parameter("BAT1_V_EMPTY", "BAT_V_EMPTY") or ("", np.nan)
    empty_v = series.lowest(
        np.array([limits["empty_cell_v"], stated_v, limit[1] / cells if limit else np.nan])
    )
    empty = flight.spans((cell_v < empty_v) & flight.steady, limits["low_for_s"])
    critical = flight.spans(np.isin(warning, (_CRITICAL, _EMERGENCY)) & flight.airborne)
    alarms_s = [said.start_s for said in reported] + [start_s for start_s, _ in (*empty, *critical)]
    warnings_s = [message.time_s for message in flight.messages(_WARNING)]
    warnings_s += [start_s for start_s, _ in flight.spans((warning == _LOW) & flight.airborne)]
    if limit and not alarms_s:
        below = flight.spans((volts < limit[1]) & flight.airborne, limits["low_for_s"])
        warnings_s += [start_s for start_s, _ in below]
    if not alarms_s and not warnings_s:
        return

    start_s = min([*alarms_s, *warnings_s])
    lowest_v = series.lowest(flight.during(volts, start_s - 2 * limits["smoothing_s"], flight.end_s))
    lowest_cell_v = lowest_v / cells
    sentences = [said.text for said in reported[:1]]
    if np.isfinite(lowest_v):
        for_each_cell = f", or {lowest_cell_v:.2f} V a cell" if np.isfinite(lowest_cell_v) else ""
        against = f", against a limit of {limit[1]:.1f} V ({limit[0]})" if limit else ""
        sentences.insert(0, f"The battery fell to {lowest_v:.1f} V{for_each_cell}{against}.")
    if empty and not (reported or critical or limit):
        sentences.append("That is empty for lithium polymer, though not for lithium-ion cells.")
    yield Evidence(
        "incident" if alarms_s or lowest_cell_v < limits["low_cell_v"] else "note",
        start_s,
        flight.end_s,
        " ".join(sentences) or "The autopilot warned of a low battery.",
        _ADVICE,
        headline="the battery ran low",
        channels=flight.names("battery_voltage", "battery_current"),
        part="battery",
        can_be_a_cause=not lowest_cell_v > limits["low_cell_v"],
    )


def _voltage(flight: Flight, limits: Limits) -> Signal | None:
    """Return the battery's voltage in volts."""
    signal = flight.signal("battery_voltage", "V")
    if signal and signal.meaning.unit != "V" and series.median(signal.values) > limits["most_v"]:
        flight.assume(signal, "millivolts")
        return signal._replace(values=signal.values / 1000)
    return signal


def _cells(flight: Flight, voltage: Signal | None, limits: Limits) -> float:
    """Return the number of cells, or NaN if the pack may not be lithium or has one cell, which sags far."""
    if (stated := series.median(flight.state("battery_cells"))) > 1:
        return stated
    is_aircraft = flight.hovering.any() or flight.on_the_wing.any() or flight.signals("height")
    if voltage is None or flight.signals("rpm") or not (voltage.meaning.is_from_autopilot or is_aircraft):
        return np.nan
    top_v = series.percentile(voltage.values, 99)
    cells = float(np.ceil(top_v / limits["full_cell_v"]))
    return cells if cells > 1 and top_v / cells > limits["charged_cell_v"] else np.nan


def _low_limit(flight: Flight, voltage: Signal | None, limits: Limits) -> tuple[str, float] | None:
    """Return the parameter for a low pack, unless it was left at a default for another number of cells."""
    limit = flight.telemetry.parameter("BATT_LOW_VOLT", "FS_BATT_VOLTAGE", "LOW_VOLT")
    if not limit or not voltage:
        return None
    return (
        limit if limits["least_limit_share"] < limit[1] / series.percentile(voltage.values, 99) < 1 else None
    )


def _collapses(flight: Flight, volts: Floats, limits: Limits) -> Iterator[Evidence]:
    steps = flight.steps(limits["collapse_within_s"])
    earlier_v = series.shifted(volts, steps)
    is_loaded = flight.load > limits["load_ratio"] * series.shifted(flight.load, steps)
    fallen = (volts < (1 - limits["collapse_share"]) * earlier_v) & ~is_loaded & flight.airborne
    for start_s, end_s in flight.spans(fallen, limits["collapse_s"], limits["one_collapse_s"]):
        before_v = flight.during(earlier_v, start_s, end_s)[0]
        after_v = series.lowest(flight.during(volts, start_s, end_s))
        yield Evidence(
            "incident",
            start_s,
            end_s,
            f"The voltage fell from {before_v:.1f} to {after_v:.1f} V at once, with no rise in the load.",
            "Look for a failed cell, a loose connector or a broken solder joint.",
            headline="the battery's voltage collapsed",
            channels=flight.names("battery_voltage", "battery_current"),
            part="battery",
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
            f"The autopilot's 5 V supply dipped to {lowest_v:.2f} V.",
            "Inspect the power module, and what else draws on the 5 V rail.",
            headline="the autopilot's supply dipped",
            channels=flight.names("board_voltage"),
            part="power module",
        )


CHECK = Declaration(
    "battery",
    _find,
    effects=("other", "thrust_loss", "underpowered", "ends_in_air", *UPSETS),
    needs_flight=False,
)
