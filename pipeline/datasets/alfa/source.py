"""Where ALFA comes from, and what it must hold."""

import json
from pathlib import Path, PurePosixPath

from pipeline.fetch import Source

# For each flight, the `digest` of the files that `_place` keeps.
_DIGESTS = json.loads(Path(__file__).with_name("digests.json").read_text(encoding="utf-8"))


def _place(member: PurePosixPath) -> PurePosixPath | None:
    """Keep each flight's CSV files, except the raw MAVLink stream, which a mirror may leave out."""
    flight = member.parent.name
    if flight in _DIGESTS and member.match(f"{flight}-*.csv") and not member.match("*-mavlink-from.csv"):
        return PurePosixPath(flight, member.name)
    return None


SOURCE = Source(
    addresses=(
        "https://ndownloader.figshare.com/files/24095870",
        "https://api.figshare.com/v2/file/download/24095870",
    ),
    mirror_path="alfa/processed.zip",
    place=_place,
    digests=_DIGESTS,
)
