"""The limits in `limits.toml`, and a user's changes to them."""

import math
import os
import tomllib
from collections.abc import Mapping
from functools import cache
from importlib.resources import files
from pathlib import Path
from typing import Any, TypeAlias

from flightsift.core.errors import FlightsiftError, suggest

Limits: TypeAlias = Mapping[str, float]  # of one check
AllLimits: TypeAlias = Mapping[str, Limits]  # by the check's kind
GivenLimits: TypeAlias = str | os.PathLike[str] | AllLimits | None


def load_limits(given: GivenLimits = None) -> AllLimits:
    """Return the default limits, with the changes in a TOML file or in a dict of dicts."""
    limits = tomllib.loads(files("flightsift.checks").joinpath("limits.toml").read_text(encoding="utf-8"))
    where, changes = (
        ("limits", given or {}) if not isinstance(given, str | os.PathLike) else _read(Path(given))
    )
    for kind, section in changes.items():
        if kind not in limits:
            raise FlightsiftError(f"{where}: there is no check '{kind}'{suggest(str(kind), limits)}")
        if not isinstance(section, Mapping):
            raise FlightsiftError(f"{where}: '{kind}' must be a table of limits, not {section!r}")
        for name, value in section.items():
            if name not in limits[kind]:
                raise FlightsiftError(f"{where}: {kind} has no limit '{name}'{suggest(name, limits[kind])}")
            if isinstance(value, bool) or not isinstance(value, int | float) or not 0 < value < math.inf:
                raise FlightsiftError(f"{where}: {kind}.{name} must be a number above 0, not {value!r}")
            limits[kind][name] = value
    return limits


@cache
def default_limits() -> AllLimits:
    """Return the limits of `limits.toml`, which are read once."""
    return load_limits()


def _read(path: Path) -> tuple[str, dict[str, Any]]:
    try:
        return str(path), tomllib.loads(path.read_text(encoding="utf-8-sig"))
    except OSError as error:
        raise FlightsiftError(f"cannot read {path}: {error.strerror}") from error
    except ValueError as error:
        raise FlightsiftError(f"{path} is not a TOML file in UTF-8: {error}") from error
