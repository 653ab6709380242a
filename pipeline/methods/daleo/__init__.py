"""The forecasters of DALEO and its baselines. The alarm rules that act on them are in `predict/daleo.py`."""

from flightsift.core.errors import FlightsiftError
from flightsift.detectors.daleo.detector import Daleo
from flightsift.detectors.daleo.settings import ModelSettings
from pipeline.budgets import DaleoBudget
from pipeline.config import Params, Section
from pipeline.fit.configs import RunConfig, budget_of
from pipeline.methods.daleo.imputation import IMPUTERS, ImputedLstm
from pipeline.methods.daleo.last_value import LastValue
from pipeline.paths import PARAMS
from pipeline.protocols.base import Protocol

CHOOSES_ALARM_RULE_ON = ("telemetry",)  # see `predict/daleo.py`


def configurations(protocol: Protocol) -> list[RunConfig]:
    if protocol.kind == "fleets":
        if not protocol.description.is_continuous:  # it is a method for telemetry, and gets no flights
            return []
        updates = protocol.params.budget_for(DaleoBudget).updates
        return [RunConfig("daleo", Daleo, {"updates": updates}, budget_of(protocol).side_seeds)]
    params, dataset = protocol.params, protocol.params.telemetry[protocol.dataset]
    budget = params.budget_for(DaleoBudget)
    settings = model_settings(params, dataset.source)
    imputation_seeds = budget.imputation_seeds if dataset.kept < 1 else 0
    if unknown := sorted(set(budget.sat_imputers or ()) - IMPUTERS.keys()):
        key = f"budgets.{params.budget}.daleo.sat_imputers"
        raise FlightsiftError(f"{PARAMS}: {key}: '{unknown[0]}' is not one of {', '.join(IMPUTERS)}")
    imputers = IMPUTERS if dataset.source != "sat" or budget.sat_imputers is None else budget.sat_imputers
    return [
        RunConfig("daleo", Daleo, settings, protocol.seeds),
        RunConfig("last-value", LastValue, settings, min(protocol.seeds, dataset.draws)),
        *(RunConfig(name, ImputedLstm, settings | {"imputer": name}, imputation_seeds) for name in imputers),
    ]


def model_settings(params: Params, source: str) -> Section:
    """Return the forecaster's settings, which are the same for every channel of a data set."""
    model, budget = params.daleo.model, params.budget_for(DaleoBudget)
    shuttle, literal = model.get("shuttle", {}), model.get("shuttle_literal", {})
    updates = budget.shuttle_updates if source == "shuttle" else budget.updates
    settings = {"step_s": 1, "updates": updates} | model.get("shared", {})
    for layers in (settings, settings | shuttle, settings | shuttle | literal):
        ModelSettings.parse(layers, f"{PARAMS}: daleo.model")
    if source == "shuttle":
        settings |= shuttle | (literal if settings.get("recipe") == "literal" else {})
    # A threshold of 1 is the paper's rule as it stands, with no healthy recordings held out.
    return settings | {"threshold": 1, "clear_s": 0}
