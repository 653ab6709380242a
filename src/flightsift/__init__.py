"""Find faults in flight and spacecraft telemetry: whether, when and on which sensors.

The names in `__all__` are the public interface. Every submodule is internal and may change.
"""

from importlib import import_module
from typing import TYPE_CHECKING

# Each name is imported when it is first used, so that `flightsift --help` loads no numerical library.
_MODULES = {
    "assessment": ("Alarm", "Assessment"),
    "detectors.base": ("Detector",),
    "detectors.registry": ("create_detector", "load_detector", "methods"),
    "errors": ("FlightsiftError", "UnassessableError"),
    "fleet.evaluating": ("evaluate",),
    "fleet.inspecting": ("inspect", "read_log"),
    "finding": ("Finding",),
    "fleet.scanning": ("scan",),
    "fleet.simulating": ("simulate",),
    "fleet.training": ("train",),
    "fleet.tuning": ("Tuning", "tune"),
    "fleet.watching": ("watch",),
    "recording": ("Channel", "Recording"),
}

if TYPE_CHECKING:
    from flightsift.assessment import Alarm, Assessment
    from flightsift.detectors.base import Detector
    from flightsift.detectors.registry import create_detector, load_detector, methods
    from flightsift.errors import FlightsiftError, UnassessableError
    from flightsift.finding import Finding
    from flightsift.fleet.evaluating import evaluate
    from flightsift.fleet.inspecting import inspect, read_log
    from flightsift.fleet.scanning import scan
    from flightsift.fleet.simulating import simulate
    from flightsift.fleet.training import train
    from flightsift.fleet.tuning import Tuning, tune
    from flightsift.fleet.watching import watch
    from flightsift.recording import Channel, Recording
else:

    def __getattr__(name: str) -> object:
        for module, names in _MODULES.items():
            if name in names:
                return getattr(import_module(f"flightsift.{module}"), name)
        raise AttributeError(f"module 'flightsift' has no attribute '{name}'")

    def __dir__() -> list[str]:
        return __all__


__all__ = [
    "Alarm",
    "Assessment",
    "Channel",
    "Detector",
    "Finding",
    "FlightsiftError",
    "Recording",
    "Tuning",
    "UnassessableError",
    "create_detector",
    "evaluate",
    "inspect",
    "load_detector",
    "methods",
    "read_log",
    "scan",
    "simulate",
    "train",
    "tune",
    "watch",
]
