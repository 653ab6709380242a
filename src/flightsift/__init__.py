"""Find faults in flight and spacecraft telemetry: whether, when and on which sensors.

The names in `__all__` are the public interface. Every submodule is internal and may change.

The examples in the docstrings need these first:

    import numpy as np
    import pandas as pd
    import flightsift

    flightsift.simulate("fleet")
    flightsift.train("fleet", labels="fleet/labels.csv", out="model")
"""

from importlib import import_module
from typing import TYPE_CHECKING

# Each name is imported when it is first used, so that `flightsift --help` loads no numerical library.
_MODULES = {
    "core.assessment": ("Alarm", "Assessment", "Scores"),
    "api.classifier": ("FlightClassifier",),
    "api.contract": ("check_detector",),
    "detectors.common.settings": ("DetectorSettings", "GridSettings"),
    "detectors.common.base": ("Detector",),
    "detectors.registry": ("create_detector", "load_detector", "methods"),
    "core.errors": ("FlightsiftError", "UnassessableError"),
    "api.evaluate": ("evaluate",),
    "api.fleet": ("fleet",),
    "api.label": ("label",),
    "api.inspect": ("inspect", "read_log"),
    "checks.diagnosis": ("Check",),
    "verdict.finding": ("Finding",),
    "api.scan": ("scan",),
    "api.simulate": ("simulate",),
    "api.train": ("train",),
    "api.tune": ("Tuning", "tune"),
    "api.watch": ("watch",),
    "core.recording": ("Channel", "Recording"),
}

if TYPE_CHECKING:
    from flightsift.api.classifier import FlightClassifier
    from flightsift.api.contract import check_detector
    from flightsift.api.evaluate import evaluate
    from flightsift.api.fleet import fleet
    from flightsift.api.inspect import inspect, read_log
    from flightsift.api.label import label
    from flightsift.api.scan import scan
    from flightsift.api.simulate import simulate
    from flightsift.api.train import train
    from flightsift.api.tune import Tuning, tune
    from flightsift.api.watch import watch
    from flightsift.checks.diagnosis import Check
    from flightsift.core.assessment import Alarm, Assessment, Scores
    from flightsift.core.errors import FlightsiftError, UnassessableError
    from flightsift.core.recording import Channel, Recording
    from flightsift.detectors.common.base import Detector
    from flightsift.detectors.common.settings import DetectorSettings, GridSettings
    from flightsift.detectors.registry import create_detector, load_detector, methods
    from flightsift.verdict.finding import Finding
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
    "Check",
    "Detector",
    "DetectorSettings",
    "Finding",
    "FlightClassifier",
    "FlightsiftError",
    "GridSettings",
    "Recording",
    "Scores",
    "Tuning",
    "UnassessableError",
    "check_detector",
    "create_detector",
    "evaluate",
    "fleet",
    "inspect",
    "label",
    "load_detector",
    "methods",
    "read_log",
    "scan",
    "simulate",
    "train",
    "tune",
    "watch",
]
