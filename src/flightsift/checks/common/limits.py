"""The limits in `limits.toml`, and a user's changes to them."""

import math
import os
import tomllib
from collections.abc import Mapping
from functools import cache
from importlib.resources import files
from itertools import pairwise
from pathlib import Path
from typing import Any, TypeAlias

from flightsift.core.errors import FlightsiftError, suggest

Limits: TypeAlias = Mapping[str, float]  # of one check
AllLimits: TypeAlias = Mapping[str, Limits]  # by the check's kind
GivenLimits: TypeAlias = str | os.PathLike[str] | Mapping[str, Mapping[str, Any]] | None
_CHANNELS = "channels"
_IN_ORDER = ("red_low", "yellow_low", "yellow_high", "red_high")


def load_limits(given: GivenLimits = None) -> AllLimits:
    """Return the default limits, with the changes in a TOML file or in a dict of dicts."""
    limits = tomllib.loads(files("flightsift.checks").joinpath("limits.toml").read_text(encoding="utf-8"))
    where, changes = (
        ("limits", given or {}) if not isinstance(given, str | os.PathLike) else _read(Path(given))
    )
    for kind, section in changes.items():
        if kind == _CHANNELS and isinstance(section, Mapping):
            limits |= {
                f"{_CHANNELS}.{name}": _of_a_channel(own, f"{where}: {kind}.{name}")
                for name, own in section.items()
            }
            continue
        if kind not in limits:
            raise FlightsiftError(
                f"{where}: there is no check '{kind}'{suggest(str(kind), [*limits, _CHANNELS])}"
            )
        if not isinstance(section, Mapping):
            raise FlightsiftError(f"{where}: '{kind}' must be a table of limits, not {section!r}")
        for name, value in section.items():
            if name not in limits[kind]:
                raise FlightsiftError(f"{where}: {kind} has no limit '{name}'{suggest(name, limits[kind])}")
            if isinstance(value, bool) or not isinstance(value, int | float) or not 0 < value < math.inf:
                raise FlightsiftError(f"{where}: {kind}.{name} must be a number above 0, not {value!r}")
            limits[kind][name] = value
    return limits


def channel_sections(limits: AllLimits) -> dict[str, Limits]:
    """Return the yellow and red limits, by the name or the pattern of their channels."""
    prefix = f"{_CHANNELS}."
    return {kind.removeprefix(prefix): section for kind, section in limits.items() if kind.startswith(prefix)}


def _of_a_channel(section: object, where: str) -> Limits:
    if not isinstance(section, Mapping):
        raise FlightsiftError(f"{where} must be a table of limits, such as red_high = 34, not {section!r}")
    for name, value in section.items():
        if isinstance(value, Mapping):
            raise FlightsiftError(
                f"{where}.{name} is a table: put a channel's name in quotes if it has a dot"
            )
        if name not in (known := (*_IN_ORDER, "lasting_s")):
            raise FlightsiftError(
                f"{where} has no limit '{name}'{suggest(name, known)}; choose from {', '.join(known)}"
            )
        if isinstance(value, bool) or not isinstance(value, int | float) or not math.isfinite(value):
            raise FlightsiftError(f"{where}.{name} must be a number, not {value!r}")
    given = [name for name in _IN_ORDER if name in section]
    for lower, higher in pairwise(given):
        if section[lower] > section[higher]:
            raise FlightsiftError(f"{where}: {lower} must not lie above {higher}")
    if not given or section.get("lasting_s", 0) < 0:
        raise FlightsiftError(f"{where} needs one of {', '.join(_IN_ORDER)}, and a lasting_s of at least 0")
    return dict(section)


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
