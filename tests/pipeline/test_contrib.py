"""A contributed method runs on every kind of data that suits it, and is skipped with a reason elsewhere."""

import json
import re

import pandas as pd
import pytest
from ruamel.yaml import YAML

from flightsift import Detector, FlightsiftError, GridSettings
from flightsift.detectors import contrib
from pipeline.config import load_params
from pipeline.fit.plan import configurations
from pipeline.prepared import Description
from pipeline.protocols import PROTOCOLS
from tests.support import PROJECT, call
from tools.workspace import make_workspace, write_params


class Mine(Detector):
    name, settings_type = "mine", GridSettings

    def _score(self, recording):
        raise NotImplementedError


@pytest.fixture
def configured(tmp_path, monkeypatch):
    """Returns the configuration of `Mine` under the last protocol of a data set, given its section."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(contrib, "methods", lambda: ["mine"])
    monkeypatch.setattr(contrib, "detector_type", lambda name: Mine)

    def configure(dataset, section, family="mine", **description):
        write_params(tmp_path, {"contrib.mine": section})
        params = load_params()
        protocol = PROTOCOLS[params.kind_of(dataset)][-1](params, dataset, Description(**description))
        (config,) = configurations(family, protocol)
        return config

    return configure


def test_the_datas_clock_overrides_the_shared_settings_and_the_kinds_section_overrides_both(configured):
    section = {"rate_hz": 5, "clear_s": 7, "field": {"clear_s": 1}, "telemetry": {"smoothing_s": 3}}
    assert configured("sat", section).settings == {
        "rate_hz": 1,
        "max_age_s": 200,
        "smoothing_s": 3,
        "clear_s": 7,
    }
    assert configured("wing", section).settings == {"rate_hz": 5, "clear_s": 7}
    assert configured("alfa", section, "contrib").settings["clear_s"] == 7
    with pytest.raises(FlightsiftError, match=r"contrib\.mine\.series: unknown key 'rate'"):
        configured("herring", {"series": {"rate": 1}})


def test_a_method_is_unsuited_where_it_lacks_faults_or_is_switched_off(configured, monkeypatch):
    assert configured("herring", {"series": False}).unsuited == "contrib.mine.series is false"
    monkeypatch.setattr(Mine, "needs_faulty", True)
    assert "needs faulty recordings" in configured("sat", {}).unsuited
    assert "needs faulty recordings" in configured("cessna", {}).unsuited
    assert not configured("wing", {}, trains_on_faults=True).unsuited
    assert not configured("herring", {}).unsuited


REFUSING = """
    def _fit(self, recordings):
        from flightsift import FlightsiftError
        raise FlightsiftError("it takes two channels")
"""


@pytest.mark.slow
def test_the_documented_method_is_scored_on_every_kind_of_data(tmp_path, mirror):
    changes = YAML(typ="safe").load(PROJECT / "tests/release/tiny_run.yaml")
    changes |= {
        "fleets": {"wing": {}},
        "budgets.quick.seeds": 1,
        "contrib": {"largest-z": {}, "refusing": {}},
    }
    make_workspace(tmp_path, changes)
    module = re.search(
        r"# largest-z/largest_z.py\n(.*?)```", (PROJECT / "docs/guides/extending.md").read_text(), re.S
    )[1]
    folder = tmp_path / "src/flightsift/detectors/contrib"
    (folder / "largest_z.py").write_text(module)
    (folder / "refusing.py").write_text(module.replace("largest-z", "refusing") + REFUSING)
    datasets = {
        "fleets": "wing",
        "telemetry": "shuttle-80",
        "precursors": "sim-precursor",
        "series": "sim-long",
    }
    targets = [f"evaluate-{kind}-contrib@{dataset}-largest-z" for kind, dataset in datasets.items()]
    variables = {
        "PYTHONPATH": str(tmp_path / "src"),
        "FLIGHTSIFT_MIRROR": str(mirror),
        "FLIGHTSIFT_WORKERS": "1",
    }
    call(tmp_path, "dvc", "repro", *targets, "evaluate-telemetry-contrib@shuttle-80-refusing", **variables)
    call(tmp_path, "python", "-m", "pipeline", "report", **variables)

    table = pd.read_csv(tmp_path / "reports/results.csv")
    assert set(table["method"]) == {"largest-z"}
    assert set(zip(table["dataset"], table["protocol"], strict=True)) == {
        (dataset, protocol) for dataset in datasets.values() for protocol in ("field", "paper")
    } - {("wing", "paper")} | {("wing", "injected")}
    assert json.loads((tmp_path / "reports/metrics/wing-largest-z.json").read_text()).keys() == {"field"}
    assert "`largest-z`" in (tmp_path / "reports/studies/aircraft.md").read_text(encoding="utf-8")
    page = (tmp_path / "reports/README.md").read_text(encoding="utf-8")
    assert "field of refusing: it takes two channels" in page
