"""Each log in `data/` as Parquet in `prepared/`. Only a log that is new or has changed is read."""

import hashlib
import json
import warnings
from collections.abc import Sequence
from dataclasses import replace
from importlib.metadata import version
from pathlib import Path
from typing import Self

from pydantic import BaseModel, ConfigDict, ValidationError

from flightsift.core.errors import FlightsiftError, UnassessableError, counted, listing
from flightsift.core.files import digest, write_atomically
from flightsift.core.progress import tell, track
from flightsift.core.recording import Recording
from flightsift.core.settings import Settings
from flightsift.intake.labels import Label
from flightsift.intake.loading import Fleet, Reading, checked_by_default, require_matches
from flightsift.intake.matching import labels_of
from flightsift.intake.sources import Entry, find_logs
from flightsift.project.params import DATA, LABELS, PREPARED
from flightsift.verdict.checked import CheckedLog

_INDEX = PREPARED / "index.json"
_STAMPS = Path(".stamps.json")  # outside the stage's output, which must not depend on when files were copied


class _ReadResult(BaseModel):
    """The result of reading and checking one log. Its file is written after the recording, beside it."""

    # A crash's `wrecked_until_s` may be infinite. A finding's type names arrays, though none is stored.
    model_config = ConfigDict(ser_json_inf_nan="constants", arbitrary_types_allowed=True)

    unmatched: dict[str, str]
    reason: str | None  # why the log cannot be used, or None if it can
    checked: CheckedLog | None = None  # earlier releases did not store this
    log_id: str | None = None  # nor this


class Prepared(Settings):
    """The stems of the files in `prepared/`, by log."""

    stems: dict[str, str]

    @classmethod
    def load(cls) -> Self:
        try:
            return cls.model_validate_json(_INDEX.read_bytes())
        except (OSError, ValidationError) as error:
            raise FlightsiftError(f"cannot read {_INDEX}; `dvc repro` prepares it anew: {error}") from error

    def fleet(self, reading: Reading) -> Fleet:
        """Return the labelled logs. If there is no label at all, every log is taken as healthy."""
        originals = [
            Entry(name, DATA / name, log_id=_read_result(stem).log_id) for name, stem in self.stems.items()
        ]
        notes = list[str]()
        labels = {name: row for name, row in labels_of(originals, LABELS, notes).items() if row.label}
        if not labels:
            notes.append(f"{LABELS} labels no log, so every log is taken as healthy")
            labels = {name: Label(name, "healthy", str(LABELS)) for name in self.stems}
        if unlabelled := [name for name in self.stems if name not in labels]:
            notes.append(f"scanned, but not trained on, for want of a label: {listing(unlabelled)}")
        recordings = []
        unreadable, checked = {}, {}
        for name, label in sorted(labels.items()):
            if (result := _read_result(self.stems[name])).reason:
                unreadable[name] = result.reason
            else:
                recording = Recording.load(PREPARED / f"{self.stems[name]}.parquet")
                recordings.append(replace(recording, label=label.label, group=label.group))
                checked[name] = result.checked or checked_by_default(reading.open(Entry(name, recording)))
        if not recordings:
            raise FlightsiftError(f"no labelled log can be used: {listing(unreadable.values(), 2)}")
        for note in notes:
            warnings.warn(note, stacklevel=2)

        def reread(name: str, channels: Sequence[str]) -> Recording:
            return reading.open(Entry(name, DATA / name)).recording(channels)

        return Fleet(
            recordings, labels, unreadable, reread=reread, folder=str(DATA.absolute()), checked=checked
        )


def prepare(reading: Reading) -> Prepared:
    entries = find_logs(DATA) if DATA.is_dir() else []
    if all(entry.path == DATA and not any(DATA.glob("data-*")) for entry in entries):
        raise FlightsiftError(f"there is no log in {DATA}/: put some there")
    PREPARED.mkdir(exist_ok=True)
    read_options = repr((version("flightsift"), reading))
    stems = {
        name: hashlib.sha256(f"{read_options} {name} {content}".encode()).hexdigest()[:20]
        for name, content in _digests(entries).items()
    }
    changed = [entry for entry in entries if not _is_done(stems[entry.name])]
    for entry in track(changed, "reading", "log"):
        _read(entry, reading, stems[entry.name])
    tell(f"Read {counted(len(changed), 'log')}; {len(entries) - len(changed):,} had not changed.")

    results = [_read_result(stem) for stem in stems.values()]
    opened = [result.unmatched for result in results if result.unmatched or not result.reason]
    if opened:
        require_matches({p: hint for p, hint in opened[0].items() if all(p in log for log in opened)})
    for result in results:
        if result.reason:
            warnings.warn(f"left out {result.reason}", stacklevel=2)
    prepared = Prepared(stems=stems)
    wanted = {*stems.values(), _INDEX.stem}
    write_atomically(_INDEX, prepared.model_dump_json(indent=1) + "\n")
    for path in PREPARED.iterdir():
        if path.stem not in wanted and path.is_file():
            path.unlink()
    return prepared


def _read(entry: Entry, reading: Reading, stem: str) -> None:
    unmatched = {}
    reason = checked = log_id = None
    file = PREPARED / f"{stem}.parquet"
    file.unlink(missing_ok=True)
    try:
        unmatched = reading.unmatched(log := reading.open(entry))
        recording = reading.recording(log)
    except UnassessableError as error:
        reason = str(error)
    else:
        recording.save(file)
        checked, log_id = checked_by_default(log), log.log_id
        for warning in recording.warnings:
            warnings.warn(f"{entry.name}: {warning}", stacklevel=3)
    write_atomically(
        PREPARED / f"{stem}.json",
        _ReadResult(unmatched=unmatched, reason=reason, checked=checked, log_id=log_id).model_dump_json(),
    )


def _read_result(stem: str) -> _ReadResult:
    try:
        return _ReadResult.model_validate_json((PREPARED / f"{stem}.json").read_bytes())
    except (OSError, ValidationError) as error:
        raise FlightsiftError(f"{PREPARED}/ is damaged: delete it, and run `dvc repro`") from error


def _is_done(stem: str) -> bool:
    try:
        result = _read_result(stem)
    except FlightsiftError:
        return False
    return result.reason is not None or (
        result.log_id is not None and (PREPARED / f"{stem}.parquet").is_file()
    )


def _digests(entries: Sequence[Entry]) -> dict[str, str]:
    """Return a digest of each log. It is reused while the sizes and times of its files stay the same."""
    try:
        known = dict(json.loads(_STAMPS.read_bytes()))
    except (OSError, ValueError, TypeError):
        known = {}
    stamps = {}
    digests = {}
    for entry in entries:
        assert entry.path is not None
        try:
            files = (
                sorted(p for p in entry.path.rglob("*") if p.is_file())
                if entry.path.is_dir()
                else [entry.path]
            )
            stamp = repr(
                [(p.as_posix(), (s := p.stat()).st_size, s.st_mtime_ns, s.st_ctime_ns) for p in files]
            )
            digests[entry.name] = stamps[stamp] = known.get(stamp) or digest(DATA, files)
        except OSError as error:  # reading the log will report the cause
            digests[entry.name] = str(error)
    write_atomically(_STAMPS, json.dumps(stamps))
    return digests
