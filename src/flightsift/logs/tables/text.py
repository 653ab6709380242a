"""The encoding of a text file, for logs and labels alike."""

import codecs
import re
from pathlib import Path
from typing import TextIO

from flightsift.core.errors import FlightsiftError

_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF8: "utf-8-sig",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
_CODE_PAGES = [
    "cp1252",
    "cp1250",
    "cp1251",
    "cp1253",
    "cp1254",
    "cp1257",
    "cp932",
    "gb18030",
    "cp949",
    "cp950",
]
_CONTROL = re.compile(rb"[\x00-\x08\x0e-\x19\x1c-\x1f]")


def open_text(path: Path, warnings: list[str]) -> TextIO:
    """Open with any line ending. A code page has to be guessed, which adds a warning."""
    with path.open("rb") as stream:
        head = stream.read(2**18)
    if not head:
        raise FlightsiftError("the file is empty")
    return path.open(encoding=_encoding(head, warnings), errors="replace")


def _encoding(head: bytes, warnings: list[str]) -> str:
    for mark, encoding in _MARKS.items():
        if head.startswith(mark):
            return encoding
    start = head[:2000].rstrip(b"\0")
    for zeros, others, encoding in (
        (start[1::2], start[::2], "utf-16-le"),
        (start[::2], start[1::2], "utf-16-be"),
    ):
        if zeros.count(0) > 0.7 * len(zeros) and others.count(0) < 0.1 * len(others):
            return encoding
    if not start or len(_CONTROL.findall(start)) > max(32, len(start) / 20) or _CONTROL.search(start[:8]):
        raise FlightsiftError(
            "it is in no known format: ULog, DataFlash, tlog, ROS bag, MCAP, Parquet, CSV, TSV or .xlsx"
        )
    try:
        codecs.getincrementaldecoder("utf-8")().decode(head)
    except UnicodeDecodeError as error:
        if head[: error.start].isascii():  # otherwise it is UTF-8, with damage further on
            encoding = _code_page(b"\n".join([line for line in head.splitlines() if not line.isascii()][:50]))
            warnings.append(
                f"the text is not UTF-8 and was read as {encoding}; if names look wrong, save it as UTF-8"
            )
            return encoding
    return "utf-8"


def _code_page(text: bytes) -> str:
    """Western text has its odd letters and signs one at a time, which is too little for statistics."""
    if not re.search(rb"[\x80-\xff]{3}|[\x81\x8d\x8f\x90\x9d]", text):
        return "cp1252"
    from charset_normalizer import from_bytes

    best = from_bytes(text, cp_isolation=_CODE_PAGES).best()
    return best.encoding if best else "cp1252"
