"""Where SMAP/MSL comes from, and what it must hold."""

import json
from pathlib import Path, PurePosixPath

from pipeline.fetch import Source, TextSource

_DIGESTS = json.loads(Path(__file__).with_name("digests.json").read_text(encoding="utf-8"))
_PARTS = ("train", "test")
_KAGGLE = (
    "https://www.kaggle.com/api/v1/datasets/download/patrickfleith/nasa-anomaly-detection-dataset-smap-msl"
)
_ARCHIVE = (
    "https://web.archive.org/web/20201126145825id_/https://s3-us-west-2.amazonaws.com/telemanom/data.zip"
)
_AUTHORS = "https://raw.githubusercontent.com/khundman/telemanom/2e6c5b6c3558e7835601519b7bdef37c649bdbdc"


def _place(member: PurePosixPath) -> PurePosixPath | None:
    """The archives nest the two parts at different depths, beside the authors' own results."""
    wanted = member.parent.name in _PARTS and member.match("[A-Z]-*.npy")
    return PurePosixPath(member.parent.name, member.name) if wanted else None


SOURCES: dict[str, Source | TextSource] = {
    "arrays": Source((_KAGGLE, _ARCHIVE), "smap_msl/data.zip", _place, {p: _DIGESTS[p] for p in _PARTS}),
    "labeled_anomalies.csv": TextSource(
        (f"{_AUTHORS}/labeled_anomalies.csv", _KAGGLE), "smap_msl/labeled_anomalies.csv", _DIGESTS["labels"]
    ),
}
