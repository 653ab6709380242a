"""Find faults in flight and spacecraft telemetry: whether, when and on which sensors.

The names in `__all__` are the public interface. Every submodule is internal and may change.
"""

from flightsift.assessment import Alarm, Assessment
from flightsift.detectors.base import Detector
from flightsift.detectors.registry import create_detector, load_detector, methods
from flightsift.errors import FlightsiftError, UnassessableError
from flightsift.recording import Channel, Recording

__all__ = [
    "Alarm",
    "Assessment",
    "Channel",
    "Detector",
    "FlightsiftError",
    "Recording",
    "UnassessableError",
    "create_detector",
    "load_detector",
    "methods",
]
