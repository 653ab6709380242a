"""Everything that these stages read from `params.yaml`, checked before any of them starts."""

from flightsift.core.errors import FlightsiftError
from pipeline.precursors.choices import DATASETS, SIMULATED, Cuts, Simulated, chosen_precursors, part
from pipeline.precursors.train import entrants
from pipeline.precursors.tune import space
from pipeline.stage import PARAMS, require_known

_KEYS = ("budgets", "simulated", "alfa", "bags", "model", "ablations", "search")


def check_precursors() -> None:
    require_known("mcda", _KEYS)
    part("simulated", Simulated)
    if part("alfa", Cuts).ends_s.keys() != (cut := set(DATASETS) - {SIMULATED}):
        raise FlightsiftError(f"{PARAMS}: mcda.alfa.ends_s must name {' and '.join(sorted(cut))}")
    for dataset in chosen_precursors():
        entrants(dataset, {})
        space()
