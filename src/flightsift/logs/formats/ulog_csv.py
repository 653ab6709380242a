"""The folder that pyulog's `ulog2csv` writes: a file `<log>_<topic>_<instance>.csv` for each topic."""

from dataclasses import replace
from functools import partial
from pathlib import Path

from flightsift.core.errors import FlightsiftError
from flightsift.logs.formats import delimited, ulog_about, ulog_csv_files, ulog_csv_prefix
from flightsift.logs.restarts import with_sessions_in_turn
from flightsift.logs.topics import Contents, ReadOptions


def read(path: Path, options: ReadOptions) -> Contents:
    files, as_written = ulog_csv_files(path), ReadOptions(time_column="timestamp", time_unit="us")
    prefix = ulog_csv_prefix(files)
    topics, warnings = [], []
    for file in files:
        name, _, instance = file.stem.removeprefix(prefix).rpartition("_")
        try:
            topic = delimited.read_plain(file, as_written)
        except FlightsiftError as error:
            warnings.append(f"{file.name} was skipped: {error}")
        else:
            topics.append(replace(topic, name=name, instance=None if instance == "0" else instance))
    topics = ulog_about.with_kinds_of_ratio(topics, None)
    contents = with_sessions_in_turn(Contents("ulog-csv", "px4", topics, "timestamp", "us", warnings))
    contents.opened_s = 0  # so that stale first messages count as ordinary, as they do in a ULog
    contents.about = partial(ulog_about.about_topics, contents.topics)
    contents.modes = partial(ulog_about.modes_of, contents.topics)
    return contents
