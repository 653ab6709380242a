"""Stage: refuse an unknown key or an impossible value in `params.yaml` before any work starts."""

from pathlib import Path

from flightsift.core.errors import FlightsiftError, suggest
from flightsift.parallel.pool import scheduler, worker_count
from flightsift.simulation.fleet import FleetSettings
from pipeline.budget import chosen_budget
from pipeline.datasets import chosen_datasets
from pipeline.datasets.prepared import Clock
from pipeline.duration import forecast
from pipeline.entrants import Conditions, entrants
from pipeline.families import FAMILIES, chosen_families
from pipeline.plan import Nesting
from pipeline.precursors.check import check_precursors
from pipeline.protocols import PROTOCOLS, load_protocol
from pipeline.scoring import Scoring
from pipeline.series.check import check_series
from pipeline.stage import PARAMS, read_params, run, section
from pipeline.telemetry.check import check_telemetry

_PASSED = Path("data/params.ok")
_KEYS = (
    "budget",
    "budgets",
    "datasets",
    "families",
    "telemetry",
    "daleo",
    "precursors",
    "mcda",
    "series",
    "gtda",
    "sim",
    "prepare",
    "scoring",
    "tuning",
    *PROTOCOLS,
    *FAMILIES,
)


def main() -> None:
    params = read_params()
    for key in params:
        if key not in _KEYS:
            raise FlightsiftError(f"{PARAMS}: unknown key '{key}'{suggest(str(key), _KEYS)}")
    for key in _KEYS:
        if key not in params:
            raise FlightsiftError(f"{PARAMS}: the key '{key}' is missing")
    chosen_datasets()
    chosen_families()
    section("tuning", Nesting)
    section("sim", FleetSettings)
    section("scoring", Scoring)
    budget, clock = chosen_budget(), section("prepare", Clock)
    for protocol in PROTOCOLS:
        for family in FAMILIES:
            entrants(family, Conditions(load_protocol(protocol), budget, clock, throttle="any"))
    check_telemetry()
    check_precursors()
    check_series()
    worker_count()
    scheduler()
    _PASSED.parent.mkdir(exist_ok=True)
    _PASSED.write_text(f"{PARAMS} is valid.\n", encoding="utf-8")
    print(forecast())


if __name__ == "__main__":
    run(main)
