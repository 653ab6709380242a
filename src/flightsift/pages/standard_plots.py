"""The plots that every pilot looks at first, from whichever of their channels a log has."""

from collections.abc import Iterator, Sequence
from contextlib import suppress
from typing import NamedTuple

import numpy as np

from flightsift.checks.common.estimators import ratio_in_use
from flightsift.checks.common.flight import Flight, LacksDataError
from flightsift.checks.common.graphs import graph
from flightsift.checks.common.limits import AllLimits
from flightsift.checks.common.motors import motors_of
from flightsift.checks.common.spectrum import spectra
from flightsift.checks.common.telemetry import Signal
from flightsift.checks.common.thrust import thrust_graph, thrust_of
from flightsift.checks.common.vibration import levels
from flightsift.checks.diagnosis import Graph
from flightsift.core.meaning import Meaning
from flightsift.core.recording import Channel

# The title, the unit, and the roles whose best channels are drawn together.
_BEFORE_MOTORS = [
    ("Roll", "°", ("roll", "roll_setpoint")),
    ("Pitch", "°", ("pitch", "pitch_setpoint")),
    ("Heading", "°", ("yaw", "yaw_setpoint")),
]
_OF_EACH_BATTERY = {"Battery voltage": ("battery_voltage", "V"), "Battery current": ("battery_current", "A")}
_OF_EACH_CYLINDER = {
    "Exhaust temperatures": "exhaust_temperature",
    "Head temperatures": "cylinder_temperature",
}
_MOST_LINES = 12


class Plot(NamedTuple):
    title: str
    signals: Sequence[Signal]
    limits: Sequence[float] = ()
    unit: str | None = None  # by default, the signals' own unit


def standard_plots(whole: Flight, flights: Sequence[Flight], limits: AllLimits) -> list[Plot]:
    """Return the standard plots for which the log has a channel. The flight `whole` spans the whole log."""

    def best(title: str, unit: str | None, roles: Sequence[str]) -> Plot:
        signals = [
            found[0] for role in roles if (found := whole.signals(role, unit)) and found[0].values.any()
        ]
        return Plot(title, signals)

    plots = [
        *(best(*each) for each in _BEFORE_MOTORS),
        *_outputs(whole),
        _thrust(flights, limits),
        Plot("Height above the start", list(_heights(whole))),
        best("Speed", "m/s", ("ground_speed", "airspeed")),
        *(
            Plot(title, [s for s in whole.signals(*kind) if s.values.any()])
            for title, kind in _OF_EACH_BATTERY.items()
        ),
        best("GPS", None, ("satellites", "gps_fix")),
        _ratios(whole, limits),
        best("Engine speed", "rpm", ("rpm",)),
        best("Oil pressure", None, ("oil_pressure",)),
        *(Plot(title, whole.signals(role)) for title, role in _OF_EACH_CYLINDER.items()),
        _vibration(whole, limits),
    ]
    return [plot._replace(signals=plot.signals[:_MOST_LINES]) for plot in plots if plot.signals]


def plot_of(graph: Graph) -> Plot:
    """Return a check's graph as a plot."""
    signals = [
        Signal(name, Meaning(title=name), line.times_s, line.values) for name, line in graph.lines.items()
    ]
    return Plot(graph.title, signals, graph.limits, graph.unit)


def _thrust(flights: Sequence[Flight], limits: AllLimits) -> Plot:
    """Return the estimate of each motor's thrust, with the flights joined on the log's clock."""
    graphs = []
    for flight in flights:
        with suppress(LacksDataError):
            motors, own = motors_of(flight), limits["thrust_loss"]
            graphs.append(thrust_graph(flight, motors, thrust_of(flight, motors, own), own))
    if not graphs:
        return Plot("", [])
    lines = {}
    for name in graphs[0].lines:
        parts = [graph.lines[name] for graph in graphs if name in graph.lines]
        lines[name] = Channel(
            np.concatenate([p.times_s for p in parts]), np.concatenate([p.values for p in parts])
        )
    return plot_of(graphs[0]._replace(lines=lines))


def _ratios(whole: Flight, limits: AllLimits) -> Plot:
    """Return the tests of the estimator that was in use."""
    ratios = {
        test: ratio_in_use(whole, f"{test}_ratio").values
        for test in ("velocity", "position", "height", "compass")
    }
    used = {
        f"estimator's {test} test": values for test, values in ratios.items() if np.nan_to_num(values).any()
    }
    return plot_of(graph(whole, "Estimator's test ratios", "", used, limits["estimator"]["ratio"]))


def spectrum(whole: Flight, flights_s: Sequence[tuple[float, float]]) -> list[Signal]:
    """Return the median spectrum of each accelerometer axis over the longest flight.

    In each returned signal, `times_s` holds frequencies in hertz.
    """
    start_s, end_s = max(flights_s, key=lambda span: span[1] - span[0], default=(0, whole.end_s))
    lines = []
    for axis in whole.accelerometer or ():
        found = spectra(axis.between(start_s, end_s), 2.0) if axis.step_s < 0.05 else None
        if found and found.times_s.size:
            medians = np.median(found.amplitudes, axis=0)
            lines.append(axis._replace(times_s=found.frequencies_hz[2:], values=medians[2:]))
    return lines


def _outputs(whole: Flight) -> Iterator[Plot]:
    def moving(role: str) -> list[Signal]:
        signals = [signal for signal in whole.signals(role) if np.ptp(signal.values)]
        return [signal for signal in signals if signal.meaning.unit == signals[0].meaning.unit]

    motors = moving("motor_output")
    with suppress(LacksDataError):
        motors = list(motors_of(whole).signals)
    yield Plot("Motors", motors) if motors else Plot("Throttle", moving("throttle")[:1])
    yield (
        Plot("Servos", moving("servo_output"))
        if motors or moving("servo_output")
        else Plot("Outputs", moving("output"))
    )


def _heights(whole: Flight) -> Iterator[Signal]:
    signals = {signal.name: signal for signal in (whole.height_signal, whole.signal("height", "m")) if signal}
    for signal in signals.values():
        title = "height" if signal.meaning.role == "height" else "estimated height"
        yield signal._replace(
            meaning=signal.meaning._replace(title=title), values=signal.values - signal.values[0]
        )


def _vibration(whole: Flight, limits: AllLimits) -> Plot:
    """Return the plot of vibration and its limits. If sensors have three axes, only the worst is drawn."""
    if not (found := levels(whole, limits["vibration"])):
        return Plot("Vibration", [])
    worst = max(found, key=lambda level: level.signal.values.mean() / level.limit)
    has_axes = worst.signal.meaning.role != "vibration"
    signals = [
        level.signal
        for level in found
        if level.unit == worst.unit
        and (not has_axes or level.signal.meaning.number == worst.signal.meaning.number)
    ]
    severe = [limits["vibration"]["severe_m_s2"]] if worst.limit == limits["vibration"]["level_m_s2"] else []
    return Plot("Vibration", signals, [worst.limit, *severe], worst.unit)
