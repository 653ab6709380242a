"""DA-DI-MIL as we read it, the paper's three ablations, our own, and the method as it is written."""

from dataclasses import replace

from flightsift.detectors.da_di_mil.detector import DaDiMil, DaDMil, DaIMil, DaMil
from flightsift.detectors.da_di_mil.network import PAPER_FORM
from pipeline.fit.configs import (
    ParamsSection,
    RunConfig,
    budget_of,
    configure,
    configure_all,
    fleet_seeds,
    variant_seeds,
)
from pipeline.protocols.base import Protocol


def configurations(protocol: Protocol) -> list[RunConfig]:
    if protocol.name == "lstm_paper":
        return []
    if protocol.kind == "fleets":
        return _on_fleets(protocol)
    section, budget = ParamsSection("da_di_mil", protocol.params.da_di_mil), budget_of(protocol)
    ours = section.without("literal", "sensorwise", "ablations")
    ours = ours.over(PAPER_FORM) if protocol.name == "paper" else ours

    def variant(method: str, changes: ParamsSection) -> RunConfig:
        return configure(protocol, DaDiMil, ours, budget.side_seeds, method, changes)

    plain, *tuned_and_swept = configure_all(protocol, DaDiMil, ours, budget.seeds)
    papers = [configure(protocol, form, ours, variant_seeds(protocol)) for form in (DaMil, DaIMil, DaDMil)]
    ablations = section.part("ablations").part(protocol.name)
    own = [variant(name, ablations.part(name)) for name in ablations.values]
    if protocol.name == "paper":
        literal = variant("da-di-mil-literal", section.part("literal"))
        return [replace(plain, seeds_with_internals=plain.seeds), *papers, *tuned_and_swept, literal, *own]
    if (sensorwise := section.part("sensorwise")).values:  # a params.yaml of the first release has none
        own.insert(0, variant("da-di-mil-sensorwise", sensorwise))
    return [plain, *papers, *own, *tuned_and_swept]


def _on_fleets(protocol: Protocol) -> list[RunConfig]:
    budget = budget_of(protocol)
    settings = {"epochs": budget.epochs}
    configs = [RunConfig(DaDiMil.name, DaDiMil, settings, fleet_seeds(protocol))]
    if protocol.description.trains_on_faults:
        configs.append(
            RunConfig("da-di-mil-healthy", DaDiMil, settings | {"labels": False}, budget.side_seeds)
        )
    return configs
