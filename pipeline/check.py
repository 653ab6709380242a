"""Stage: refuse an unknown key or an impossible value in `params.yaml` before any work starts."""

from collections.abc import Collection, Iterable
from pathlib import Path

from flightsift.core.errors import FlightsiftError, suggest
from flightsift.core.files import write_atomically
from flightsift.detectors import plugins
from flightsift.detectors.common.devices import accelerator
from flightsift.detectors.registry import detector_type
from flightsift.parallel.pool import scheduler, worker_count
from pipeline.budgets import DaleoTuningBudget
from pipeline.config import FAMILIES, Kind, Params, read_params_file
from pipeline.datasets import public_datasets
from pipeline.fit.plan import configurations
from pipeline.fit.tune import space_of
from pipeline.former_keys import note_on_former_keys
from pipeline.paths import CHECKED, PARAMS
from pipeline.predict.daleo import alarm_rules
from pipeline.prepared import Description
from pipeline.protocols import PROTOCOLS
from pipeline.stage_params import write_stage_params

# At the `standard` budget on two cores, from the run times in docs/reference/pipeline.md.
_MINUTES: dict[Kind, int] = {"flights": 33, "fleets": 32, "telemetry": 15, "precursors": 20, "series": 22}


def main(params: Params) -> None:
    """Check `params.yaml` and the environment, and write the files on which the other stages depend."""
    _check_datasets(params)
    _check_budgets(params)
    for kind, datasets in params.chosen.items():
        for dataset in datasets:
            for protocol_type in PROTOCOLS[kind]:
                protocol = protocol_type(params, dataset, Description(clock=params.prepare, throttle="any"))
                families = params.families_on(kind)
                for config in (c for family in families for c in configurations(family, protocol)):
                    if config.search:
                        space_of(config.search)
    for rule in alarm_rules(params):
        rule.settings(params)
        if rule.runs_search:
            rule.space(params)
    for name in plugins.methods():
        if name in params.contrib and plugins.detector_type(name) is not detector_type(name):
            raise FlightsiftError(f"{PARAMS}: contrib: '{name}' is also a method of flightsift: rename yours")
        if name not in params.contrib or "contrib" not in params.families:
            print(f"To score the method '{name}', name it under `contrib`, and add contrib to `families`.")
    worker_count()
    scheduler()
    accelerator()
    if note := note_on_former_keys(read_params_file()):
        print(f"{note}.")
    write_stage_params(
        params, {name: module.KIND for name, module in public_datasets().items() if module.KIND in FAMILIES}
    )
    write_atomically(CHECKED, f"{PARAMS} is valid.\n")
    print(_duration(params))


def _check_datasets(params: Params) -> None:
    own = params.own_datasets
    if taken := sorted(own.keys() & public_datasets().keys()):
        raise FlightsiftError(
            f"{PARAMS}: own_datasets: '{taken[0]}' is a public data set: choose another name"
        )
    for name, dataset in own.items():
        if missing := [path for path in (dataset.logs, dataset.labels) if not Path(path).exists()]:
            raise FlightsiftError(f"{PARAMS}: own_datasets.{name}: there is no {missing[0]}")
        if name not in params.datasets:
            print(f"'{name}' is not scored until you add it to `datasets` in {PARAMS}.")
    _require_known("datasets", params.datasets, [*public_datasets("flights"), *own])
    _require_known("fleets", params.fleets, public_datasets("fleets"))
    _require_known("casebooks", params.casebooks, public_datasets("casebooks"))
    _require_known("telemetry", [d.source for d in params.telemetry.values()], public_datasets("telemetry"))
    _require_known("precursors", params.precursors, public_datasets("precursors"))
    _require_known("series", params.series, public_datasets("series"))
    _require_known(
        "gtda.model", params.gtda.model, ["shared", "plain", "pretrained", *public_datasets("series")]
    )
    _require_known("gtda.field", params.gtda.field, public_datasets("series"))
    for name, entry in params.telemetry.items():
        # Results are filed, and set beside the published ones, under this name.
        expected = entry.source + (f"-{100 * entry.kept:g}" if entry.kept < 1 else "")
        if name != expected:
            raise FlightsiftError(
                f"{PARAMS}: telemetry.{name} must be named {expected}, after its source and share"
            )


def _require_known(key: str, names: Iterable[str], known: Collection[str]) -> None:
    for name in names:
        if name not in known:
            raise FlightsiftError(
                f"{PARAMS}: {key}: '{name}'{suggest(name, known)} is not one of {', '.join(known)}"
            )


def _check_budgets(params: Params) -> None:
    """Check what listing the configurations does not: the names of data sets, and DALEO's tuning budget."""
    series = ["any", *public_datasets("series")]
    for name, budget in params.budgets.items():
        if budget.series:
            _require_known(f"budgets.{name}.series.seeds", budget.series.seeds, series)
        if budget.gtda:
            _require_known(f"budgets.{name}.gtda.effort", budget.gtda.effort, series)
    if params.telemetry:
        params.budget_for(DaleoTuningBudget)


def _duration(params: Params) -> str:
    """Return a sentence that estimates how long the selected stages take."""
    minutes = sum(_MINUTES[kind] for kind, datasets in params.chosen.items() if datasets)
    brief = "a few minutes for each kind of data"
    times = {
        "demo": brief,
        "quick": brief,
        "standard": f"about {5 * round(minutes / 5)} minutes",
        "paper": "days",
    }
    if params.budget not in times:
        return f"The budget '{params.budget}' has not been timed."
    return f"On two cores, running every stage at the {params.budget} budget takes {times[params.budget]}."
