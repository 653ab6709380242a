"""MCDA, its variants and its ablations, with the settings as they are given.

Only `mcda-tuned` takes λ and η from the search on the training aircraft. That search scores each trial with
one fit, so its winner is partly chance, and no other row should depend on it.

ALFA has too few bags to spare any, so there MCDA runs alone. The turbofans have no bags to search on either,
so their ablations run under `field`.
"""

from flightsift.core.errors import FlightsiftError
from flightsift.detectors.mcda.detector import Mcda, McdaM, McdaMil, McdaV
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
    has_bags_to_search_on = "paper" not in protocol.description.skipped
    if not has_bags_to_search_on:
        settings = given | protocol.forced_settings()
        return [RunConfig("mcda", Mcda, settings, budget.seeds), *_ablations(protocol, settings)]

    variants = (McdaV, McdaMil, McdaM)
    if protocol.name == "field":
        settings, seeds = given | protocol.forced_settings(), budget.side_seeds
        plain = RunConfig("mcda", Mcda, settings, budget.seeds, seeds_with_internals=budget.seeds)
        return [plain, *(RunConfig(v.name, v, settings, seeds, seeds_with_internals=seeds) for v in variants)]
    search = SearchConfig("mcda", "paper", Mcda, on_bags, ParamsSection("mcda.search", params.search), trials)
    configs = [RunConfig(form.name, form, on_bags, budget.seeds) for form in (Mcda, *variants)]
    tuned = RunConfig("mcda-tuned", Mcda, on_bags, budget.seeds, search)
    return [*configs, tuned, *_ablations(protocol, on_bags)]


def _ablations(protocol: Protocol, shared: Section) -> list[RunConfig]:
    params, configs = protocol.params.mcda, []
    seeds = protocol.params.budget_for(McdaBudget).ablation_seeds
    for name, changes in params.ablations.items():
        settings = checked(Mcda, shared | changes, f"mcda.ablations.{name}")
        configs.append(RunConfig(name, Mcda, settings, seeds))
    return configs
