"""Open a text file in whichever encoding it was saved. Logs and labels are both opened here."""

import re
from pathlib import Path
from typing import TextIO

from flightsift.core.errors import FlightsiftError

_UNICODE = ["utf_8", "utf_16", "utf_16_le", "utf_16_be", "utf_32"]
_WESTERN = ["cp1252", "latin_1"]
_OTHER_SCRIPTS = ["cp1250", "cp1251", "cp1253", "cp1254", "cp1257", "cp932", "gb18030", "cp949", "cp950"]
_NOT_WESTERN = re.compile(rb"[\x80-\xff]{3}|[\x81\x8d\x8f\x90\x9d]")
# The sample ends between characters, a kilobyte after the first that is not ASCII. A crash leaves junk at the
# end of a log, which must not change how its header is read.
_SAMPLE = re.compile(rb"(?s)(?:[\0-\x7f]{4})*+(?:.{0,1024}\Z|(?:.{4}){1,256}(?<=[\0-\x7f])|)")
_CONTROL = re.compile(r"[\x00-\x08\x0e-\x19\x1c-\x1f]")


def open_text(path: Path, warnings: list[str]) -> TextIO:
    """Open `path` as text, with any line ending. If a code page had to be guessed, add a warning."""
    from charset_normalizer import from_bytes  # slow to load, and a binary log does without

    with path.open("rb") as stream:
        sample = next(_SAMPLE.finditer(stream.read(2**18)))[0]
    if not path.stat().st_size:
        raise FlightsiftError("the file is empty")
    match = from_bytes(sample, cp_isolation=_candidates(sample), threshold=100).best()
    start = str(match or "")[:2000].rstrip("\0")
    is_binary = _CONTROL.search(start[:8]) or len(_CONTROL.findall(start)) > max(32, len(start) / 20)
    if not match or not start or is_binary:
        raise FlightsiftError(
            "it is in no known format: ULog, DataFlash, tlog, ROS bag, MCAP, Parquet, CSV, TSV or .xlsx"
        )
    if match.encoding not in _UNICODE:
        warnings.append(
            f"the text is not UTF-8 and was read as {match.encoding}; if names look wrong, save it as UTF-8"
        )
    has_utf_8_mark = match.bom and match.encoding == "utf_8"
    return path.open(encoding="utf-8-sig" if has_utf_8_mark else match.encoding, errors="replace")


def _candidates(sample: bytes) -> list[str]:
    """Return the encodings that the library may choose from. A table has too few words for a free choice.

    It would take the "°C" of a Western header for one Chinese character, and an emoji for Cyrillic. So other
    scripts are offered only for whole words outside ASCII, or for bytes that cp1252 lacks.
    """
    if sample.decode(errors="ignore").encode() == sample:
        return _UNICODE
    return _UNICODE + _WESTERN + (_OTHER_SCRIPTS if _NOT_WESTERN.search(sample) else [])
