"""Methods that are trained in one stage. A family has a module here and a section in `params.yaml`."""

from collections.abc import Mapping
from dataclasses import dataclass
from importlib import import_module
from typing import Any

from flightsift.detectors.base import Detector
from flightsift.errors import FlightsiftError
from pipeline.budget import Budget
from pipeline.datasets.prepared import Clock
from pipeline.protocols import Protocol
from pipeline.stage import PARAMS, read_params

FAMILIES = ("da_di_mil", "baselines")
_SET_ELSEWHERE = {"epochs": "budgets", "warmup_s": "field"}


@dataclass(frozen=True)
class Entrant:
    """One row of the tables: a detector with all its settings."""

    method: str
    detector_type: type[Detector[Any]]
    settings: dict[str, Any]
    seeds: int


@dataclass(frozen=True)
class Conditions:
    """What is the same for every entrant."""

    protocol: Protocol
    budget: Budget
    clock: Clock
    throttle: str  # the name of that channel

    def enter(self, method: str, kind: type[Detector[Any]], chosen: Mapping[str, Any], key: str) -> Entrant:
        """Check the settings `chosen` under `key` in `params.yaml`, and add those that are imposed."""
        for name in chosen.keys() & _SET_ELSEWHERE.keys():
            raise FlightsiftError(f"{PARAMS}: {key}: set '{name}' under '{_SET_ELSEWHERE[name]}' instead")
        imposed = {"epochs": self.budget.epochs, **self.protocol.imposed()}
        known = {name: value for name, value in imposed.items() if name in kind.settings_type.model_fields}
        settings = kind.settings_type.parse(
            {**self.clock.model_dump(), **chosen, **known}, f"{PARAMS}: {key}"
        )
        return Entrant(method, kind, settings.model_dump(), self.budget.seeds)


def entrants(family: str, conditions: Conditions) -> list[Entrant]:
    module = import_module(f"pipeline.families.{family}")
    found: list[Entrant] = module.entrants(mapping(read_params().get(family), family), conditions)
    return found


def mapping(values: object, key: str) -> dict[str, Any]:
    if values is not None and not isinstance(values, dict):
        raise FlightsiftError(f"{PARAMS}: {key} must map names to values, not be {values!r}")
    return dict(values or {})
