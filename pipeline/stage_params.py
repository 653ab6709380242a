"""Writes the parameters that DVC cannot watch by name into files, on which the stages depend.

A stage's `params` must exist in `params.yaml`, and the keys in `former_keys.py` have two names, of which a
file has one. So the check stage writes their values into a file for each group of stages that reads them.
"""

import json
from collections.abc import Iterator, Mapping
from typing import Any

from flightsift.core.files import atomic_folder
from pipeline.budgets import Budget
from pipeline.config import Kind, Params, package_of
from pipeline.paths import STAGE_PARAMS

_BUDGET_ON_FLIGHTS = [name for name, field in Budget.model_fields.items() if field.is_required()]


def write_stage_params(params: Params, public: Mapping[str, Kind]) -> None:
    """Write a folder for each data set. `public` names the ones that DVC prepares even if not selected."""
    kinds = dict(public) | {name: kind for kind, names in params.chosen.items() for name in names}
    values = params.model_dump(mode="json")
    with atomic_folder(STAGE_PARAMS) as draft:
        for dataset, kind in kinds.items():
            (draft / dataset).mkdir()
            for stage, keys in _keys_by_stage(params, dataset, kind):
                content = json.dumps({key: _look_up(values, key) for key in keys}, indent=1, sort_keys=True)
                (draft / dataset / f"{stage}.json").write_text(content + "\n", encoding="utf-8")


def _keys_by_stage(params: Params, dataset: str, kind: Kind) -> Iterator[tuple[str, list[str]]]:
    """Yield each file's name with the keys that it holds. `budget.` stands for the selected budget."""
    on_flights = [f"budget.{name}" for name in _BUDGET_ON_FLIGHTS]
    of_protocols = {
        "flights": on_flights,
        "fleets": on_flights,
        "telemetry": ["budget.telemetry"],
        "precursors": ["budget.precursors", "bags", "alfa_bags"],
        "series": ["budget.series"],
    }[kind]
    of_families = {
        "daleo": ["budget.daleo"],
        "mcda": ["budget.mcda"],
        "gtda": [
            "budget.gtda",
            "budget.seeds",
            "budget.side_seeds",
            f"gtda.model.{dataset}",
            f"gtda.field.{dataset}",
        ],
    }
    of_data = {
        "precursors": ["budget.precursors.repeats", "sim_precursor", "bags", "alfa_bags"],
        "series": ["budget.series.most_series", "sim_long"],
    }
    if kind in of_data:
        yield "prepare", of_data[kind]
    for family in params.families_on(kind):
        own = [f"contrib.{family}"] if package_of(family) != family else of_families.get(family, [])
        yield f"fit-{family}", of_protocols + own
    of_predictions = {
        "flights": ["budget.injected"],
        "fleets": ["budget.injected"],
        "telemetry": ["channels.padding", "budget.daleo_tuning"],
    }
    yield "predict", of_predictions.get(kind, [])
    yield "evaluate", ["channels.vus_buffer"] if kind == "telemetry" else []


def _look_up(values: dict[str, Any], key: str) -> Any:
    """Return the value at a dotted key, or None if an optional section is absent."""
    value: Any = values | {"budget": values["budgets"][values["budget"]]}
    for name in key.split("."):
        value = (value or {}).get(name)
    return value
