"""How to install this very flightsift elsewhere."""

import json
from importlib.metadata import distribution
from urllib.parse import urlsplit


def requirement() -> str:
    """A line for pip. It names where this copy came from, since an index may hold another under that name."""
    package = distribution("flightsift")
    if not (origin := json.loads(package.read_text("direct_url.json") or "{}")):
        return f"flightsift=={package.version}"
    parts = urlsplit(origin["url"])
    address = (
        origin["url"].replace(parts.netloc, parts.netloc.rpartition("@")[2])
        if parts.password
        else origin["url"]
    )
    if vcs := origin.get("vcs_info"):
        address = f"{vcs['vcs']}+{address}@{vcs['commit_id']}"
    return f"flightsift @ {address}"
