"""DA-DI-MIL as we read it and, under the paper's protocol, as it is written."""

from dataclasses import replace
from typing import Any

from flightsift.detectors.da_di_mil import DaDiMil
from pipeline.families import Conditions, Entrant, mapping


def entrants(params: dict[str, Any], conditions: Conditions) -> list[Entrant]:
    field, literal = (mapping(params.pop(key, None), f"da_di_mil.{key}") for key in ("field", "literal"))
    ours = conditions.enter("da-di-mil", DaDiMil, params, "da_di_mil")
    if conditions.protocol.name == "field":
        return [conditions.enter("da-di-mil", DaDiMil, params | field, "da_di_mil.field")]
    variant = conditions.enter("da-di-mil-literal", DaDiMil, params | literal, "da_di_mil.literal")
    return [ours, replace(variant, seeds=conditions.budget.variant_seeds)]
