"""DA-DI-MIL as we read it and, under the paper's protocol, as it is written."""

from typing import Any

from flightsift.detectors.da_di_mil import DaDiMil
from pipeline.families import Conditions, Entrant, mapping


def entrants(params: dict[str, Any], conditions: Conditions) -> list[Entrant]:
    literal = mapping(params.pop("literal", None), "da_di_mil.literal")
    found = [conditions.enter("da-di-mil", DaDiMil, params, "da_di_mil")]
    if conditions.protocol.name == "paper":
        found.append(conditions.enter("da-di-mil-literal", DaDiMil, params | literal, "da_di_mil.literal"))
    return found
