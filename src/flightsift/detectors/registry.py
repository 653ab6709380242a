"""Methods by name. A module is imported when its method is asked for, since PyTorch is slow to load."""

import os
from collections.abc import Mapping
from importlib import import_module
from pathlib import Path
from typing import Any

from flightsift.core.errors import FlightsiftError, suggest
from flightsift.detectors import contrib
from flightsift.detectors.common.base import Detector
from flightsift.detectors.common.storage import read_manifest

DEFAULT_METHOD = "sift"
_METHODS = {
    "sift": "sift.detector:Sift",
    "da-di-mil": "da_di_mil.detector:DaDiMil",
    "da-mil": "da_di_mil.detector:DaMil",
    "da-i-mil": "da_di_mil.detector:DaIMil",
    "da-d-mil": "da_di_mil.detector:DaDMil",
    "stacked-lstm": "stacked_lstm.detector:StackedLstm",
    "stacked-lstm-dt": "stacked_lstm.detector:StackedLstmDt",
    "stacked-lstm-st": "stacked_lstm.detector:StackedLstmSt",
    "daleo": "daleo.detector:Daleo",
    "daleo-wp": "daleo.detector:DaleoWp",
    "simple-lstm": "daleo.detector:SimpleLstm",
    "mcda": "mcda.detector:Mcda",
    "mcda-v": "mcda.detector:McdaV",
    "mcda-mil": "mcda.detector:McdaMil",
    "mcda-m": "mcda.detector:McdaM",
    "gtda": "gtda.detector:Gtda",
    "s2i": "gtda.detector:S2i",
    "s2i-crd": "gtda.detector:S2iCrd",
    "s2i-vbl": "gtda.detector:S2iVbl",
    "dt-mil": "rivals.dt_mil:DtMil",
    "mhcnn-rnn": "rivals.mhcnn_rnn:MhcnnRnn",
    "lof": "rivals.shallow:Lof",
    "iforest": "rivals.shallow:IsolationForest",
    "ocsvm": "rivals.shallow:OneClassSvm",
    "always-on": "baselines.blind:AlwaysOn",
    "random": "baselines.blind:Random",
    "elapsed-time": "baselines.blind:ElapsedTime",
    "majority": "baselines.blind:Majority",
    "limits": "baselines.pointwise:Limits",
    "regression": "baselines.pointwise:Regression",
    "pca": "baselines.pointwise:Pca",
    "nearest-neighbour": "baselines.pointwise:NearestNeighbour",
}


def methods() -> tuple[str, ...]:
    """The names that `create_detector` accepts."""
    return (*_METHODS, *contrib.methods())


def detector_type(method: str) -> type[Detector[Any]]:
    if method not in (known := methods()):
        raise FlightsiftError(
            f"there is no method '{method}'{suggest(method, known)}; choose from {', '.join(known)}"
        )
    if method not in _METHODS:
        return contrib.detector_type(method)
    module, name = _METHODS[method].split(":")
    found: type[Detector[Any]] = getattr(import_module(f"flightsift.detectors.{module}"), name)
    return found


def create_detector(method: str, *, seed: int = 0, **settings: Any) -> Detector[Any]:
    """An untrained detector. Settings that are not given keep the method's defaults."""
    return detector_type(method)(seed=seed, **settings)


def with_settings(method: str, seed: int, settings: Mapping[str, Any]) -> Detector[Any]:
    """`create_detector`, for settings that may have any names."""
    if "seed" in settings:
        raise FlightsiftError("seed is not one of a method's settings: give it by itself, as with --seed")
    return detector_type(method)(seed=seed, **settings)


def load_detector(folder: str | os.PathLike[str]) -> Detector[Any]:
    """The detector that `Detector.save` wrote to `folder`, or that MLflow has at a `models:/` address."""
    if (address := os.fspath(folder)).startswith("models:/"):
        from flightsift.tracking.registry import fetched  # MLflow takes seconds to load

        with fetched(address) as copy:
            return load_detector(copy.folder)
    return detector_type(read_manifest(Path(folder)).method).load(Path(folder))
