"""The `params.yaml` of an earlier release means what it meant, and DVC still sees a change to it."""

import shutil
from pathlib import Path

import pytest
from dvc.repo import Repo
from ruamel.yaml import YAML

from pipeline.__main__ import run
from pipeline.config import load_params
from pipeline.paths import PARAMS, STAGE_PARAMS
from tests.release.releases import FIRST, FOLDER, SECOND
from tools.workspace import make_workspace, write_params


@pytest.fixture(autouse=True)
def elsewhere(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def write_release_params(release, key=None, value=None):
    values = YAML().load(FOLDER / release / "params.yaml")
    if key:
        *parents, name = key.split(".")
        section = values
        for parent in parents:
            section = section[parent]
        section[name] = value
    YAML().dump(values, PARAMS)


def test_the_second_releases_file_gives_todays_parameters(tmp_path):
    """Of the keys that moved. A method's own settings may change after a release."""
    moved = {"budgets", "channels", "bags", "alfa_bags", "sim_precursor", "sim_long"}
    write_params(tmp_path, {})
    today = load_params().model_dump(include=moved)
    for budget in today["budgets"].values():
        budget["injected"] = None  # that release had no such protocol
        budget["field_trials"] = None  # nor a search under `field`
        budget["gtda"]["field"] = {}  # nor GTDA's own runs under `field`
        budget["series"]["seeds"].pop("crazypad-damage", None)  # nor this data set
    today["budgets"]["standard"]["sweep_values"] = 5  # its sweep of SNR had fewer points
    write_release_params(SECOND)
    assert load_params().model_dump(include=moved) == today


def test_the_first_releases_file_keeps_its_own_values():
    write_release_params(FIRST)
    budget = load_params().budgets["standard"]
    assert (budget.daleo_tuning.trials, budget.daleo.sat_imputers) == (48, None)
    assert (budget.precursors.side_seeds, budget.mcda.trials) == (1, 8)
    assert (budget.series.seeds["handoutlines"], budget.gtda.effort["handoutlines"].epochs) == (1, 12)


def test_a_former_key_in_todays_file_wins_and_is_reported(tmp_path, capsys):
    write_params(tmp_path, {"mcda.bags.stride": 5})
    assert (load_params().bags["stride"], load_params().bags["bag"]) == (5, 200)
    run("check")
    assert "mcda.bags as part of bags" in capsys.readouterr().out


def test_an_old_file_needs_no_budget_that_it_does_not_use():
    write_release_params(SECOND, "daleo.budgets", {})
    values = YAML().load(PARAMS)
    values["telemetry"] = {}
    values["mcda"]["budgets"]["unlisted"] = values["mcda"]["budgets"]["quick"]
    YAML().dump(values, PARAMS)
    run("check")


@pytest.fixture(scope="module")
def stages(tmp_path_factory):
    folder = tmp_path_factory.mktemp("stages")
    make_workspace(folder, {})
    shutil.copy(FOLDER / SECOND / "params.yaml", folder)
    with Repo(str(folder)) as repo:
        return [stage for stage in repo.index.stages if stage.name != "check"]


def watched_by(stages):
    """The values that DVC compares for each stage: its keys of `params.yaml`, and its files from `check`."""
    run("check")
    values, watched = YAML(typ="safe").load(PARAMS), {}
    for stage in stages:
        files = [dep.def_path for dep in stage.deps if dep.def_path.startswith(f"{STAGE_PARAMS}/")]
        watched[stage] = [Path(file).read_text() for file in files]
        for key in (key for dependency in stage.params for key in dependency.params):
            value = values
            for name in key.split("."):
                value = value[name]
            watched[stage].append(value)
    return watched


TELEMETRY = {"train-telemetry", "train-telemetry-others"}
PRECURSORS = {"tune-precursors", "train-precursors", "train-precursors-others"}
PRECURSOR_DATA = {"prepare-precursors", "simulate-precursors"}
SERIES = {"tune-series", "train-series", "train-series-others"}
SERIES_DATA = {"prepare-series", "simulate-series"}


@pytest.mark.parametrize(
    ("former", "current", "value", "reruns"),
    [
        ("budgets.standard.epochs", "budgets.standard.epochs", 9, {"tune", "train", "train-fleets"}),
        ("daleo.budgets.standard.seeds", "budgets.standard.telemetry.seeds", 2, TELEMETRY),
        (
            "daleo.budgets.standard.updates",
            "budgets.standard.daleo.updates",
            9,
            {"train-telemetry", "train-fleets"},
        ),
        ("daleo.budgets.quick.updates", "budgets.quick.daleo.updates", 9, set()),
        (
            "daleo.tuning.budgets.standard.trials",
            "budgets.standard.daleo_tuning.trials",
            9,
            {"predict-telemetry"},
        ),
        ("daleo.verdict.paper.padding", "channels.padding", 50, {"predict-telemetry"}),
        ("daleo.scoring.vus_buffer", "channels.vus_buffer", 50, {"evaluate-telemetry"}),
        ("mcda.budgets.standard.updates", "budgets.standard.precursors.updates", 9, PRECURSORS),
        (
            "mcda.budgets.standard.repeats",
            "budgets.standard.precursors.repeats",
            2,
            PRECURSORS | PRECURSOR_DATA,
        ),
        (
            "mcda.budgets.standard.trials",
            "budgets.standard.mcda.trials",
            9,
            PRECURSORS - {"train-precursors-others"},
        ),
        ("mcda.bags.stride", "bags.stride", 5, PRECURSORS | PRECURSOR_DATA),
        ("mcda.alfa.clear_s", "alfa_bags.clear_s", 5, PRECURSORS | PRECURSOR_DATA),
        (
            "gtda.budgets.standard.most_series",
            "budgets.standard.series.most_series",
            50,
            SERIES | SERIES_DATA,
        ),
        ("gtda.budgets.standard.effort.herring.seeds", "budgets.standard.series.seeds.herring", 2, SERIES),
        ("gtda.model.herring.noise", "gtda.model.herring.noise", 2, SERIES - {"train-series-others"}),
        ("gtda.simulated.seed", "sim_long.seed", 1, SERIES_DATA),
    ],
)
def test_a_change_under_either_name_reruns_the_stages_that_it_affects(
    stages, tmp_path, former, current, value, reruns
):
    def outdated_by(write, key):
        write(None)
        before = watched_by(stages)
        write(key)
        return {stage.name.split("@")[0] for stage, now in watched_by(stages).items() if now != before[stage]}

    assert outdated_by(lambda key: write_release_params(SECOND, key, value), former) == reruns
    assert outdated_by(lambda key: write_params(tmp_path, {key: value} if key else {}), current) == reruns
