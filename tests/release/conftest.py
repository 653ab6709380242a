import zipfile

import pytest

from tests.release.releases import FOLDER, RELEASES


@pytest.fixture(scope="module")
def stored(tmp_path_factory):
    """The unpacked files of each release."""
    folders = {release: tmp_path_factory.mktemp(release) for release in RELEASES}
    for release, folder in folders.items():
        zipfile.ZipFile(FOLDER / release / "stored.zip").extractall(folder)
    return folders
