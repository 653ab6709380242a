"""Run configurations, each a row of the report, and how a method's section of `params.yaml` gives them."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import Self

from flightsift.core.errors import FlightsiftError, suggest
from pipeline.budgets import Budget
from pipeline.config import Section
from pipeline.paths import PARAMS
from pipeline.protocols.base import DetectorType, Protocol

PROTOCOL_KEYS = ("field", "paper", "lstm_paper")
_SET_ELSEWHERE = {"epochs": "budgets", "warmup_s": "field"}
_MOST_FOLDS = 3


@dataclass(frozen=True)
class ParamsSection:
    """A section of `params.yaml`, with its dotted key for error messages."""

    key: str
    values: Section
    epochs: int | None = None  # for a family that does not train for the budget's `epochs`

    def part(self, name: str) -> Self:
        values = self.values.get(name)
        if values is not None and not isinstance(values, dict):
            raise FlightsiftError(f"{PARAMS}: {self.key}.{name} must map names to values, not be {values!r}")
        return type(self)(f"{self.key}.{name}", dict(values or {}))

    def over(self, defaults: Section) -> Self:
        """Return the section with `defaults` for the keys that it lacks."""
        return replace(self, values=defaults | self.values)

    def without(self, *names: str) -> Self:
        return replace(self, values={name: value for name, value in self.values.items() if name not in names})

    def by_method(self, detector_types: Sequence[DetectorType]) -> list[tuple[DetectorType, Self]]:
        names = [detector_type.name for detector_type in detector_types]
        if unknown := sorted(self.values.keys() - names):
            raise FlightsiftError(
                f"{PARAMS}: {self.key}: unknown key '{unknown[0]}'{suggest(unknown[0], names)}"
            )
        return [(detector_type, self.part(detector_type.name)) for detector_type in detector_types]


@dataclass(frozen=True)
class SearchConfig:
    """An Optuna search of `space` under one protocol. Its results are reported in the row of `method`."""

    method: str
    protocol: str
    detector_type: DetectorType
    settings: Section
    space: ParamsSection
    trials: int


@dataclass(frozen=True)
class RunConfig:
    """A method with its settings and its number of seeds: one row of the report's tables."""

    method: str
    detector_type: DetectorType
    settings: Section  # only the given settings, without the defaults
    seeds: int
    search: SearchConfig | None = None  # its best settings replace the given ones
    overrides: Section = field(default_factory=dict)  # applied after the tuned settings
    seeds_with_internals: int = 0  # how many seeds store `Detector.internals`
    uses_model_threshold: bool = False  # even where the protocol decides by the median test score
    unsuited: str = ""  # why the method cannot run under this protocol, if it cannot
    is_optional: bool = False  # if it fails, it is skipped with the reason, and the stage goes on


def checked(detector_type: DetectorType, settings: Section, key: str) -> Section:
    """Validate `settings` and return them. An error names `key`, their place in `params.yaml`."""
    detector_type.settings_type.parse(settings, f"{PARAMS}: {key}")
    return settings


def budget_of(protocol: Protocol) -> Budget:
    return protocol.params.budgets[protocol.params.budget]


def variant_seeds(protocol: Protocol) -> int:
    return budget_of(protocol).side_seeds if protocol.name == "field" else budget_of(protocol).variant_seeds


def fleet_seeds(protocol: Protocol) -> int:
    """Return the seeds of a network on a fleet. Telemetry, or many folds, get the side seeds alone."""
    has_many_folds = any(len(draw) > _MOST_FOLDS for draw in protocol.description.splits)
    return (
        budget_of(protocol).side_seeds
        if has_many_folds or protocol.description.is_continuous
        else protocol.seeds
    )


def configure(
    protocol: Protocol,
    detector_type: DetectorType,
    section: ParamsSection,
    seeds: int,
    method: str = "",
    changes: ParamsSection | None = None,
) -> RunConfig:
    """Return a method's configuration under a protocol for flights.

    Later settings win: the data's clock, the method's section, the section's part for this protocol,
    `changes`, and the settings that the protocol or the budget forces.
    """
    budget, fields = budget_of(protocol), detector_type.settings_type.model_fields
    epochs = section.epochs or budget.epochs
    forced = {"epochs": epochs, **protocol.forced_settings(), **detector_type.preset}
    # Under `field` the clock is worked out from the flights, as it is for a user.
    settings = {} if protocol.name == "field" else protocol.description.clock.model_dump(include=set(fields))
    for_protocol = section.part(protocol.name).without("tune", "sweep")
    for layer in filter(None, (section.without("search", *PROTOCOL_KEYS), for_protocol, changes)):
        if misplaced := sorted(layer.values.keys() & _SET_ELSEWHERE):
            place = _SET_ELSEWHERE[misplaced[0]]
            raise FlightsiftError(f"{PARAMS}: {layer.key}: set '{misplaced[0]}' under '{place}' instead")
        settings |= layer.values | {name: value for name, value in forced.items() if name in fields}
        checked(detector_type, settings, layer.key)
    return RunConfig(method or detector_type.name, detector_type, settings, seeds)


def configure_all(
    protocol: Protocol, detector_type: DetectorType, section: ParamsSection, seeds: int
) -> list[RunConfig]:
    """Return the method's plain configuration, then the tuned and swept ones that its section asks for."""
    budget = budget_of(protocol)
    for_protocol, space = section.part(protocol.name), section.part("search")
    plain = configure(protocol, detector_type, section, seeds)
    configs, name = [plain], detector_type.name
    if not isinstance(tune := for_protocol.values.get("tune", False), bool):
        raise FlightsiftError(f"{PARAMS}: {for_protocol.key}.tune must be true or false")
    if tune:
        if not space.values or protocol.name == "lstm_paper":
            lack = "this protocol has no folds" if space.values else f"{space.key} is empty"
            raise FlightsiftError(f"{PARAMS}: {for_protocol.key}.tune must be false, since {lack}")
        trials = (budget.field_trials if protocol.name == "field" else None) or budget.trials
        search = SearchConfig(f"{name}-tuned", protocol.name, detector_type, plain.settings, space, trials)
        if trials:
            configs.append(replace(plain, method=search.method, seeds=budget.side_seeds, search=search))
            configs.append(replace(plain, method=f"{name}-untuned", seeds=budget.side_seeds))
    sweep = for_protocol.part("sweep")
    for setting, values in sweep.values.items():
        if not isinstance(values, list) or len(set(map(repr, values))) < len(values):
            raise FlightsiftError(f"{PARAMS}: {sweep.key}.{setting} must list different values")
        for number, value in enumerate(values):  # all are checked, and the budget takes the first few
            method, change = f"{name}@{setting}={value}", ParamsSection(sweep.key, {setting: value})
            seeds = budget.side_seeds if number < budget.sweep_values else 0
            configs.append(configure(protocol, detector_type, section, seeds, method, change))
    return configs
