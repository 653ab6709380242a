"""The parts of the `daleo` section of `params.yaml` that training depends on."""

from typing import Any

from pydantic import Field

from flightsift.detectors.daleo.settings import ModelSettings
from flightsift.errors import FlightsiftError
from flightsift.settings import Settings
from pipeline.stage import PARAMS, entry, read_params


class Budget(Settings):
    seeds: int = Field(ge=1, description="Of DALEO's forecasters and SVMs")
    imputation_seeds: int = Field(ge=0, description="Of the five baselines that fill the gaps first")
    updates: int = Field(ge=1, description="Of each forecaster, under the fast recipe")
    shuttle_updates: int = Field(ge=1, description="The same for the shuttle, whose patterns are longer")
    channels: int | None = Field(None, ge=1, description="At most so many, evenly spread. None: all")


def budgeted(key: str) -> Any:
    """What `daleo.KEY` holds for the chosen budget."""
    name, entries = read_params().get("budget"), entry(f"daleo.{key}")
    if name not in entries:
        raise FlightsiftError(f"{PARAMS}: daleo.{key} has no entry for the budget '{name}'")
    return entries[name]


def chosen_budget() -> Budget:
    return Budget.parse(budgeted("budgets"), f"{PARAMS}: daleo.budgets")


class _Models(Settings):
    shared: dict[str, Any] = {}
    shuttle: dict[str, Any] = {}
    shuttle_literal: dict[str, Any] = {}


def model_settings(source: str, **changes: Any) -> dict[str, Any]:
    """The same for every channel of a data set."""
    where = f"{PARAMS}: daleo.model"
    given = _Models.parse(entry("daleo.model"), where)
    updates = chosen_budget().shuttle_updates if source == "shuttle" else chosen_budget().updates
    values = {"step_s": 1, "updates": updates} | given.shared | changes
    ModelSettings.parse(values | given.shuttle | given.shuttle_literal, where)
    if source == "shuttle":
        values |= given.shuttle | (given.shuttle_literal if values.get("recipe") == "literal" else {})
    return ModelSettings.parse(values, where).model_dump()
