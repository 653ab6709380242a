"""Taking a dropped log into the folder. Until it has been read, it is a hidden draft."""

import os
import re
import time
import uuid
from collections.abc import AsyncIterator
from contextlib import suppress
from pathlib import Path

from anyio import to_thread

from flightsift.app.keeper import Keeper
from flightsift.core.errors import FlightsiftError
from flightsift.core.files import folder_lock
from flightsift.intake.loading import Reading
from flightsift.intake.sources import LABELS, RECORDS, Entry
from flightsift.logs.formats import is_companion

_DRAFTS = ".upload-"
_ABANDONED_S = 600
# A name that some system would take for a path, a hidden file or a device.
_UNSAFE = re.compile(
    r'[\x00-\x1f/\\:*?"<>|]|^[.~ ]|[. ]$|^(con|prn|aux|nul|com\d|lpt\d)(\.|$)', re.IGNORECASE
)
_LONGEST_NAME = 150  # in bytes


class TooLargeError(FlightsiftError):
    """An upload is over the limit."""


async def take_log(keeper: Keeper, name: str, chunks: AsyncIterator[bytes], size: int, limit: int) -> str:
    """Store a log of `size` bytes, unless the folder has it, and return its id. Nothing is replaced."""
    if _UNSAFE.search(name) or not 0 < len(name.encode()) <= _LONGEST_NAME:
        raise FlightsiftError(f"'{name}' is not a plain name for a file")
    if name.lower() in (LABELS, RECORDS):
        raise FlightsiftError(f"{name} is not a log: copy it into the folder yourself")
    too_large = TooLargeError(f"{name} is over the limit of {limit / 1e6:g} MB: copy it into {keeper.folder}")
    if size > limit:
        raise too_large
    draft = keeper.folder / f"{_DRAFTS}{uuid.uuid4().hex}-{name}"
    try:
        with draft.open("xb") as file:
            async for chunk in chunks:
                if file.tell() + len(chunk) > limit:
                    raise too_large
                file.write(chunk)
            file.flush()
            os.fsync(file.fileno())
        return await to_thread.run_sync(_keep, keeper, draft, name)
    finally:
        draft.unlink(missing_ok=True)


def _keep(keeper: Keeper, draft: Path, name: str) -> str:
    if is_companion(draft):
        raise FlightsiftError(f"{name}: it is a note, a picture or the like, and not a log")
    log_ids = [part.log_id for part in Reading.of().open(Entry(name, draft)).parts()]
    members = keeper.survey.members if keeper.survey else ()
    known = {m.log_id for m in members if m.log_id in log_ids and m.path and m.path.exists()}
    if new := [log_id for log_id in log_ids if log_id not in known]:
        stem, dot, ending = name.partition(".")
        with folder_lock(keeper.folder):  # another app may be choosing a name too
            target, copies = keeper.folder / name, 1
            while os.path.lexists(target):  # ArduPilot gives every card's logs the same names
                copies += 1
                target = keeper.folder / f"{stem}-{copies}{dot}{ending}"
            draft.rename(target)
    return (new or log_ids)[0]


def clear_abandoned_drafts(folder: Path) -> None:
    """Delete the uploads that were cut off when an app was killed."""
    for draft in folder.glob(f"{_DRAFTS}{'[0-9a-f]' * 32}-*"):
        with suppress(OSError):
            if time.time() - draft.stat().st_mtime > _ABANDONED_S:
                draft.unlink()
