"""Methods by name. A module is imported when its method is asked for, since PyTorch is slow to load."""

import os
from collections.abc import Mapping
from importlib import import_module
from pathlib import Path
from typing import Any

from flightsift.core.errors import FlightsiftError, suggest
from flightsift.detectors import contrib, plugins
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
    """Return the names of all methods: flightsift's own, and then any that installed packages add.

    Returns:
        The names that `train`, `evaluate`, `tune` and `create_detector` accept.

    Example:
        >>> flightsift.methods()[:2]
        ('sift', 'da-di-mil')
    """
    return tuple(dict.fromkeys((*_METHODS, *contrib.methods(), *plugins.methods())))


def detector_type(method: str) -> type[Detector[Any]]:
    if method not in _METHODS and method not in (known := methods()):
        raise FlightsiftError(
            f"there is no method '{method}'{suggest(method, known)}; choose from {', '.join(known)}"
        )
    if method not in _METHODS:
        return contrib.detector_type(method) if method in contrib.methods() else plugins.detector_type(method)
    module, name = _METHODS[method].split(":")
    detector_class: type[Detector[Any]] = getattr(import_module(f"flightsift.detectors.{module}"), name)
    return detector_class


def create_detector(method: str, *, seed: int = 0, **settings: Any) -> Detector[Any]:
    """Make an untrained detector.

    Args:
        method: One of `flightsift.methods()`.
        seed: Fixes everything that is random.
        **settings: The method's settings. A setting that is not given keeps its default.

    Returns:
        A `Detector`, to `fit` or to hand to `evaluate`.

    Example:
        >>> flightsift.create_detector("pca", kept_variance=0.8)
        <pca detector with kept_variance=0.8, untrained>
    """
    return detector_type(method)(seed=seed, **settings)


def with_settings(method: str, seed: int, settings: Mapping[str, Any]) -> Detector[Any]:
    """Make an untrained detector as `create_detector` does, from a mapping whose keys may be any names."""
    if "seed" in settings:
        raise FlightsiftError("seed is not one of a method's settings: give it by itself, as with --seed")
    return detector_type(method)(seed=seed, **settings)


def load_detector(folder: str | os.PathLike[str]) -> Detector[Any]:
    """Load a saved model. No code in it is run.

    Args:
        folder: A folder that `train` or `Detector.save` wrote, or the address of a model in MLflow:
            `models:/NAME@champion`, `models:/NAME/VERSION`, `models:/MODEL_ID` or `runs:/RUN_ID/NAME`.

    Returns:
        The trained `Detector`.

    Example:
        >>> flightsift.load_detector("model").name
        'sift'
    """
    if (address := os.fspath(folder)).startswith(("models:/", "runs:/")):
        from flightsift.tracking.registry import fetched  # MLflow takes seconds to load

        with fetched(address) as copy:
            return load_detector(copy.folder)
    method = read_manifest(Path(folder)).method
    if method not in _METHODS and method not in methods():
        raise FlightsiftError(
            f"{folder} is a model of the method '{method}', which is not installed: install the package that "
            "adds it, or upgrade flightsift"
        )
    return detector_type(method).load(Path(folder))
