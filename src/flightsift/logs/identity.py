"""A log's id: a fingerprint of its data, whatever the file is called and however it is packed.

Labels, pages and maintenance records are stored under these ids, so the recipes must stay as they are.
"""

import base64
import hashlib
from collections.abc import Iterable
from pathlib import Path

import numpy as np

from flightsift.logs.topics import Topic

_ID_BYTES = 10


def id_of_files(files: Iterable[Path], vehicle: int | None) -> str:
    """Return the id of a binary log. Nobody edits such a file, so its bytes are its data.

    `vehicle` is the MAVLink system that was chosen from among several.
    """
    total = hashlib.sha256(b"" if vehicle is None else b"%d" % vehicle)
    for file in files:
        with file.open("rb") as stream:
            total.update(hashlib.file_digest(stream, "sha256").digest())
    return _spelt(total.digest())


def id_of_values(topics: Iterable[Topic]) -> str:
    """Return the id of a table, from its columns' names and numbers, so that saving it anew keeps the id.

    Columns that only ever rise are left out if there are others, since any of them may serve as the clock.
    """
    clocks, columns = list[bytes](), list[bytes]()
    for topic in topics:
        for name, field in zip(topic.channel_names(), topic.fields, strict=True):
            values = topic.values(field)
            values = values[np.isfinite(values)] + 0.0  # which turns -0.0 into 0.0
            digest = hashlib.sha256(name.casefold().encode(errors="replace") + values.astype("<f8").tobytes())
            (clocks if (values[1:] > values[:-1]).all() else columns).append(digest.digest())
    return _spelt(hashlib.sha256(b"".join(sorted(columns or clocks))).digest())


def _spelt(digest: bytes) -> str:
    """Return the digest in letters and a few digits, which a spreadsheet does not take for a number."""
    return base64.b32encode(digest[:_ID_BYTES]).decode().lower()
