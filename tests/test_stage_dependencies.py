"""DVC reruns a stage only for the files that `dvc.yaml` lists, so the lists must be whole."""

import grimp
import pytest
from dvc.repo import Repo

from pipeline.precursors.choices import DATASETS
from pipeline.series.choices import DATASETS as SERIES
from tests.support import PROJECT
from tools.workspace import make_workspace

# These word errors, check and move files, or hand out work. No result depends on them.
PLUMBING = {
    "flightsift",
    "flightsift.core.errors",
    "flightsift.core.files",
    "flightsift.core.progress",
    "flightsift.core.settings",
    "flightsift.detectors.registry",
    "flightsift.experiments",
    "flightsift.parallel.pool",
    "flightsift.tuning.storage",
    "pipeline.stage",
}
DRAWING = {
    "flightsift.core.recording",
    "flightsift.detectors.gtda.settings",
    "flightsift.detectors.gtda.pictures",
}
# Imported only for a type or a constant, by the stages named.
UNUSED_BY = {
    "train": {"flightsift.core.truth"},
    "evaluate": {"flightsift.detectors.common.training"},
    "interpret": {"flightsift.detectors.common.training", "flightsift.evaluation.field"},
    "evaluate-telemetry": {"flightsift.evaluation.field"},
    "sift-telemetry": {"flightsift.evaluation.field"},
    "evaluate-precursors": {"flightsift.detectors.common.base"},
    "prepare-series": {"pipeline.fetch", *DRAWING},
    "simulate-series": DRAWING,
    "evaluate-series": {"flightsift.evaluation.field"},
    "report": {"flightsift.evaluation.field", "flightsift.detectors.mcda.settings", *DRAWING},
}


@pytest.fixture(scope="module")
def stages(tmp_path_factory):
    folder = tmp_path_factory.mktemp("stages")
    make_workspace(folder, {"datasets": ["alfa", "sim"]})
    with Repo(str(folder)) as repo:
        return {stage.name: (stage.cmd, [dep.def_path for dep in stage.deps]) for stage in repo.index.stages}


def entry_points(command):
    """The stage's module, and the one that it imports by the name in its last argument."""
    _, _, module, *arguments = command.split()
    if module == "pipeline.interpret":
        return [f"{module}.__main__", "pipeline.families.da_di_mil", "pipeline.families.stacked_lstm"]
    if module.startswith(("pipeline.precursors", "pipeline.series")):
        return [f"{module}.__main__" if module.endswith("rivals") else module]
    if module.startswith("pipeline.telemetry"):
        part = {"download": "source", "prepare": "channels"}.get(module.split(".")[2])
        return [module, f"pipeline.datasets.{arguments[0].split('-')[0]}.{part}"] if part else [module]
    if module == "pipeline.collect":
        return [module]
    family = "pipeline.families.{}"
    by_name = {"download": "pipeline.datasets.{}.source", "prepare": "pipeline.datasets.{}.flights"}
    return (
        [module, by_name.get(module.split(".")[1], family).format(arguments[-1])] if arguments else [module]
    )


def test_every_stage_lists_the_code_that_it_imports(stages):
    graph = grimp.build_graph("flightsift", "pipeline", cache_dir=None)
    unlisted = set()
    for name, (command, deps) in stages.items():
        queue, seen = entry_points(command), PLUMBING | UNUSED_BY.get(name.split("@")[0], set())
        while queue:
            if (module := queue.pop()) in seen:
                continue
            seen = seen | {module}
            queue += graph.find_modules_directly_imported_by(module)
            stem = PROJECT / ("src" if module.startswith("flightsift") else "") / module.replace(".", "/")
            path = stem / "__init__.py" if stem.is_dir() else stem.with_suffix(".py")
            if not any(path.is_relative_to(PROJECT / dep) for dep in deps):
                unlisted.add((name, module))
    assert len(stages) == 95
    assert not unlisted


def test_no_train_stage_depends_on_the_answers(stages):
    data = {dep for name, (_, deps) in stages.items() if "train" in name for dep in deps if "data/" in dep}
    assert data == {f"data/prepared/{name}/inputs" for name in ("alfa", "sim", *DATASETS, *SERIES)}
    assert [dep for dep in stages["forecast-telemetry@sat"][1] if "data/" in dep] == [
        "data/prepared/sat/inputs"
    ]
