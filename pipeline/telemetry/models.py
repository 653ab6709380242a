"""The parts of the `daleo` section of `params.yaml` that training depends on."""

from typing import Any

from pydantic import Field

from flightsift.detectors.daleo.settings import ModelSettings
from flightsift.core.settings import Settings
from pipeline.stage import PARAMS, budget_in, entry


class Budget(Settings):
    seeds: int = Field(ge=1, description="Of DALEO's forecasters and SVMs")
    imputation_seeds: int = Field(ge=0, description="Of the five baselines that fill the gaps first")
    updates: int = Field(ge=1, description="Of each forecaster, under the fast recipe")
    shuttle_updates: int = Field(ge=1, description="The same for the shuttle, whose patterns are longer")
    channels: int | None = Field(None, ge=1, description="At most so many, evenly spread. None: all")


def chosen_budget() -> Budget:
    return budget_in("daleo.budgets", Budget)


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
