"""The values that a search may give to a method's settings."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, Self

from pydantic import model_validator

from flightsift.core.errors import FlightsiftError, suggest
from flightsift.core.settings import Settings

if TYPE_CHECKING:
    from optuna.distributions import BaseDistribution


class Range(Settings):
    low: float
    high: float
    log: bool = False

    @model_validator(mode="after")
    def _is_a_range(self) -> Self:
        if self.low >= self.high:
            raise ValueError("low must be less than high")
        if self.log and self.low <= 0:
            raise ValueError("a log scale needs a low above 0")
        return self


@dataclass(frozen=True)
class Space:
    """A search space: a range or a list of choices for each setting. `start` holds the untuned values."""

    parts: dict[str, Range | list[Any]]
    whole: frozenset[str]  # the settings that take whole numbers
    start: dict[str, Any]

    @classmethod
    def parse(cls, given: object, untuned: Settings, where: str) -> Self:
        """Read a search space, and check each bound and choice by applying it to the settings `untuned`."""
        if not isinstance(given, Mapping) or not given:
            raise FlightsiftError(f"{where} must give at least one setting a range or a list of choices")
        fields, values = type(untuned).model_fields, untuned.model_dump()
        parts: dict[str, Range | list[Any]] = {}
        whole = frozenset(name for name in given if name in fields and fields[name].annotation is int)
        for name, entry in given.items():
            if name not in fields:
                raise FlightsiftError(f"{where}: unknown key '{name}'{suggest(str(name), fields)}")
            if (
                isinstance(entry, list)
                and entry
                and all(isinstance(v, str | int | float | None) for v in entry)
            ):
                parts[name] = tried = entry
            elif isinstance(entry, Mapping):
                parts[name] = span = Range.parse(dict(entry), f"{where}: {name}")
                tried = [int(end) if name in whole and end % 1 == 0 else end for end in (span.low, span.high)]
            else:
                raise FlightsiftError(
                    f"{where}: {name} needs low and high, or a list of choices, not {entry!r}"
                )
            for value in tried:
                untuned.parse(values | {name: value}, where)
        return cls(parts, whole, {name: values[name] for name in parts})

    def holds_start(self) -> bool:
        """Return whether the untuned settings lie within the space."""
        return all(
            self.start[name] in part
            if isinstance(part, list)
            else self.start[name] is not None and part.low <= self.start[name] <= part.high
            for name, part in self.parts.items()
        )

    def distributions(self) -> "dict[str, BaseDistribution]":
        from optuna.distributions import CategoricalDistribution, FloatDistribution, IntDistribution

        found: dict[str, BaseDistribution] = {}
        for name, part in self.parts.items():
            if isinstance(part, list):
                found[name] = CategoricalDistribution(part)
            elif name in self.whole:
                found[name] = IntDistribution(int(part.low), int(part.high), part.log)
            else:
                found[name] = FloatDistribution(part.low, part.high, part.log)
        return found
