import pytest

from flightsift import FlightsiftError
from pipeline.__main__ import run
from tools.workspace import write_params


@pytest.fixture(autouse=True)
def elsewhere(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.mark.parametrize("budget", ["demo", "quick", "standard", "paper"])
def test_the_projects_parameters_pass(tmp_path, budget, capsys):
    write_params(tmp_path, {"budget": budget})
    run("check")
    assert (tmp_path / "data/params.ok").exists()
    assert f"at the {budget} budget takes" in capsys.readouterr().out


@pytest.mark.parametrize(
    ("key", "value", "message"),
    [
        ("bugdet", "quick", r"unknown key 'bugdet' \(did you mean 'budget'"),
        ("budget", "fast", "budget must be one of demo, quick, standard, paper, not 'fast'"),
        ("budgets.paper.seeds", 0, "budgets.paper.seeds"),
        ("datasets", ["alpha"], "datasets: 'alpha' .did you mean 'alfa'"),
        ("datasets", "alfa", "datasets: Input should be a valid list"),
        ("sim.engine", -1, "sim.engine"),
        ("prepare.rate_hz", 0, "prepare.rate_hz"),
        ("paper.folds", 1, "paper.folds"),
        ("field", 0, "field: "),
        ("field.warmup", 3, "field: unknown key 'warmup'"),
        ("scoring.early_s", float("nan"), "scoring.early_s"),
        ("da_di_mil.xi", 0.7, "da_di_mil: xi: .*0.5, not 0.7"),
        ("da_di_mil.xi", "0.3", "da_di_mil: xi"),
        ("da_di_mil.xi", 0.0001, "xi × bag_s × rate_hz"),
        ("da_di_mil.snr", 6, r"da_di_mil: unknown key 'snr' \(did you mean 'snr_db'"),
        ("da_di_mil.batch_size", True, "da_di_mil: batch_size"),
        ("da_di_mil.threshold", 1.5, "da_di_mil: threshold"),
        ("da_di_mil.epochs", 5, "set 'epochs' under 'budgets'"),
        ("da_di_mil.literal.inputs", "levels", "da_di_mil.literal: inputs"),
        ("da_di_mil.field", [1], "da_di_mil.field must map"),
        ("datasets", ["alfa", "sat"], "'sat' must name one data set"),
        ("datasets", ["../alfa"], "lower-case letters"),
        ("own_datasets.alfa", {"logs": ".", "labels": "."}, "'alfa' is a public data set"),
        ("own_datasets.mine", {"logs": "absent", "labels": "."}, "own_datasets.mine: there is no absent"),
        ("own_datasets.mine", {"logs": "."}, "own_datasets.mine.labels: Field required"),
        ("families", ["baselines", "lstm"], "families must list"),
        ("tuning.blocks", 1, "tuning.blocks"),
        ("scoring.injection.fault_s", 50, "scoring.injection: fault_s must be shorter"),
        ("da_di_mil.search.xi", {"low": 0.1, "high": 0.9}, "da_di_mil.search: xi: .*0.5, not 0.9"),
        ("da_di_mil.search.xi", 0.3, "da_di_mil.search: xi needs low and high"),
        ("da_di_mil.search.snr", [0, 1], "da_di_mil.search: unknown key 'snr'"),
        ("da_di_mil.search", {}, "da_di_mil.paper.tune must be false"),
        ("da_di_mil.paper.sweep.xi", [0.3, 0.7], "da_di_mil.paper.sweep: xi"),
        ("da_di_mil.paper.sweep.xi", 0.3, "da_di_mil.paper.sweep.xi must list"),
        ("stacked_lstm.lstm_paper.tune", True, "stacked_lstm.lstm_paper.tune must be false"),
        ("stacked_lstm.widths", [0.5], "stacked_lstm: learned_errors needs"),
        ("rivals.lof.paper.neighbours", 0, "rivals.lof.paper: neighbours"),
        ("precursors", ["alfa"], "'alfa' must name one data set"),
        ("precursors", ["early"], "precursors: 'early' .* is not one of"),
        ("mcda.model.etta", 2, "unknown key 'etta'"),
        ("mcda.model.bag", 100, "bag belongs in `bags`"),
        ("bags.instance", 500, "at most bag"),
        ("mcda.ablations.mcda-sum.pooling", "mean", "pooling"),
        ("mcda.wear_ablations.mcda-all-negative.negative_share", 2, "wear_ablations.*negative_share"),
        ("mcda.search.eta.low", -1, "mcda.search: eta"),
        ("telemetry", ["sat"], "telemetry: Input should be a valid dict"),
        ("telemetry.sat-50.kept", 0.3, "telemetry.sat-50 must be named sat-30"),
        ("daleo.modle", {}, r"daleo: unknown key 'modle' \(did you mean 'model'"),
        ("daleo.model.shared.recipe", "slow", "daleo.model: recipe"),
        ("daleo.model.shuttle_literal.units", 0, "daleo.model: units"),
        ("budgets.standard.daleo", None, "budgets.standard needs a section 'daleo'"),
        ("budgets.standard.daleo_tuning", None, "budgets.standard needs a section 'daleo_tuning'"),
        ("budgets.standard.series.seeds", {"herring": 1}, "series.seeds needs an entry for earthquakes"),
        ("budgets.quick.series.seeds.hering", 1, "series.seeds: 'hering' .did you mean 'herring'"),
        ("channels.padding", -1, "channels.padding"),
        ("mcda.alfa.folds", 1, "alfa_bags.folds: .* mcda.alfa as part of alfa_bags"),
        ("contrib.rivals", {}, "contrib: 'rivals' is the name of a family"),
        ("daleo.verdict.paper.alpha", 0.5, "daleo.verdict: alpha"),
        ("daleo.verdict.windowed.stride", 5000, "stride, 5000, must not exceed context"),
        ("daleo.tuning.field.nu", [0.1, 0.2], "daleo.tuning.field: unknown key 'nu'"),
        ("gtda.modle", {}, "did you mean 'model'"),
        ("gtda.model.herring.nois", 1, "did you mean 'noise'"),
        ("gtda.model.shared.resample", False, "set by the budget or by the ablation"),
        ("budgets.standard.gtda.effort.herring.rows", 50, "multiple of 32"),
        ("gtda.search.curve", ["line", "bar"], "'bar'"),
        ("series", ["hering"], "series: 'hering' .did you mean 'herring'"),
        ("baselines.pac", {}, "baselines: unknown key 'pac'"),
        ("baselines.pca.kept_variance", 2, "baselines.pca: kept_variance"),
    ],
)
def test_a_bad_parameter_is_refused_by_name(tmp_path, key, value, message):
    write_params(tmp_path, {key: value})
    with pytest.raises(FlightsiftError, match=f"params.yaml: .*{message}"):
        run("check")
    assert not (tmp_path / "data").exists()


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("a: [", "cannot read"),
        ("budget: a\nbudget: b", "duplicate"),
        ("", "must map"),
        ("sim:", "budget: Field required"),
    ],
)
def test_a_broken_file_is_refused(tmp_path, text, message):
    (tmp_path / "params.yaml").write_text(text)
    with pytest.raises(FlightsiftError, match=message):
        run("check")


def test_an_accelerator_that_is_not_there_is_refused(tmp_path, monkeypatch):
    write_params(tmp_path, {})
    monkeypatch.setenv("FLIGHTSIFT_ACCELERATOR", "abacus")
    with pytest.raises(FlightsiftError, match=r"FLIGHTSIFT_ACCELERATOR is 'abacus'.*cpu"):
        run("check")
