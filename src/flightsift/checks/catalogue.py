"""Every check, found by the `CHECK` in its module, so that a new one is listed nowhere."""

import pkgutil
from collections.abc import Mapping
from functools import cache
from importlib import import_module

from flightsift import checks
from flightsift.checks.common.declaration import Declaration


@cache
def every_check() -> Mapping[str, Declaration]:
    """Return the declarations by kind. Their order changes no result."""
    modules = (import_module(f"{checks.__name__}.{m.name}") for m in pkgutil.iter_modules(checks.__path__))
    return {module.CHECK.kind: module.CHECK for module in modules if hasattr(module, "CHECK")}


def title_of(kind: str) -> str:
    """Return a check's name for people."""
    return (every_check()[kind].title or kind) if kind in every_check() else kind.replace("_", " ")
