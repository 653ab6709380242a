"""What is installed here, and how to install the same elsewhere."""

import json
from functools import cache
from importlib.metadata import EntryPoint, distribution, entry_points
from urllib.parse import urlsplit


@cache
def detector_entry_points() -> tuple[EntryPoint, ...]:
    """The methods that other packages offer."""
    return tuple(entry_points(group="flightsift.detectors"))


def requirements(method: str) -> list[str]:
    """The lines for pip that a model of that method needs."""
    plugins = [entry.dist.name for entry in detector_entry_points() if entry.name == method and entry.dist]
    return [requirement(name) for name in ("flightsift", *plugins)]


def requirement(name: str = "flightsift") -> str:
    """A line for pip. It names where this copy came from, since an index may hold another under that name."""
    package = distribution(name)
    if not (origin := json.loads(package.read_text("direct_url.json") or "{}")):
        return f"{name}=={package.version}"
    parts = urlsplit(origin["url"])
    address = (
        origin["url"].replace(parts.netloc, parts.netloc.rpartition("@")[2])
        if parts.password
        else origin["url"]
    )
    if vcs := origin.get("vcs_info"):
        address = f"{vcs['vcs']}+{address}@{vcs['commit_id']}"
    return f"{name} @ {address}"
