"""The `precursors` and `mcda` sections of `params.yaml`."""

from typing import Any, TypeVar

from pydantic import Field

from flightsift.detectors.mcda.settings import McdaSettings
from flightsift.core.errors import FlightsiftError
from flightsift.core.settings import Settings
from pipeline.stage import PARAMS, budget_in, chosen, entry, read_params

SIMULATED = "sim-precursor"
DATASETS = (SIMULATED, "alfa-early", "alfa-control")
SettingsT = TypeVar("SettingsT", bound=Settings)


class Budget(Settings):
    seeds: int = Field(ge=1, description="Of MCDA, its variants and the baselines")
    side_seeds: int = Field(ge=0, description="Of the variants under the field protocol")
    ablation_seeds: int = Field(ge=0)
    updates: int = Field(ge=1, description="Of each network")
    alfa_updates: int = Field(ge=1, description="The same on ALFA, which has a fifth of the bags")
    trials: int = Field(ge=1)
    repeats: int = Field(ge=1, description="Of each fault on each simulated aircraft")


class Simulated(Settings):
    seed: int = Field(ge=0)
    train_aircraft: int = Field(ge=3)
    test_aircraft: int = Field(ge=1)


class Cuts(Settings):
    ends_s: dict[str, float] = Field(description="For each data set: a positive bag's end, after the onset")
    clear_s: float = Field(ge=0, description="A negative bag ends at least this long before any onset")
    folds: int = Field(ge=2)
    bags: dict[str, int] = Field(description="The lengths that differ on ALFA")


class Bags(Settings):
    """What MCDA and its baselines share."""

    rate_hz: float
    bag: int
    instance: int
    stride: int
    reach: int
    inputs: str


def part(key: str, model: type[SettingsT]) -> SettingsT:
    return model.parse(entry(f"mcda.{key}"), f"{PARAMS}: mcda.{key}")


def chosen_precursors() -> list[str]:
    return [] if read_params().get("precursors") == [] else chosen("precursors", DATASETS)


def chosen_budget() -> Budget:
    return budget_in("mcda.budgets", Budget)


def bag_settings(dataset: str) -> McdaSettings:
    budget = chosen_budget()
    own = {"updates": budget.updates}
    if dataset != SIMULATED:
        own = part("alfa", Cuts).bags | {"updates": budget.alfa_updates}
    return McdaSettings.parse(dict(part("bags", Bags)) | own, f"{PARAMS}: mcda.bags")


def model_settings(dataset: str, **changes: Any) -> dict[str, Any]:
    """Only those that are given, so that a variant can add its own."""
    shared = bag_settings(dataset).model_dump(exclude_unset=True)
    for name in shared.keys() & entry("mcda.model"):
        raise FlightsiftError(f"{PARAMS}: mcda.model: {name} belongs in mcda.bags or mcda.budgets")
    McdaSettings.parse(values := shared | entry("mcda.model") | changes, f"{PARAMS}: mcda")
    return values
