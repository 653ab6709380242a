"""Methods that share their stages. A family has a module here, a package of detectors, and its parameters."""

from flightsift.core.errors import FlightsiftError
from pipeline.stage import PARAMS, chosen

FAMILIES = ("sift", "da_di_mil", "stacked_lstm", "rivals", "baselines")  # in the order of the report's tables


def chosen_families() -> list[str]:
    names = chosen("families", FAMILIES)
    if "baselines" not in names:
        raise FlightsiftError(f"{PARAMS}: families must include baselines, since every table shows them")
    return [family for family in FAMILIES if family in names]
