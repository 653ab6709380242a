"""Further methods, one in each module: `my_method.py` holds the `Detector` whose name is `my-method`.

They need no line in the registry. docs/guides/extending.md has an example.
"""

import pkgutil
from importlib import import_module
from typing import Any

from flightsift.core.errors import FlightsiftError
from flightsift.detectors.common.base import Detector


def methods() -> list[str]:
    modules = (module.name for module in pkgutil.iter_modules(__path__))
    return sorted(name.replace("_", "-") for name in modules if not name.startswith("_"))


def detector_type(method: str) -> type[Detector[Any]]:
    module = import_module(f"{__name__}.{method.replace('-', '_')}")
    for member in vars(module).values():
        if isinstance(member, type) and issubclass(member, Detector) and vars(member).get("name") == method:
            return member
    raise FlightsiftError(f"{module.__file__} must define a Detector whose name is '{method}'")
