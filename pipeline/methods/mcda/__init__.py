"""MCDA, its variants and its ablations. λ and η are searched on the training aircraft of a fixed split.

ALFA has too few bags to spare any, so there MCDA runs alone and with the settings as they are given.
The turbofans have no bags to search on either, so their ablations run under `field`.
"""

from flightsift.core.errors import FlightsiftError
from flightsift.detectors.mcda.detector import Mcda, McdaM, McdaMil, McdaV
from pipeline.config import Section
from pipeline.fit.configs import ParamsSection, RunConfig, SearchConfig, checked
from pipeline.paths import PARAMS
from pipeline.protocols.base import Protocol
from pipeline.protocols.precursors import bag_settings


def configurations(protocol: Protocol) -> list[RunConfig]:
    params, bags = protocol.params.mcda, bag_settings(protocol)
    budget = params.budgets[protocol.params.budget]
    if misplaced := sorted(bags.keys() & params.model):
        raise FlightsiftError(f"{PARAMS}: mcda.model: {misplaced[0]} belongs in mcda.bags or mcda.budgets")
    given = checked(Mcda, bags | params.model, "mcda")
    on_bags = given | {"threshold": 1}  # the median decides, so no threshold is sought
    if protocol.dataset in params.alfa.ends_s:
        return [RunConfig("mcda", Mcda, on_bags, budget.seeds)]
    has_bags_to_search_on = "paper" not in protocol.description.skipped
    if not has_bags_to_search_on:
        settings = given | protocol.forced_settings()
        return [RunConfig("mcda", Mcda, settings, budget.seeds), *_ablations(protocol, settings, None)]

    search = SearchConfig(
        "mcda", "paper", Mcda, on_bags, ParamsSection("mcda.search", params.search), budget.trials
    )
    variants = (McdaV, McdaMil, McdaM)
    if protocol.name == "field":
        settings, seeds = given | protocol.forced_settings(), budget.side_seeds
        plain = RunConfig("mcda", Mcda, settings, budget.seeds, search, seeds_with_internals=budget.seeds)
        return [
            plain,
            *(RunConfig(v.name, v, settings, seeds, search, seeds_with_internals=seeds) for v in variants),
        ]
    configs = [RunConfig(form.name, form, on_bags, budget.seeds, search) for form in (Mcda, *variants)]
    return configs + _ablations(protocol, on_bags, search)


def _ablations(protocol: Protocol, shared: Section, search: SearchConfig | None) -> list[RunConfig]:
    params, configs = protocol.params.mcda, []
    seeds = params.budgets[protocol.params.budget].ablation_seeds
    for name, changes in params.ablations.items():
        settings = checked(Mcda, shared | changes, f"mcda.ablations.{name}")
        configs.append(RunConfig(name, Mcda, settings, seeds, search, overrides=changes))
    return configs
