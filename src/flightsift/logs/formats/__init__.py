"""One module for each format, with a `read(path, clock)`, and the signs that tell the formats apart."""

import re
from collections.abc import Callable
from pathlib import Path

from flightsift.core.errors import FlightsiftError

ROS1_MAGIC, MCAP_MAGIC = b"#ROSBAG V2.0\n", b"\x89MCAP0\r\n"
_MAGIC = {
    b"ULog\x01\x12\x35": "ulog",
    ROS1_MAGIC: "ros",
    MCAP_MAGIC: "ros",
    b"SQLite format 3\0": "ros",
    b"PAR1": "parquet",
}
_NOT_LOGS = {
    (b"PK\x03\x04",): "a zip archive or a workbook: unpack it, or save the sheet as CSV",
    (
        b"\x1f\x8b",
        b"BZh9",
        b"\xfd7zXZ",
        b"7z\xbc\xaf",
        b"Rar!",
        b"\x28\xb5\x2f\xfd",
    ): "compressed: unpack it first",
    (b"\xd0\xcf\x11\xe0",): "a workbook or a document: save the sheet as CSV",
    (b"\x89PNG", b"\xff\xd8\xff", b"GIF8", b"%PDF"): "a picture or a PDF, not a log",
    (b"H Product:Blackbox",): "a raw Blackbox log: turn it into CSV with blackbox_decode",
    (b"ULogEnc",): "an encrypted ULog: decrypt it first",
    (b"version https://git-lfs",): "a Git LFS pointer: fetch the file itself",
}
_TEXT_FORMAT = re.compile(rb"^(?:\xef\xbb\xbf)?FMT, ?\d+, ?\d+, ?\w+,", re.MULTILINE)
# Microseconds since 1970, big-endian and before the year 2112, then the first byte of a MAVLink frame.
TLOG_ENTRY = re.compile(rb"\x00[\x00-\x0f].{6}[\xfd\xfe]", re.DOTALL)


def recognise(path: Path) -> str:
    """The module that reads this file. What has no sign of another format is tried as a table."""
    with path.open("rb") as stream:
        head = stream.read(2**16)
    if not head:
        raise FlightsiftError("the file is empty")
    for magic, module in _MAGIC.items():
        if head.startswith(magic):
            return module
    for magics, what in _NOT_LOGS.items():
        if head.startswith(magics):
            raise FlightsiftError(f"it is {what}")
    if head[257:262] == b"ustar":
        raise FlightsiftError("it is a tar archive: unpack it first")
    if TLOG_ENTRY.match(head):
        return "tlog"
    if head.startswith(b"\xa3\x95") or head.count(b"\xa3\x95\x80") > 2:
        return "dataflash_binary"
    return "dataflash_text" if _TEXT_FORMAT.search(head) else "delimited"


def topic_files(folder: Path) -> list[Path]:
    """The files of a log with one CSV for each topic, named `<folder>-<topic>.csv`.

    `fleet/fleet-1.csv` is a flight and no topic, so a topic's name must begin with a letter.
    """
    prefix = f"{folder.resolve().name}-"
    tables = sorted(p for p in folder.iterdir() if p.suffix.lower() == ".csv" and not p.name.startswith("."))
    topics = [p for p in tables if p.name.startswith(prefix) and not p.name[len(prefix)].isdigit()]
    return topics if 2 * len(topics) > len(tables) else []


def bag_files(folder: Path) -> list[Path]:
    """The files of a ROS 2 bag."""
    if not (folder / "metadata.yaml").is_file():
        return []
    return sorted(path for path in folder.iterdir() if path.suffix in (".mcap", ".db3"))


FOLDER_FORMATS: dict[str, Callable[[Path], list[Path]]] = {"topic_folder": topic_files, "ros": bag_files}
