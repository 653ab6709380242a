"""A log's channels as one plain table."""

import warnings
from dataclasses import replace
from pathlib import Path

from flightsift.core.errors import FlightsiftError, UnassessableError
from flightsift.core.files import atomic_file, real_path
from flightsift.core.spreadsheets import as_text
from flightsift.intake.loading import Reading, require_matches
from flightsift.intake.sources import Entry


def export(log: Path, out: Path, reading: Reading, rate_hz: float | None, overwrite: bool) -> tuple[int, int]:
    """Write the chosen channels as CSV or Parquet, and return the numbers of rows and of channels."""
    if out.suffix.lower() not in (".csv", ".parquet"):
        raise FlightsiftError(f"--out must end in .csv or .parquet, and {out.name} does not")
    if real_path(out) == real_path(log):
        raise FlightsiftError(f"{out} is the log itself: choose another file")
    if out.exists() and not overwrite:
        raise FlightsiftError(f"{out} exists: choose another file, or pass --overwrite")
    entry = Entry(log.name, log)
    try:  # the rate is for the rows that are written, unless the log has no clock without it
        opened = replace(reading, options=reading.options.model_copy(update={"rate_hz": None})).open(entry)
    except UnassessableError:
        opened = reading.open(entry)
    require_matches(reading.unmatched(opened))
    recording = reading.recording(opened)
    for warning in recording.warnings:
        warnings.warn(f"{log.name}: {warning}", stacklevel=2)
    frame = recording.to_frame(rate_hz).reset_index()
    with atomic_file(out) as draft:
        if out.suffix.lower() == ".parquet":
            frame.to_parquet(draft, index=False)
        else:
            for name in frame.select_dtypes("category"):
                frame[name] = frame[name].cat.rename_categories(as_text)
            frame.rename(columns=as_text).to_csv(draft, index=False)
    return len(frame), len(recording.channels)
