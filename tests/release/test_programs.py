"""A program that was written against any release keeps working."""

import shutil

import pytest
from dvc.repo import Repo

import flightsift
from pipeline.__main__ import run
from tests.release.releases import EXPECTED, FOLDER, RELEASES, SURFACES, pairs
from tests.release.surface import public_surface
from tools.workspace import make_workspace


@pytest.fixture(scope="module")
def surface():
    return public_surface()


@pytest.mark.parametrize(("release", "name"), pairs(SURFACES, "signatures"))
def test_every_call_that_was_valid_still_is(surface, release, name):
    before, now = SURFACES[release]["signatures"][name], surface["signatures"][name]
    by_name = {parameter: (kind, default) for parameter, kind, default in now}
    for position, (parameter, kind, default) in enumerate(before):
        assert by_name[parameter][0] == kind
        assert default in (None, by_name[parameter][1])
        assert kind != "POSITIONAL_OR_KEYWORD" or now[position][0] == parameter
    added = by_name.keys() - {parameter for parameter, *_ in before}
    assert all(by_name[parameter][1] is not None for parameter in added), "a new argument needs a default"


@pytest.mark.parametrize("release", RELEASES)
@pytest.mark.parametrize("part", ["members", "flags"])
def test_no_attribute_or_flag_is_gone(surface, release, part):
    for owner, names in SURFACES[release][part].items():
        assert set(names) <= set(surface[part][owner]), owner


@pytest.mark.parametrize(("release", "method"), pairs(SURFACES, "settings"))
def test_a_method_takes_every_setting_that_it_took(release, method):
    settings = SURFACES[release]["settings"][method]
    assert settings.items() <= flightsift.create_detector(method, **settings).settings.model_dump().items()


@pytest.mark.parametrize(("release", "command"), pairs(EXPECTED, "keys"))
def test_a_command_prints_the_old_keys(stored, tmp_path, cli, release, command):
    shutil.copytree(stored[release] / "project", tmp_path, dirs_exist_ok=True)
    assert set(EXPECTED[release]["keys"][command]) <= cli(*command.split(), "--json").objects[0].keys()


@pytest.mark.parametrize("release", RELEASES)
def test_a_scan_prints_the_old_keys_verdicts_and_exit_codes(stored, tmp_path, cli, release):
    shutil.copytree(stored[release] / "project", tmp_path, dirs_exist_ok=True)
    ran = cli("scan", "data", "--model", "model", "--json")
    for now, before in zip(ran.objects, EXPECTED[release]["scan"], strict=True):
        assert before.keys() <= now.keys()
        assert (now["verdict"], now["score"]) == (before["verdict"], pytest.approx(before["score"], rel=1e-4))
        assert all(a.keys() <= b.keys() for a, b in zip(before["alarms"], now["alarms"], strict=True))
    others = [cli("scan", log, "--model", "model").code for log in ("data/0.csv", "absent.csv")]
    assert [ran.code, *others] == [1, 0, 2]


@pytest.mark.parametrize("release", RELEASES)
def test_the_old_params_pass_and_every_documented_target_is_still_a_stage(tmp_path, monkeypatch, release):
    make_workspace(tmp_path, {})
    shutil.copy(FOLDER / release / "params.yaml", tmp_path)
    monkeypatch.chdir(tmp_path)
    run("check")
    targets = ["check", "report", "prepare@alfa", "prepare-telemetry@sat", "collect", "collect-sift"]
    targets += ["evaluate-telemetry", "sift-telemetry", "evaluate-precursors", "evaluate-series"]
    with Repo(str(tmp_path)) as repo:
        assert all(repo.stage.collect(target) for target in targets)
        for stage in repo.index.stages:
            assert all(params.get_hash().value for params in stage.params), stage.name
