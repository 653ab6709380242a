"""MCDA, its variants and its ablations, with the settings as they are given.

Only `mcda-tuned` takes λ and η from the search on the training aircraft. That search scores each trial with
one fit, so its winner is partly chance, and no other row should depend on it.

ALFA has too few bags to spare any, so there MCDA runs alone. Runs to failure have no bags to search on
either, so their ablations run under `field`.
"""

from dataclasses import replace

from flightsift.core.errors import FlightsiftError
from flightsift.detectors.mcda.detector import Mcda, McdaM, McdaMil, McdaV
from flightsift.detectors.mcda.settings import McdaSettings
from pipeline.budgets import McdaBudget, PrecursorBudget
from pipeline.config import Section
from pipeline.fit.configs import ParamsSection, RunConfig, SearchConfig, checked
from pipeline.paths import PARAMS
from pipeline.protocols.base import Protocol
from pipeline.protocols.precursors import bag_settings


def configurations(protocol: Protocol) -> list[RunConfig]:
    params, bags = protocol.params.mcda, bag_settings(protocol)
    budget, trials = (
        protocol.params.budget_for(PrecursorBudget),
        protocol.params.budget_for(McdaBudget).trials,
    )
    if misplaced := sorted(bags.keys() & params.model):
        raise FlightsiftError(f"{PARAMS}: mcda.model: {misplaced[0]} belongs in `bags` or `budgets`")
    given = checked(Mcda, bags | params.model, "mcda")
    on_bags = given | {"threshold": 1}  # the median decides, so no threshold is sought
    if protocol.dataset in protocol.params.alfa_bags.ends_s:
        return [RunConfig("mcda", Mcda, on_bags, budget.seeds)]
    on_logs = _without_usual_bags(protocol, given) | protocol.forced_settings()
    # Listed for every data set, so that the check stage reads them. Logs may be too short for their bags.
    of_wear = [replace(c, is_optional=True) for c in _ablations(protocol, on_logs, "wear_ablations")]
    if "paper" in protocol.description.skipped:
        # Three runs cannot tell the network's parts apart.
        of_network = _ablations(protocol, on_logs, "ablations") if protocol.description.test_groups else []
        return [RunConfig("mcda", Mcda, on_logs, budget.seeds), *of_wear, *of_network]

    variants = (McdaV, McdaMil, McdaM)
    if protocol.name == "field":
        seeds = budget.side_seeds
        plain = RunConfig("mcda", Mcda, on_logs, budget.seeds, seeds_with_internals=budget.seeds)
        return [plain, *(RunConfig(v.name, v, on_logs, seeds, seeds_with_internals=seeds) for v in variants)]
    search = SearchConfig("mcda", "paper", Mcda, on_bags, ParamsSection("mcda.search", params.search), trials)
    configs = [RunConfig(form.name, form, on_bags, budget.seeds) for form in (Mcda, *variants)]
    tuned = RunConfig("mcda-tuned", Mcda, on_bags, budget.seeds, search)
    return [*configs, tuned, *_ablations(protocol, on_bags, "ablations")]


def _without_usual_bags(protocol: Protocol, given: Section) -> Section:
    """Leave the bags to MCDA, as a user would, except where `params.yaml` departs from its defaults."""
    defaults = McdaSettings().model_dump()
    usual = {name for name, value in protocol.params.bags.items() if value == defaults[name]}
    return {name: value for name, value in given.items() if name not in {*usual, *protocol.description.bags}}


def _ablations(protocol: Protocol, shared: Section, key: str) -> list[RunConfig]:
    configs = []
    seeds = protocol.params.budget_for(McdaBudget).ablation_seeds
    for name, changes in getattr(protocol.params.mcda, key).items():
        settings = checked(Mcda, shared | changes, f"mcda.{key}.{name}")
        configs.append(RunConfig(name, Mcda, settings, seeds))
    return configs
