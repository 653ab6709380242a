"""DVC reruns a stage only for the files that `dvc.yaml` lists: all that it needs, and little else."""

import grimp
import networkx
import pytest
from dvc.repo import Repo

from pipeline.__main__ import STAGES
from pipeline.config import FAMILIES
from pipeline.datasets import module_of
from pipeline.fit.plan import family_module
from tests.support import PROJECT
from tools.workspace import make_workspace

# These check values, name files or hand out work. No result depends on them.
PLUMBING = (
    "pipeline.config",
    "pipeline.budgets",
    "pipeline.paths",
    "pipeline.searches",
    "flightsift.parallel",
)
# A stage may import these as well, for a reason that cannot change what it writes.
HARMLESS = {
    "download": ("pipeline.datasets", "flightsift.core"),  # checksums fix the result
    "prepare": ("pipeline.datasets.sources", "flightsift.logs.tables"),
    "train": ("pipeline.training_runs",),  # it only listens
    "evaluate": ("flightsift.tuning.study", "flightsift.installation"),
    "diagnose": ("flightsift.figures",),  # it draws nothing
    "report": ("flightsift.core", "flightsift.evaluation.field"),
}
# Only the predictions for fleets go through the verdict, and they run no check.
VERDICT = ("flightsift.verdict", "flightsift.checks")
HARMLESS |= {"tune": VERDICT, "train": HARMLESS["train"] + VERDICT, "predict": VERDICT}
# params.yaml names the methods of other packages, and these only look them up.
PLUMBING += ("flightsift.detectors.plugins",)


@pytest.fixture(scope="module")
def graph(tmp_path_factory):
    """An edge leads from each stage to those whose outputs it needs."""
    folder = tmp_path_factory.mktemp("stages")
    own = {"own_datasets.mine": {"logs": "logs", "labels": "labels.csv"}, "datasets": ["alfa", "sim", "mine"]}
    make_workspace(folder, own | {"families": list(FAMILIES["flights"]), "contrib": {"my-method": {}}})
    with Repo(str(folder)) as repo:
        return repo.index.graph


def depends_on(stage, path):
    return any((PROJECT / path).is_relative_to(PROJECT / dep.def_path) for dep in stage.deps)


def report_stages(graph):
    """An experiment is one stage from training to its metrics, and nothing depends on it."""
    return [stage for stage in graph if not stage.name.startswith("experiment")]


def entry_points(stage, dataset="", family=""):
    """The stage's module, and those that it imports by name."""
    if stage == "prepare":
        return ["pipeline.datasets.own" if dataset == "mine" else module_of(dataset.rstrip("-580")).__name__]
    modules = [f"pipeline.{STAGES[stage]}"]
    if stage in ("tune", "train", "predict"):
        modules.append(family_module(family))
    if stage == "predict" and family in ("daleo", "sift"):
        modules.append(f"pipeline.predict.{family}")
    return modules


def test_predictions_for_fleets_follow_the_verdict_and_its_limits(graph):
    stages = [stage for stage in graph if stage.name.startswith("predict-fleets")]
    files = ("src/flightsift/verdict/rule.py", "src/flightsift/checks/limits.toml")
    assert {depends_on(stage, file) for stage in stages for file in files} == {True}


def test_every_stage_lists_the_code_that_it_imports(graph):
    imports, unlisted = grimp.build_graph("flightsift", "pipeline", cache_dir=None), set()
    for stage in (stage for stage in graph if stage.cmd.startswith("python")):
        arguments = stage.cmd.split()[3:]
        queue, seen = entry_points(*arguments), set()
        while queue:
            if (module := queue.pop()) in seen or module.startswith(
                PLUMBING + HARMLESS.get(arguments[0], ())
            ):
                continue
            seen.add(module)
            queue += imports.find_modules_directly_imported_by(module)
            stem = ("src/" if module.startswith("flightsift") else "") + module.replace(".", "/")
            if not any(depends_on(stage, path) for path in (stem, f"{stem}.py", f"{stem}/__init__.py")):
                unlisted.add((stage.name, module))
    assert len(graph) > 150
    assert not unlisted


def test_dvc_has_the_families_that_the_pipeline_knows(graph):
    for kind, families in FAMILIES.items():
        group = "evaluate" if kind == "flights" else f"evaluate-{kind}"
        assert {stage.cmd.split()[-1] for stage in graph if stage.name.startswith(f"{group}@")} == set(
            families
        )


def test_a_contributed_method_has_stages_on_every_other_data_set(graph):
    evaluated = [stage.cmd.split()[4:] for stage in graph if stage.name.startswith("evaluate-")]
    assert {dataset for dataset, family in evaluated if family == "my-method"} == {d for d, _ in evaluated}


def test_no_train_stage_depends_on_the_answers(graph):
    for stage in (stage for stage in graph if stage.name.startswith("train")):
        folder = f"data/prepared/{stage.cmd.split()[4]}"
        assert depends_on(stage, f"{folder}/inputs")
        assert not depends_on(stage, f"{folder}/answers.json")


@pytest.mark.parametrize(
    ("file", "reruns"),
    [
        ("src/flightsift/cli/commands.py", set()),
        ("src/flightsift/logs/formats/ulog.py", {"diagnose"}),
        ("src/flightsift/detectors/registry.py", set()),
        ("pipeline/report/templates/page.md.j2", {"report"}),
        ("pipeline/report/results.py", {"report"}),
        ("pipeline/metrics/bags.py", {"evaluate"}),
        ("pipeline/evaluate/scorers.py", {"evaluate"}),
        ("src/flightsift/tracking/runs.py", {"evaluate", "diagnose"}),
        ("pipeline/metrics/events.py", {"predict", "evaluate"}),
    ],
)
def test_a_change_outside_the_methods_retrains_nothing(graph, file, reruns):
    # If these write the same again, nothing else reruns.
    reading = ("check", "prepare-own", "prepare-fleets", "prepare-bearings", "prepare-damage")
    outdated = [s for s in report_stages(graph) if depends_on(s, file) and not s.name.startswith(reading)]
    assert {stage.cmd.split()[3] for stage in outdated} == reruns


def test_a_change_to_one_method_reruns_its_family_alone(graph):
    file = "src/flightsift/detectors/da_di_mil/network.py"
    outdated = [stage for stage in report_stages(graph) if depends_on(stage, file)]
    assert {stage.cmd.split()[-1] for stage in outdated} == {"check", "mine", "da_di_mil"}


@pytest.mark.parametrize(
    ("target", "families"),
    [
        ("evaluate@alfa-da_di_mil", {"da_di_mil"}),
        ("collect-sift", {"sift"}),
        ("sift-telemetry@sat", {"sift"}),
    ],
)
def test_a_target_for_one_family_runs_no_other(graph, target, families):
    needed = networkx.descendants(graph, next(stage for stage in graph if stage.name == target))
    assert {stage.cmd.split()[5] for stage in needed if len(stage.cmd.split()) == 6} == families


def test_stages_write_under_data_models_and_reports_alone(graph):
    assert {out.def_path.split("/")[0] for stage in graph for out in stage.outs} == {
        "data",
        "models",
        "reports",
    }
