"""`python -m pipeline STAGE [DATASET [FAMILY]]`. Each stage imports only what it needs."""

import inspect
import sys
from importlib import import_module

from flightsift.core.errors import FlightsiftError
from pipeline.config import load_params

STAGES = {
    "check": "check",
    "download": "download",
    "prepare": "datasets",
    "tune": "fit.tune",
    "train": "fit.train",
    "predict": "predict.stage",
    "evaluate": "evaluate.stage",
    "experiment": "experiment",
    "diagnose": "casebook.stage",
    "report": "report.stage",
    # DVC does not run these two: they are `make retrain` and `make ui`.
    "retrain": "retrain",
    "ui": "ui.serve",
}


def run(stage: str = "", *arguments: str) -> None:
    """Run a stage by its name, with the data set and the family that it takes."""
    if stage not in STAGES:
        raise FlightsiftError(f"name a stage, one of {', '.join(STAGES)}")
    main = import_module(f"pipeline.{STAGES[stage]}").main
    _, *names = inspect.signature(main).parameters
    if len(arguments) != len(names):
        raise FlightsiftError(f"{stage} takes {' '.join(names).upper() or 'no arguments'}")
    main(load_params(), *arguments)


if __name__ == "__main__":
    try:
        run(*sys.argv[1:])
    except FlightsiftError as error:
        print(f"error: {error}", file=sys.stderr)
        sys.exit(2)
