"""Everything that these stages read from `params.yaml`, checked before any of them starts."""

from flightsift.core.errors import FlightsiftError, suggest
from pipeline.series.choices import DATASETS, SIMULATED, chosen_budget, chosen_series, entrants, simulated
from pipeline.series.tune import space
from pipeline.stage import PARAMS, require_known


def check_series() -> None:
    require_known("gtda", ("budgets", "simulated", "model", "search"))
    require_known("gtda.model", ("shared", "plain", "pretrained", *DATASETS))
    simulated()
    for name in chosen_budget().effort.keys() - {"any", *DATASETS}:
        raise FlightsiftError(f"{PARAMS}: gtda.budgets: unknown data set '{name}'{suggest(name, DATASETS)}")
    for dataset in chosen_series():
        entrants(dataset, {})
        if dataset == SIMULATED:
            space()
