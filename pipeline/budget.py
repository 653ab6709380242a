"""How much work a run does."""

from pydantic import Field

from flightsift.core.errors import FlightsiftError, suggest
from flightsift.core.settings import Settings
from pipeline.stage import PARAMS, read_params


class Budget(Settings):
    seeds: int = Field(ge=1, description="Repeats of the whole cross-validation, with seeds 0, 1, …")
    variant_seeds: int = Field(ge=0, description="The same for a paper's other methods, under its protocol")
    side_seeds: int = Field(ge=0, description="The same for those in the field, and for sweeps and tuning")
    epochs: int = Field(ge=1)
    autoencoder_epochs: int = Field(ge=1)
    trials: int = Field(ge=0, description="Of each search")
    sweep_values: int = Field(ge=0, description="How many of each sweep's values are tried, from the first")


def chosen_budget() -> Budget:
    """The entry of `budgets` that `budget` names. The others are checked too."""
    params = read_params()
    name, entries = params.get("budget"), params.get("budgets")
    if not isinstance(entries, dict):
        raise FlightsiftError(f"{PARAMS}: budgets must map names to their seeds and epochs")
    budgets = {str(key): Budget.parse(entry, f"{PARAMS}: budgets.{key}") for key, entry in entries.items()}
    if not isinstance(name, str) or name not in budgets:
        raise FlightsiftError(
            f"{PARAMS}: budget must be one of {', '.join(budgets)}, not {name!r}{suggest(str(name), budgets)}"
        )
    return budgets[name]
