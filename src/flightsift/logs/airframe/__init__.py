"""What a log's parameters say about the vehicle: its motors, other outputs, batteries and estimator."""

from flightsift.logs.about import PX4, About
from flightsift.logs.airframe import ardupilot, px4
from flightsift.logs.airframe.parts import Airframe, Battery, Motor

__all__ = ["Airframe", "Battery", "Motor", "airframe_of"]


def airframe_of(about: About) -> Airframe:
    """Return the airframe. Whatever the log does not say is None or empty."""
    return px4.airframe(about) if about.autopilot == PX4 else ardupilot.airframe(about)
