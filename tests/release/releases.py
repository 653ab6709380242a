"""What each release stored. Its folder was written once, by that release's own code, and never changes."""

import json
import zipfile

from tests.support import PROJECT

FOLDER = PROJECT / "tests/release"
FIRST, SECOND = RELEASES = ("89b137c", "dd805b2")
SURFACES = {release: json.loads((FOLDER / release / "surface.json").read_text()) for release in RELEASES}
EXPECTED = {
    release: json.loads(zipfile.ZipFile(FOLDER / release / "stored.zip").read("expected.json"))
    for release in RELEASES
}


def pairs(by_release, part):
    """Each release with each name that it has in that part, as the parameters of a test."""
    return [(release, name) for release in RELEASES for name in by_release[release][part]]
