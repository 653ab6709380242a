"""The plots that go with a finding. They show the very series that the check judged, with its limits."""

from collections.abc import Mapping

import numpy as np

from flightsift.checks.common.flight import Flight
from flightsift.checks.common.telemetry import Signal
from flightsift.checks.diagnosis import Graph
from flightsift.core.recording import Channel, Floats


def graph(
    flight: Flight, title: str, unit: str, lines: Mapping[str, Floats | Signal | Channel], *limits: float
) -> Graph:
    """Return a plot of signals, or of arrays on the flight's clock. What is not known is left out."""
    channels = {}
    for name, line in lines.items():
        times_s, values = (
            (flight.times_s, line) if isinstance(line, np.ndarray) else (line.times_s, line.values)
        )
        if (known := np.isfinite(values)).any():
            channels[name] = (
                Channel(times_s, values) if known.all() else Channel(times_s[known], values[known])
            )
    return Graph(title, unit, channels, tuple(float(limit) for limit in limits if np.isfinite(limit)))
