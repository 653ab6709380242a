"""The contract of every check: it is declared once, its numbers are limits, and its order does not matter."""

import ast
import random
from pathlib import Path

import pytest

from flightsift import checks, scan
from flightsift.checks import catalogue
from flightsift.checks.catalogue import every_check
from flightsift.checks.common import limits
from flightsift.verdict import checked
from tests.support import PROJECT
from tools.sample_flights import Quadcopter

FOLDER = Path(checks.__file__).parent
SHARED_SECTIONS = {"flight", "damage", "causes"}

DOCS = (PROJECT / "docs/guides/extending.md").read_text("utf-8")
NEW_CHECK = DOCS.partition("## Adding a check")[2].split("```")[1].removeprefix("python")


def test_every_check_has_its_limits_and_names_only_checks_that_exist():
    assert set(limits.default_limits()) - SHARED_SECTIONS == set(every_check())
    named = {kind for check in every_check().values() for kind in (*check.effects, *check.causes)}
    assert named <= set(every_check())


def test_a_new_check_is_one_file_and_its_limits(tmp_path, monkeypatch, write):
    write(NEW_CHECK, "ceiling.py")
    write((FOLDER / "limits.toml").read_text("utf-8") + "\n[ceiling]\nhighest_m = 15\n", "limits.toml")
    monkeypatch.setattr(checks, "__path__", [*checks.__path__, str(tmp_path)])
    monkeypatch.setattr(limits, "files", lambda _: tmp_path)
    catalogue.every_check.cache_clear()
    try:
        (finding,) = scan(write(Quadcopter().px4()), html=tmp_path / "pages")
    finally:
        catalogue.every_check.cache_clear()
    assert (finding.verdict, "the vehicle broke its ceiling" in str(finding)) == ("anomalous", True)
    assert "The vehicle was above 15 m." in (tmp_path / "pages" / "log.html").read_text("utf-8")


@pytest.mark.parametrize("seed", range(3))
def test_the_order_of_the_checks_changes_nothing(seed, monkeypatch, write):
    flight = Quadcopter().lose_motor()
    flight.add(5, 30, vibration=1.5)
    flight.add(31, velocity_ratio=5)
    path = write(flight.ardupilot())
    expected = scan(path)[0]
    shuffled = dict(random.Random(seed).sample(list(every_check().items()), len(every_check())))
    monkeypatch.setattr(checked, "every_check", lambda: shuffled)
    assert len(expected.checks) >= 4
    assert scan(path)[0].diagnosis == expected.diagnosis


@pytest.mark.parametrize("kind", every_check())
def test_a_check_compares_with_limits_and_not_with_bare_numbers(kind):
    tree = ast.parse((FOLDER / f"{kind}.py").read_text("utf-8"))
    compared = [
        side.value
        for node in ast.walk(tree)
        if isinstance(node, ast.Compare)
        for side in (node.left, *node.comparators)
        if isinstance(side, ast.Constant) and isinstance(side.value, int | float)
    ]
    assert set(compared) <= {0, 1, 2}  # signs, flags and counts
