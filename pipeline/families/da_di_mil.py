"""DA-DI-MIL as we read it, its three ablations and, under the paper's protocol, as it is written."""

from flightsift.detectors.da_di_mil.detector import DaDiMil, DaDMil, DaIMil, DaMil
from pipeline.entrants import Conditions, Entrant, Section


def entrants(section: Section, conditions: Conditions) -> list[Entrant]:
    if conditions.protocol.name == "lstm_paper":
        return []
    ours, budget = section.without("literal"), conditions.budget
    found = conditions.enter(DaDiMil, ours, budget.seeds)
    found[1:1] = [
        conditions.variant(kind, ours, conditions.variant_seeds) for kind in (DaMil, DaIMil, DaDMil)
    ]
    if conditions.protocol.name == "paper":
        found.append(
            conditions.variant(DaDiMil, ours, budget.side_seeds, "da-di-mil-literal", section.part("literal"))
        )
    return found
