"""Stage: public data in `data/raw`, over HTTP or from a mirror, accepted only if its files are right."""

import os
import sys
import tempfile
import time
import zipfile
import zlib
from collections.abc import Callable
from importlib.metadata import version
from pathlib import Path, PurePosixPath

import pooch
import requests
from urllib3.exceptions import MaxRetryError

from flightsift.core.errors import FlightsiftError
from flightsift.core.files import atomic_folder, digest
from pipeline.config import Params
from pipeline.datasets import module_of
from pipeline.datasets.sources import TextSource, ZipSource, text_digest
from pipeline.paths import RAW

MIRROR_VARIABLE = "FLIGHTSIFT_MIRROR"
_ATTEMPTS = 3
_TIMEOUTS_S = (5, 60)  # to connect, and between two chunks
_MAX_UNPACKED_BYTES, _MAX_TEXT_BYTES = 4 * 2**30, 2**26


class _Unusable(Exception):
    """One attempt failed. `lasting` says that trying the same address again would not help."""

    def __init__(self, cause: str, lasting: bool) -> None:
        super().__init__(cause)
        self.lasting = lasting


def main(params: Params, dataset: str) -> None:
    for name, source in module_of(dataset).sources(dataset).items():
        if not _is_intact(source, RAW / dataset / name):
            fetch(source, RAW / dataset / name)


def _is_intact(source: ZipSource | TextSource, target: Path) -> bool:
    """Return whether an earlier download still verifies, so that a change of code costs no new one."""
    try:
        if isinstance(source, TextSource):
            return text_digest(target.read_bytes()) == source.digest
        _verify(target, source.digests)
    except (_Unusable, OSError):
        return False
    return True


def fetch(source: ZipSource | TextSource, target: Path, pause_s: float = 2) -> None:
    """Fill `target` with the verified files, or leave it as it was. With a mirror, no address is tried."""
    if mirror := os.environ.get(MIRROR_VARIABLE):
        archive = Path(mirror).expanduser() / source.mirror_path
        try:
            if not archive.is_file():
                raise _Unusable("there is no such file", lasting=True)
            return _accept(archive, source, target)
        except _Unusable as error:
            raise FlightsiftError(
                f"cannot use {archive.absolute()} from {MIRROR_VARIABLE}: {error}"
            ) from None

    failures = {}
    target.parent.mkdir(parents=True, exist_ok=True)
    with tempfile.TemporaryDirectory(dir=target.parent, prefix=".download-") as scratch:
        archive = Path(scratch) / "archive.zip"
        for address in source.addresses:
            for attempt in range(_ATTEMPTS):
                time.sleep(pause_s * attempt)
                print(f"Downloading {address}", file=sys.stderr)
                try:
                    _download(address, archive)
                    return _accept(archive, source, target)
                except _Unusable as error:
                    failures[address] = f"  {address}: {error}\n"
                    print(f"  failed: {error}", file=sys.stderr)
                    if error.lasting:
                        break
    raise FlightsiftError(
        f"no address gave {source.mirror_path}:\n{''.join(failures.values())}"
        f"Get it another way, save it as FOLDER/{source.mirror_path} and set {MIRROR_VARIABLE}=FOLDER."
    )


def _download(address: str, archive: Path) -> None:
    headers = {"User-Agent": f"flightsift/{version('flightsift')}"}  # Zenodo has refused that of `requests`
    download = pooch.HTTPDownloader(headers=headers, progressbar=True, timeout=_TIMEOUTS_S, chunk_size=2**16)
    try:
        with archive.open("wb") as stream:
            try:
                download(address, stream, None)
            except requests.ConnectionError as error:
                if stream.tell():
                    raise
                # With no network at all, waiting to try again would only delay the message.
                raise _Unusable(f"no connection ({_root_cause(error)})", _never_connected(error)) from error
    except requests.HTTPError as error:
        status = error.response.status_code if error.response is not None else 0
        raise _Unusable(f"HTTP status {status}", lasting=status < 500 and status not in (408, 429)) from error
    except requests.RequestException as error:
        raise _Unusable(f"the transfer was cut ({_root_cause(error)})", lasting=False) from error
    except OSError as error:
        raise FlightsiftError(f"cannot write {archive}: {error}") from error


def _never_connected(error: requests.ConnectionError) -> bool:
    """Return whether the request failed to connect, the one failure that is wrapped in `MaxRetryError`."""
    return bool(error.args) and isinstance(error.args[0], MaxRetryError)


def _root_cause(error: BaseException) -> BaseException:
    while deeper := error.__cause__ or error.__context__:
        error = deeper
    return error


def _accept(arrived: Path, source: ZipSource | TextSource, target: Path) -> None:
    if isinstance(source, ZipSource):
        return _unpack(arrived, source, target)
    name = source.member or PurePosixPath(source.mirror_path).name
    try:
        content = arrived.read_bytes()
        if content.startswith(b"PK"):
            with zipfile.ZipFile(arrived) as packed, packed.open(name) as member:
                content = member.read(_MAX_TEXT_BYTES)
        if not content.strip() or content.lstrip().startswith(b"<"):
            raise _Unusable("it is a web page" if content.strip() else "it is empty", lasting=False)
        if text_digest(content) != source.digest:
            raise _Unusable(f"'{name}' has the wrong checksum: it is {text_digest(content)}", lasting=True)
        draft = target.with_name(f".{target.name}.draft")
        target.parent.mkdir(parents=True, exist_ok=True)
        draft.write_bytes(content)
        draft.replace(target)
    except KeyError:
        raise _Unusable(f"'{name}' is missing", lasting=True) from None
    except (zipfile.BadZipFile, zlib.error, EOFError) as error:
        raise _Unusable(_not_an_archive(arrived, error), lasting=False) from error
    except OSError as error:
        raise FlightsiftError(f"cannot copy {arrived} to {target}: {error}") from error
    return None


def _unpack(archive: Path, source: ZipSource, target: Path) -> None:
    """Unpack the wanted members and verify them. Archives get repacked, so only members are checked."""
    try:
        with zipfile.ZipFile(archive) as packed, atomic_folder(target) as draft:
            members = [
                (m, source.place(PurePosixPath(m.filename))) for m in packed.infolist() if not m.is_dir()
            ]
            wanted = [(member, draft / place) for member, place in members if place is not None]
            if sum(member.file_size for member, _ in wanted) > _MAX_UNPACKED_BYTES:
                raise _Unusable(f"it would unpack to over {_MAX_UNPACKED_BYTES // 2**30} GiB", lasting=True)
            for member, path in wanted:
                if not path.resolve().is_relative_to(draft):
                    raise _Unusable(f"'{member.filename}' would unpack outside its folder", lasting=True)
                path.parent.mkdir(parents=True, exist_ok=True)
                path.write_bytes(packed.read(member))
            _verify(draft, source.digests)
    except (zipfile.BadZipFile, zlib.error, EOFError) as error:
        raise _Unusable(_not_an_archive(archive, error), lasting=False) from error
    except OSError as error:
        raise FlightsiftError(f"cannot unpack {archive} to {target}: {error}") from error


def _verify(folder: Path, digests: dict[str, str] | Callable[[Path], object]) -> None:
    if callable(digests):
        try:
            digests(folder)
        except FlightsiftError as error:
            raise _Unusable(str(error), lasting=True) from None
        return
    found = {part.name: digest(part) for part in folder.iterdir()}
    wrong = sorted(name for name in found.keys() | digests.keys() if found.get(name) != digests.get(name))
    if wrong:
        first = wrong[0]
        problem = "is missing" if first not in found else f"has the wrong checksum: it is {found[first]}"
        others = f", and {len(wrong) - 1} more parts are missing or wrong" if len(wrong) > 1 else ""
        raise _Unusable(f"'{first}' {problem}{others}", lasting=True)


def _not_an_archive(archive: Path, error: Exception) -> str:
    with archive.open("rb") as stream:
        opening = stream.read(512).lstrip()
    if not opening:
        return "it is empty"
    if opening.startswith(b"<"):
        return "it is a web page, not a zip archive"
    return f"it is not a whole zip archive ({error})"
