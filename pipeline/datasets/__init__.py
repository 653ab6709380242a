"""Where each data set comes from, and how it becomes recordings."""

from flightsift.errors import FlightsiftError
from pipeline.stage import PARAMS, read_params

# Each name as it stands in a sentence. A figure from simulated data always says so.
TITLES = {"alfa": "ALFA", "sim": "the simulated fleet"}


def chosen_datasets() -> list[str]:
    names = read_params().get("datasets")
    known = isinstance(names, list) and all(isinstance(name, str) and name in TITLES for name in names)
    if not (names and known and len(set(names)) == len(names)):
        raise FlightsiftError(
            f"{PARAMS}: datasets must list some of {', '.join(TITLES)}, once each, not {names!r}"
        )
    return list(names)
