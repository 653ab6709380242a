"""Where the three series come from, and what they must hold."""

import json
from pathlib import Path

from pipeline.fetch import TextSource

_DIGESTS = json.loads(Path(__file__).with_name("digests.json").read_text(encoding="utf-8"))

SOURCES = {
    f"{name}.txt": TextSource(
        (f"http://www.cs.ucr.edu/~eamonn/discords/{name}.txt",), f"shuttle/{name}.txt", d
    )
    for name, d in _DIGESTS.items()
}
