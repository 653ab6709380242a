"""What MLflow is told: a parent run for each method and protocol, with a child for each seed or fold."""

import math
from collections.abc import Mapping, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from typing import Self

from flightsift.tracking.runs import Tracker
from pipeline.config import Params
from pipeline.evaluate.summary import Summary, mean_curves
from pipeline.predictions import Index, ModelRecord


class RunLogger:
    """MLflow takes one run at a time, so a thread logs them while the workers go on."""

    def __init__(self, params: Params, dataset: str, index: Index) -> None:
        self._params, self._dataset = params, dataset
        self._shared: dict[str, object] = {"dataset": dataset, "budget": index.budget}
        self._tracker = Tracker(dataset, {"data_hash": index.data_hash})
        self._thread = ThreadPoolExecutor(1)
        self._logged: list[Future[None]] = []
        if index.searches:
            tracker = Tracker(f"{dataset}-tuning", {"data_hash": index.data_hash})
            for search in index.searches:
                about = self._shared | {"protocol": search.protocol, "method": search.method}
                self._logged.append(
                    self._thread.submit(tracker.log_study, search.study, search.name, about, {})
                )

    def log(self, summary: Summary, files: Mapping[str, bytes]) -> None:
        about = self._shared | {"protocol": summary.protocol, "method": summary.run.method}
        if self._params.kind_of(self._dataset) == "flights":
            about |= dict(getattr(self._params, summary.protocol)) | dict(self._params.scoring)
        self._logged.append(self._thread.submit(_log_run, self._tracker, summary, about, files))

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *error: object) -> None:
        self._thread.shutdown()
        for entry in self._logged:
            entry.result()


def _log_run(
    tracker: Tracker, summary: Summary, params: dict[str, object], files: Mapping[str, bytes]
) -> None:
    run = summary.run
    with tracker.run(f"{run.method} {summary.protocol}") as parent:
        means, seeds = {name: mean for name, mean, _, _ in summary.rows}, len({m.seed for m in run.models})
        parent.log(params | _settings(run.models) | {"seeds": seeds}, means, _curves(run.models))
        for name, content in {**summary.files, **files}.items():
            parent.attach(name, content)
        for name, (models, metrics) in summary.children.items():
            where: dict[str, object] = {"seed": models[0].seed}
            if len(models) == 1:
                where["fold"] = models[0].fold
                metrics = metrics | {"threshold": models[0].threshold}
            defined = {metric: float(value) for metric, value in metrics.items() if not math.isnan(value)}
            with tracker.run(name, parent) as child:
                child.log(params | _settings(models) | where, defined, _curves(models))


def _settings(models: Sequence[ModelRecord]) -> dict[str, object]:
    """A setting that differs between the models was tuned, or suited to their data."""
    first = models[0].settings
    return {
        name: value if all(m.settings[name] == value for m in models) else "varies"
        for name, value in first.items()
    }


def _curves(models: Sequence[ModelRecord]) -> dict[str, list[float]]:
    return {str(name): losses.tolist() for name, losses in mean_curves(models).items()}
