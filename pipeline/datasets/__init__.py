"""Where each data set comes from, and how it becomes recordings."""

TITLES = {"alfa": "ALFA", "sim": "the simulated fleet"}


def title_of(dataset: str) -> str:
    """The data set's name in a sentence. A figure from simulated data always says so."""
    return TITLES[dataset]
