"""One module for each format, with a `read(path, options)`, and the signs that tell the formats apart."""

import re
from collections.abc import Callable, Sequence
from pathlib import Path

from flightsift.core.errors import FlightsiftError

MAX_LOG_BYTES = 2**31
ARCHIVE = "archives"  # what `recognise` says of a file that must first be unpacked

ROS1_MAGIC, MCAP_MAGIC = b"#ROSBAG V2.0\n", b"\x89MCAP0\r\n"
_MAGIC = {
    b"ULog\x01\x12\x35": "ulog",
    ROS1_MAGIC: "ros",
    MCAP_MAGIC: "ros",
    b"SQLite format 3\0": "ros",
    b"PAR1": "parquet",
    **dict.fromkeys((b"\xbc\x01\x00", b"\xbc\x02\x00"), "crazyflie"),
    **dict.fromkeys((b"\x1f\x8b", b"\xfd7zXZ", b"\x28\xb5\x2f\xfd"), ARCHIVE),
    **{b"BZh%d1AY" % level: ARCHIVE for level in range(1, 10)},
}
_NOT_LOGS = {
    (b"7z\xbc\xaf", b"Rar!"): "a 7-Zip or RAR archive: unpack it first",
    (b"\xd0\xcf\x11\xe0",): "a workbook or a document: save the sheet as CSV or .xlsx",
    (b"\x89PNG", b"\xff\xd8\xff", b"GIF8", b"%PDF"): "a picture or a PDF, not a log",
    (b"H Product:Blackbox",): "a raw Blackbox log: turn it into CSV with blackbox_decode",
    (b"BUILD ", b"LOGH"): "a DJI aircraft's own .DAT log: turn it into CSV with DatCon or CsvView",
    (b"ULogEnc",): "an encrypted ULog: decrypt it first",
    (b"version https://git-lfs",): "a Git LFS pointer: fetch the file itself",
}
_TEXT_FORMAT = re.compile(rb"^(?:\xef\xbb\xbf)?FMT, ?\d+, ?\d+, ?\w+,", re.MULTILINE)
# Microseconds since 1970, big-endian and before the year 2112, then the first byte of a MAVLink frame.
TLOG_ENTRY = re.compile(rb"\x00[\x00-\x0f].{6}[\xfd\xfe]", re.DOTALL)
_PAPARAZZI = re.compile(rb"\d+\.\d+ \w+ [A-Z][A-Z\d_]+( |$)")  # a time, an aircraft and a message
_PX4_TOPIC = re.compile(
    r"(.+?_)(vehicle_(attitude|status|local_position|land_detected)|sensor_combined|actuator_outputs|battery_status)_\d+"
)
_RAW_MAVLINK = (
    "raw MAVLink without times, as in an .rlog: use the .tlog that the ground station wrote beside it"
)
# Endings of files that lie beside logs. A file with any other ending is tried, and reported if it fails.
_COMPANION = re.compile(
    r"\.(md|rst|pdf|html|json|ya?ml|toml|ini|dvc|py|params?|parm|km[lz]|gpx|rlog|png|jpe?g|mp4|mov|srt|db"
    r"|safetensors)",
    re.IGNORECASE,
)


def recognise(path: Path) -> str:
    """Return the name of the module that reads a file. A file of no other format is tried as a table."""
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
    if head.startswith(b"PK\x03\x04"):
        return _kind_of_zip(path)
    if head[257:262] == b"ustar":
        return ARCHIVE
    if foreign := _needs_another_program(path, head):
        raise FlightsiftError(f"it is {foreign}")
    if TLOG_ENTRY.match(head) or _is_tlog_with_a_damaged_start(head):
        return "tlog"
    if head.startswith(b"\xa3\x95") or head.count(b"\xa3\x95\x80") > 2:
        return "dataflash_binary"
    if _has_bare_mavlink(head):
        raise FlightsiftError(f"it is {_RAW_MAVLINK}")
    return "dataflash_text" if _TEXT_FORMAT.search(head) else "delimited"


def is_companion(path: Path) -> bool:
    """Whether a file is a note, a picture or the like, and not a log. Its content overrules its name."""
    if not _COMPANION.fullmatch(path.suffix):
        return False
    try:
        return path.suffix.lower() == ".db" or not path.is_file() or recognise(path) in ("delimited", ARCHIVE)
    except (FlightsiftError, OSError):
        return True


def too_large(has: str) -> FlightsiftError:
    """Return the error for a log over the size limit. `has` is the clause that states its size."""
    return FlightsiftError(f"{has}, over the limit of {MAX_LOG_BYTES / 2**30:g} GiB")


def _kind_of_zip(path: Path) -> str:
    import zipfile

    try:
        with zipfile.ZipFile(path) as archive:
            names = set(archive.namelist())
    except zipfile.BadZipFile as error:
        raise FlightsiftError(
            f"it is a zip archive or a workbook that is cut short or damaged ({error})"
        ) from error
    if "xl/workbook.xml" in names:
        return "workbook"
    if names & {"[Content_Types].xml", "mimetype"}:
        raise FlightsiftError(
            "it is a document, or a workbook of another kind: save the sheet as CSV or .xlsx"
        )
    return ARCHIVE


def _needs_another_program(path: Path, head: bytes) -> str | None:
    is_binary = b"\0" in head[:100] and not head.startswith((b"\xff\xfe", b"\xfe\xff"))
    lines = head.splitlines()[:-1][:50]
    if lines and all(map(_PAPARAZZI.match, lines)):
        return "a Paparazzi .data log: export its messages as CSV with Paparazzi's log plotter"
    # A DJI flight record opens with the offset of its summary, that summary's length, and a version.
    is_record = (
        0 < int.from_bytes(head[:8], "little") <= path.stat().st_size and b"\0" < head[10:11] < b"\x20"
    )
    if is_binary and ((is_record and path.suffix.lower() == ".txt") or "flightrecord" in path.name.lower()):
        return "a raw DJI flight record: turn it into CSV with Airdata, Phantom Help or dji-log-parser"
    if is_binary and (b"BUILD" in head[:32] or re.fullmatch(r".*FLY\d+\.DAT", path.name, re.IGNORECASE)):
        return _NOT_LOGS[b"BUILD ", b"LOGH"]
    return _RAW_MAVLINK if path.suffix.lower() == ".rlog" and not TLOG_ENTRY.match(head) else None


def _is_tlog_with_a_damaged_start(head: bytes) -> bool:
    """Whether a file's first bytes hold many tlog entries whose stamps begin with the same three bytes."""
    openings = [found[0][:3] for found in TLOG_ENTRY.finditer(head[:4096])]
    commonest = max(filter(any, openings), key=openings.count, default=b"")
    return openings.count(commonest) >= 10 and head[:4096].count(b"\xa3\x95") < 3


def _has_bare_mavlink(head: bytes) -> bool:
    """Whether five frames follow each other with no stamps between them."""
    for found in re.finditer(rb"[\xfd\xfe]", head[:1024]):
        at = found.start()
        for _ in range(5):
            if at + 1 >= len(head) or head[at] not in b"\xfd\xfe":
                break
            at += head[at + 1] + (12 if head[at] == 0xFD else 8)
        else:
            return True
    return False


def topic_files(folder: Path) -> list[Path]:
    """Return the files of a log with one CSV for each topic, named `<folder>-<topic>.csv`.

    The list is empty for any other folder. `fleet/fleet-1.csv` is a flight and not a topic, so a topic's name
    must not begin with a digit.
    """
    tables = sorted(p for p in folder.iterdir() if p.suffix.lower() == ".csv" and not p.name.startswith("."))
    prefix = f"{folder.resolve().name}-" if tables else ""  # resolving is slow in very deep folders
    topics = [p for p in tables if p.name.startswith(prefix) and not p.name[len(prefix)].isdigit()]
    return topics if 2 * len(topics) > len(tables) and not _have_one_header(topics) else []


def _have_one_header(tables: Sequence[Path]) -> bool:
    """Whether three or more tables all have the same header, which makes them flights and not topics.

    An example is `quad/quad-monday.csv` and its siblings. Two topics may be of one type, but not all.
    """
    headers = set()
    for table in tables:
        with table.open("rb") as stream:
            headers.add(stream.readline(2**16))
    return len(tables) > 2 and len(headers) == 1


def bag_files(folder: Path) -> list[Path]:
    """Return the files of a ROS 2 bag in order, compressed or not; empty if the folder is not a bag."""
    if not (folder / "metadata.yaml").is_file():
        return []
    files = (path for path in folder.iterdir() if re.search(r"\.(mcap|db3)(\.zstd)?$", path.name))
    # Playing a compressed bag leaves an unpacked copy beside it.
    kept = (path for path in files if not (path.suffix == ".zstd" and path.with_suffix("").exists()))
    return sorted(kept, key=lambda path: (len(path.name), path.name))


def ulog_csv_files(folder: Path) -> list[Path]:
    """Return the files that `ulog2csv` made of one log; empty if the folder holds other tables too.

    A `labels.csv` beside them is allowed.
    """
    tables = sorted(p for p in folder.iterdir() if p.suffix.lower() == ".csv" and not p.name.startswith("."))
    prefix = ulog_csv_prefix(tables)
    topics = [p for p in tables if prefix and re.fullmatch(rf"{re.escape(prefix)}[a-z]\w*_\d+", p.stem)]
    names = {path.stem.rpartition("_")[0] for path in topics}
    return topics if len(names) > 1 and len(topics) == len(tables) - (folder / "labels.csv").exists() else []


def ulog_csv_prefix(files: Sequence[Path]) -> str:
    """Return the log's name and an underscore, from the file of a topic that PX4 always logs.

    The result is empty if there is no such file.
    """
    return next((found[1] for file in files if (found := _PX4_TOPIC.fullmatch(file.stem))), "")


FOLDER_FORMATS: dict[str, Callable[[Path], list[Path]]] = {
    "topic_folder": topic_files,
    "ros": bag_files,
    "ulog_csv": ulog_csv_files,
}
