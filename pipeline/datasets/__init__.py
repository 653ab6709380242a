"""Stage: a data set as recordings and ground truth, in `data/prepared`.

Each module here names its `KIND` and the data sets that it gives, as `NAMES`. `load(name, params)` returns a
`Dataset`, and `sources(name)` the files that the download stage has to put into `data/raw/NAME` first.
"""

import pkgutil
from importlib import import_module
from types import ModuleType

from flightsift.core.errors import FlightsiftError, suggest
from pipeline.config import Params
from pipeline.paths import PREPARED

# The modules that give no public data set.
_NOT_PUBLIC = ("degradation", "ngafid", "own", "reading", "sources")


def public_datasets(kind: str | None = None) -> dict[str, ModuleType]:
    """Return the module of each public data set, or of each of one kind, by the data set's name."""
    names = (module.name for module in pkgutil.iter_modules(__path__) if module.name not in _NOT_PUBLIC)
    modules = [import_module(f"{__name__}.{name}") for name in names]
    return {name: module for module in modules if kind in (None, module.KIND) for name in module.NAMES}


def module_of(dataset: str) -> ModuleType:
    if dataset not in (known := public_datasets()):
        raise FlightsiftError(f"there is no data set '{dataset}'{suggest(dataset, known)}")
    return known[dataset]


def main(params: Params, dataset: str) -> None:
    if dataset in params.own_datasets:
        module = import_module(f"{__name__}.own")
    else:
        module = module_of(params.telemetry[dataset].source if dataset in params.telemetry else dataset)
    module.load(dataset, params).save(PREPARED / dataset)
