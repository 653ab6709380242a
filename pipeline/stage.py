"""What every stage shares: where its files are, its parameters, and how it fails.

Paths are relative to the working folder, which DVC sets to the one that holds `dvc.yaml`.
"""

import inspect
import sys
from collections.abc import Callable, Collection
from copy import deepcopy
from functools import cache, lru_cache
from pathlib import Path
from typing import Any, TypeVar

from pydantic import ValidationError
from ruamel.yaml import YAML
from ruamel.yaml.error import YAMLError

import flightsift
from flightsift.core.errors import FlightsiftError, suggest
from flightsift.core.files import digest
from flightsift.core.settings import Settings

PARAMS = Path("params.yaml")
RAW = Path("data/raw")
PREPARED = Path("data/prepared")
SEARCHES = Path("searches")
TUNED = Path("tuned")
MODELS = Path("models")
RESULTS = Path("results")
TELEMETRY = Path("telemetry")  # its forecasts, tuned settings and results
PRECURSORS = Path("precursors")  # MCDA's tuned settings, and what each method said
SERIES = Path("series")  # GTDA's chosen drawing, and what each method said
# DVC empties a stage's output before it starts, so finished tasks wait here until the last one is done.
UNFINISHED = Path(".unfinished")
REPORTS = Path("reports")
PARTS = REPORTS / "parts"

SettingsT = TypeVar("SettingsT", bound=Settings)


@lru_cache(maxsize=1)
def _parsed(text: bytes) -> Any:
    return YAML(typ="safe").load(text)


def read_params() -> dict[str, Any]:
    try:
        params = deepcopy(_parsed(PARAMS.read_bytes()))
    except (OSError, YAMLError) as error:
        raise FlightsiftError(f"cannot read {PARAMS}: {error}") from error
    if not isinstance(params, dict):
        raise FlightsiftError(f"{PARAMS} must map names to values")
    return params


def read_json(path: Path, model: type[SettingsT]) -> SettingsT:
    """What an earlier stage wrote."""
    try:
        return model.model_validate_json(path.read_bytes(), strict=False)
    except (OSError, ValidationError) as error:
        raise FlightsiftError(f"cannot read {path}; `dvc repro` prepares it anew: {error}") from error


def entry(path: str) -> dict[str, Any]:
    """The mapping at a dotted path in `params.yaml`."""
    found = read_params()
    for key in path.split("."):
        if not isinstance(found.get(key), dict):
            raise FlightsiftError(f"{PARAMS}: {path} must map names to values, not {found.get(key)!r}")
        found = found[key]
    return found


def require_known(path: str, known: Collection[str]) -> None:
    """Refuse any other key in the mapping at that path."""
    for key in entry(path).keys() - known:
        raise FlightsiftError(f"{PARAMS}: {path}: unknown key '{key}'{suggest(str(key), known)}")


def section(name: str, model: type[SettingsT]) -> SettingsT:
    """One top-level entry of `params.yaml`, checked. Keys that it leaves out keep their defaults."""
    values = read_params().get(name)
    return model.parse({} if values is None else values, f"{PARAMS}: {name}")


def budget_in(path: str, model: type[SettingsT]) -> SettingsT:
    """The entry of the mapping at that path that `budget` names."""
    if (name := read_params().get("budget")) not in entry(path):
        raise FlightsiftError(f"{PARAMS}: {path} has no entry for the budget '{name}'")
    return model.parse(entry(path)[name], f"{PARAMS}: {path}.{name}")


def chosen(key: str, known: Collection[str]) -> list[str]:
    """The entry of `params.yaml` that lists some of `known`."""
    names = read_params().get(key)
    valid = isinstance(names, list) and all(isinstance(name, str) and name in known for name in names)
    if not (names and valid and len(set(names)) == len(names)):
        raise FlightsiftError(
            f"{PARAMS}: {key} must list some of {', '.join(known)}, once each, not {names!r}"
        )
    return list(names)


@cache
def code_digest() -> str:
    """Unfinished work is not taken up by other code than that which began it."""
    return "".join(
        digest(p, p.rglob("*.py")) for p in (Path(flightsift.__file__).parent, Path(__file__).parent)
    )


def run(main: Callable[..., None]) -> None:
    """Call `main` with the command line's arguments. Bad input ends in a message, not a traceback."""
    names = list(inspect.signature(main).parameters)
    try:
        if len(sys.argv) - 1 != len(names):
            raise FlightsiftError(f"this stage takes {' '.join(names).upper() or 'no arguments'}")
        main(*sys.argv[1:])
    except FlightsiftError as error:
        print(f"error: {error}", file=sys.stderr)
        sys.exit(2)
