"""Where a data set's files come from, and how they are recognised."""

import hashlib
import json
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path, PurePosixPath


@dataclass(frozen=True)
class ZipSource:
    """A zip archive to download, with the members to keep and their checksums."""

    addresses: tuple[str, ...]  # tried in this order
    mirror_path: str  # within the mirror
    place: Callable[[PurePosixPath], PurePosixPath | None]  # a member's path in the output; None skips it
    # Each folder in the output with its `digest` or, where copies differ, a check that raises if need be
    digests: dict[str, str] | Callable[[Path], object]


@dataclass(frozen=True)
class TextSource:
    """A text file to download. An address may also give an archive that holds it, under the same name."""

    addresses: tuple[str, ...]
    mirror_path: str
    digest: str  # its `text_digest`
    member: str = ""  # its path in an archive, if that is not the name of `mirror_path`


def text_digest(content: bytes) -> str:
    """Return the SHA-256 of a text's words. White space is ignored, since copies differ in line ends."""
    return hashlib.sha256(b" ".join(content.split())).hexdigest()


def read_digests(dataset: str) -> dict[str, str]:
    digests: dict[str, str] = json.loads((Path(__file__).parent / f"digests/{dataset}.json").read_bytes())
    return digests


def repository_files(
    dataset: str, repository: str, commit: str, mirror_folder: str = ""
) -> dict[str, TextSource]:
    """Return a source for each file of a GitHub repository that has a digest, by the file's path.

    A mirror has them in one archive, in a folder that by default is named after the data set.
    """
    folder = f"https://raw.githubusercontent.com/{repository}/{commit}"
    return {
        path: TextSource((f"{folder}/{path}",), f"{mirror_folder or dataset}/files.zip", digest, member=path)
        for path, digest in read_digests(dataset).items()
    }
