"""Each battery of a vehicle, with its cells and its limits. `limits` are those of the check `battery`."""

from typing import NamedTuple

import numpy as np

from flightsift.checks.common import series
from flightsift.checks.common.flight import Flight
from flightsift.checks.common.graphs import graph
from flightsift.checks.common.limits import Limits
from flightsift.checks.common.telemetry import Signal
from flightsift.checks.diagnosis import Graph
from flightsift.core.recording import Floats


class Pack(NamedTuple):
    """One battery. Its arrays lie on the flight's clock, and what is not known is NaN."""

    number: int
    volts: Floats
    step_s: float  # between the readings of its voltage
    load: Floats  # its current if that is measured, or else the throttle
    warning: Floats  # PX4's code
    cells: float  # NaN too if it may not be lithium, or has one cell, which sags far
    low: tuple[str, float] | None  # the parameter for a low pack, and its volts
    empty_cell_v: float
    channels: tuple[str, ...]

    @property
    def part(self) -> str:
        return f"battery {self.number}" if self.number > 1 else "battery"

    @property
    def name(self) -> str:
        return self.part if self.number > 1 else "the battery"

    def graphs(self, flight: Flight) -> tuple[Graph, ...]:
        """Return the plots of its voltage, and of that of each cell."""
        limit_v = self.low[1] if self.low else self.cells * self.empty_cell_v
        return (
            graph(flight, f"Voltage of {self.name}", "V", {"voltage": self.volts}, limit_v),
            graph(
                flight, "Voltage for each cell", "V", {"voltage": self.volts / self.cells}, self.empty_cell_v
            ),
        )


def packs_of(flight: Flight, limits: Limits) -> list[Pack]:
    """Return the batteries whose voltage is logged. The first is there in any case, for the messages."""
    numbers = {1, *(signal.meaning.number or 1 for signal in flight.signals("battery_voltage"))}
    return [_pack(flight, number, limits) for number in sorted(numbers)]


def _pack(flight: Flight, number: int, limits: Limits) -> Pack:
    def own(role: str, unit: str | None = None) -> Signal | None:
        return next((s for s in flight.signals(role, unit) if (s.meaning.number or 1) == number), None)

    def state(role: str) -> Floats:
        return signal.latest(flight.times_s) if (signal := own(role)) else flight.sampled(None)

    voltage, current, battery = (
        own("battery_voltage", "V"),
        own("battery_current", "A"),
        flight.airframe.battery(number),
    )
    top_v = _top_v(flight, voltage) if voltage else np.nan
    if voltage and voltage.meaning.unit != "V" and top_v > limits["most_v"]:
        flight.assume(voltage, "millivolts")
        voltage, top_v = voltage._replace(values=voltage.values / 1000), top_v / 1000
    volts = series.moving_median(flight.sampled(voltage), flight.steps(limits["smoothing_s"]))
    if not series.highest(volts) > limits["least_v"]:  # no sensor is fitted
        volts = volts * np.nan
    stated = [series.median(state("battery_cells")), battery.cells or np.nan]
    cells = _cells(flight, voltage, top_v, stated, limits)
    # A limit may have been left at its default, for another number of cells.
    low = battery.low if battery.low and limits["least_limit_share"] < battery.low[1] / top_v < 1 else None
    # Lithium-ion cells go lower than lithium polymer, and then the parameters say so.
    empties_v = [limits["empty_cell_v"], battery.empty_cell_v or np.nan, low[1] / cells if low else np.nan]
    current_a = flight.sampled(current)
    return Pack(
        number,
        volts,
        voltage.step_s if voltage else np.nan,
        current_a if series.highest(current_a) > flight.limits["least_current_a"] else flight.throttle,
        state("battery_warning"),
        cells,
        low,
        series.lowest(np.array(empties_v)),
        tuple(signal.name for signal in (voltage, current) if signal),
    )


def _top_v(flight: Flight, voltage: Signal) -> float:
    """Return the voltage at the battery's fullest in the whole log."""
    whole = next(s for s in flight.telemetry.signals("battery_voltage", "V") if s.name == voltage.name)
    return flight.telemetry.once(("top", voltage.name), lambda: series.percentile(whole.values, 99))


def _cells(
    flight: Flight, voltage: Signal | None, top_v: float, stated: list[float], limits: Limits
) -> float:
    """Return the stated number of cells if the voltage allows it, and otherwise the fewest possible."""
    for cells in stated:
        if cells > 1 and not (top_v / cells > limits["full_cell_v"] or top_v / cells < limits["dead_cell_v"]):
            return cells
    is_aircraft = flight.hovering.any() or flight.on_the_wing.any() or flight.signals("height")
    if voltage is None or flight.signals("rpm") or not (voltage.meaning.is_from_autopilot or is_aircraft):
        return np.nan
    cells = float(np.ceil(top_v / limits["full_cell_v"]))
    return cells if cells > 1 and top_v / cells > limits["charged_cell_v"] else np.nan
