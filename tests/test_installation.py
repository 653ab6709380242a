import json
import zipfile
from types import SimpleNamespace

import pytest
from hatchling.builders.wheel import WheelBuilder

from flightsift import installation
from tests.support import PROJECT


def test_the_wheel_holds_every_file_of_the_package(tmp_path):
    (wheel,) = WheelBuilder(str(PROJECT)).build(directory=str(tmp_path), versions=["standard"])
    files = {
        path.relative_to(PROJECT / "src").as_posix()
        for path in (PROJECT / "src/flightsift").rglob("*")
        if path.is_file() and "__pycache__" not in path.parts
    }
    assert {name for name in zipfile.ZipFile(wheel).namelist() if ".dist-info" not in name} == files


@pytest.mark.parametrize(
    ("origin", "line"),
    [
        (None, "flightsift==1.2"),
        ({"url": "file:///wheels/f.whl"}, "flightsift @ file:///wheels/f.whl"),
        (
            {"url": "https://me:secret@example.org/f.git", "vcs_info": {"vcs": "git", "commit_id": "abc"}},
            "flightsift @ git+https://example.org/f.git@abc",
        ),
    ],
)
def test_a_requirement_names_where_this_copy_came_from(origin, line, monkeypatch):
    package = SimpleNamespace(version="1.2", read_text=lambda _: origin and json.dumps(origin))
    monkeypatch.setattr(installation, "distribution", lambda _: package)
    assert installation.requirement() == line
