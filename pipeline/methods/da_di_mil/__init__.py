"""DA-DI-MIL as we read it, its three ablations and, under the paper's protocol, as it is written."""

from dataclasses import replace

from flightsift.detectors.da_di_mil.detector import DaDiMil, DaDMil, DaIMil, DaMil
from pipeline.fit.configs import ParamsSection, RunConfig, budget_of, configure, configure_all, variant_seeds
from pipeline.protocols.base import Protocol


def configurations(protocol: Protocol) -> list[RunConfig]:
    if protocol.name == "lstm_paper":
        return []
    section, budget = ParamsSection("da_di_mil", protocol.params.da_di_mil), budget_of(protocol)
    ours = section.without("literal", "sensorwise")
    if protocol.kind == "fleets":
        seeds = budget.side_seeds if protocol.description.trains_on_faults else 0
        return [RunConfig(DaDiMil.name, DaDiMil, {"epochs": budget.epochs}, seeds)]
    plain, *tuned_and_swept = configure_all(protocol, DaDiMil, ours, budget.seeds)
    ablations = [configure(protocol, form, ours, variant_seeds(protocol)) for form in (DaMil, DaIMil, DaDMil)]
    if protocol.name == "field":
        changes = section.part("sensorwise")
        if not changes.values:  # as in a params.yaml of the first release
            return [plain, *ablations, *tuned_and_swept]
        sensorwise = configure(protocol, DaDiMil, ours, budget.side_seeds, "da-di-mil-sensorwise", changes)
        return [plain, *ablations, sensorwise, *tuned_and_swept]
    literal = configure(
        protocol, DaDiMil, ours, budget.side_seeds, "da-di-mil-literal", section.part("literal")
    )
    return [replace(plain, seeds_with_internals=plain.seeds), *ablations, *tuned_and_swept, literal]
