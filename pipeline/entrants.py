"""From a method's section of `params.yaml` to the rows that it gets in the tables."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from importlib import import_module
from typing import Any, Self

from flightsift.detectors.common.base import Detector
from flightsift.core.errors import FlightsiftError, suggest
from flightsift.tuning.space import Space
from pipeline.budget import Budget
from pipeline.datasets.prepared import Clock
from pipeline.protocols import PROTOCOLS, Protocol
from pipeline.stage import PARAMS, read_params

Kind = type[Detector[Any]]
_SET_ELSEWHERE = {"epochs": "budgets", "warmup_s": "field"}


@dataclass(frozen=True)
class Entrant:
    """One row of the tables: a detector with all its settings. A search sets those in `space` anew."""

    method: str
    detector_type: Kind
    settings: dict[str, Any]
    seeds: int
    space: Space | None = None


@dataclass(frozen=True)
class Section:
    """A part of `params.yaml`, and its path there."""

    key: str
    values: dict[str, Any]

    def part(self, name: str) -> Self:
        values = self.values.get(name)
        key = f"{self.key}.{name}".removeprefix(".")
        if values is not None and not isinstance(values, dict):
            raise FlightsiftError(f"{PARAMS}: {key} must map names to values, not be {values!r}")
        return type(self)(key, dict(values or {}))

    def without(self, *names: str) -> Self:
        return replace(self, values={name: v for name, v in self.values.items() if name not in names})

    def by_method(self, kinds: Sequence[Kind]) -> Iterator[tuple[Kind, Self]]:
        names = [kind.name for kind in kinds]
        for name in self.values.keys() - names:
            raise FlightsiftError(f"{PARAMS}: {self.key}: unknown key '{name}'{suggest(str(name), names)}")
        return ((kind, self.part(kind.name)) for kind in kinds)


@dataclass(frozen=True)
class Conditions:
    """What is the same for every entrant."""

    protocol: Protocol
    budget: Budget
    clock: Clock
    throttle: str  # the name of that channel

    @property
    def variant_seeds(self) -> int:
        return self.budget.side_seeds if self.protocol.name == "field" else self.budget.variant_seeds

    def enter(self, kind: Kind, section: Section, seeds: int) -> list[Entrant]:
        """The method, then the tuned and swept forms that its section asks for under this protocol."""
        own, side_seeds = section.part(self.protocol.name), self.budget.side_seeds
        plain = self.variant(kind, section, seeds)
        found, untuned, search = [plain], kind.settings_type(**plain.settings), section.part("search")
        space = Space.parse(search.values, untuned, f"{PARAMS}: {search.key}") if search.values else None
        if (tune := own.values.get("tune", False)) is not False:
            if tune is not True or space is None or self.protocol.name == "lstm_paper":
                raise FlightsiftError(
                    f"{PARAMS}: {own.key}.tune must be false, or else true with {search.key} given and "
                    "under a protocol that has folds"
                )
            if self.budget.trials:
                found.append(replace(plain, method=f"{kind.name}-tuned", seeds=side_seeds, space=space))
                found.append(replace(plain, method=f"{kind.name}-untuned", seeds=side_seeds))
        sweep = own.part("sweep")
        for name, values in sweep.values.items():
            if not isinstance(values, list) or len(set(map(repr, values))) < len(values):
                raise FlightsiftError(f"{PARAMS}: {sweep.key}.{name} must list different values")
            swept = [
                self.variant(
                    kind, section, side_seeds, f"{kind.name}@{name}={v}", Section(sweep.key, {name: v})
                )
                for v in values
            ]
            found += swept[: self.budget.sweep_values]
        return found

    def variant(
        self, kind: Kind, section: Section, seeds: int, method: str = "", changes: Section | None = None
    ) -> Entrant:
        """The section's settings, then its protocol's, then `changes`, then those that are imposed."""
        layers = [
            section.without("search", *PROTOCOLS),
            section.part(self.protocol.name).without("tune", "sweep"),
            *([changes] if changes else []),
        ]
        imposed = {"epochs": self.budget.epochs, **self.protocol.imposed(), **kind.preset}
        imposed = {name: value for name, value in imposed.items() if name in kind.settings_type.model_fields}
        chosen: Mapping[str, Any] = self.clock.model_dump()
        for layer in layers:
            for name in layer.values.keys() & _SET_ELSEWHERE.keys():
                raise FlightsiftError(
                    f"{PARAMS}: {layer.key}: set '{name}' under '{_SET_ELSEWHERE[name]}' instead"
                )
            chosen = {**chosen, **layer.values, **imposed}
            settings = kind.settings_type.parse(chosen, f"{PARAMS}: {layer.key}")
        return Entrant(method or kind.name, kind, settings.model_dump(), seeds)


def entrants(family: str, conditions: Conditions) -> list[Entrant]:
    section = Section("", read_params()).part(family)
    found: list[Entrant] = import_module(f"pipeline.families.{family}").entrants(section, conditions)
    return [entrant for entrant in found if entrant.seeds]
