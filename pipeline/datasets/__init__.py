"""Where each data set comes from, and how it becomes recordings."""

from pipeline.stage import chosen

# Each name as it stands in a sentence. A figure from simulated data always says so.
TITLES = {"alfa": "ALFA", "sim": "the simulated fleet"}


def chosen_datasets() -> list[str]:
    return chosen("datasets", TITLES)
