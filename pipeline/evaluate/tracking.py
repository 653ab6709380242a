"""Logs to MLflow the metrics, figures and model of each method, the metrics of its fits, and the studies.

It completes the runs that `train` opened for these models. Where there are none, it opens new ones: the
models may come from DVC's cache or from another machine, or may have been evaluated before.
"""

import math
import shutil
import warnings
from collections.abc import Mapping, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from functools import partial
from pathlib import Path
from typing import Self

from mlflow import entities

from flightsift.core.files import digest_of_values
from flightsift.figures.studies import study_figures
from flightsift.tracking.registry import log_model
from flightsift.tracking.runs import DESCRIPTION, PARENT, Run, Tracker
from flightsift.tracking.store import mlflow_errors
from flightsift.tracking.studies import log_study
from pipeline.config import Params
from pipeline.evaluate.summary import Summary, mean_curves
from pipeline.headlines import headline
from pipeline.predictions import Index, ModelRecord
from pipeline.runs import common_settings, run_name, run_tags, tracker_for


class RunLogger:
    """Logs runs on a thread while the workers go on, since MLflow takes one run at a time."""

    def __init__(self, params: Params, dataset: str, family: str, index: Index, models: Path) -> None:
        self._params, self._kind, self._models = params, params.kind_of(dataset), models
        self._shared: dict[str, object] = {"dataset": dataset, "budget": index.budget}
        self._models_hash = index.models_hash
        open_tracker = partial(tracker_for, dataset, index.data_hash, f"pipeline evaluate {dataset} {family}")
        self._methods, self._fits = open_tracker(), open_tracker("fits")
        with mlflow_errors("cannot read the MLflow store"):
            trained = self._methods.find({"models_hash": index.models_hash, "stage": "trained"})
        self._trained = {(r.data.params["method"], r.data.params["protocol"]): r for r in reversed(trained)}
        self._thread = ThreadPoolExecutor(1)
        self._logged: list[Future[None]] = []
        self.model_addresses: dict[str, str] = {}  # by method, under the first protocol that has one
        if index.searches:
            self._logged.append(self._thread.submit(self._log_studies, open_tracker("tuning"), index))

    def log(self, summary: Summary, files: Mapping[str, bytes]) -> None:
        self._logged.append(self._thread.submit(self._log_method, summary, files))

    def __enter__(self) -> Self:
        # Here, since a filter of warnings is not safe to change on another thread.
        warnings.filterwarnings("ignore", ".*input example", module="mlflow")
        return self

    def __exit__(self, *error: object) -> None:
        self._thread.shutdown()
        with mlflow_errors("cannot write to the MLflow store"):
            for entry in self._logged:
                entry.result()

    def _log_studies(self, tracker: Tracker, index: Index) -> None:
        for search in index.searches:
            tags = {"study_hash": digest_of_values(index.data_hash, search)}
            if not any(run.info.status == "FINISHED" for run in tracker.find(tags)):
                about = self._shared | {"protocol": search.protocol, "method": search.method}
                figures = study_figures(search.study, search.name)
                log_study(tracker, search.study, search.name, about, {}, figures, tags)

    def _log_method(self, summary: Summary, files: Mapping[str, bytes]) -> None:
        method, protocol, models = summary.run.method, summary.protocol, summary.run.models
        about = self._shared | {"protocol": protocol, "method": method}
        if self._kind == "flights":
            about |= dict(getattr(self._params, protocol)) | dict(self._params.scoring)
        settings = common_settings([model.settings for model in models])
        name, trained = run_name(method, protocol, settings), self._trained.get((method, protocol))
        parent = Run(self._methods.client, trained.info.run_id) if trained else self._methods.start(name)
        tags = run_tags(method, protocol, self._kind) | {
            "mlflow.runName": name,
            "models_hash": self._models_hash,
            "stage": "evaluated",
        }
        if address := self._log_model(parent, summary):
            tags["model_uri"] = address
            tags[DESCRIPTION] = (
                f"Its model is that of seed {models[0].seed}, fold {models[0].fold}: "
                f"`flightsift scan LOGS --model {address}`\n\n"
            ) + (trained.data.tags.get(DESCRIPTION, "") if trained else "")
        params = about | settings | {"seeds": len({model.seed for model in models})}
        means = {metric: mean for metric, mean, _, _ in summary.rows}
        means |= {f"injected_{metric}": mean for metric, mean, _, _ in summary.injected_rows}
        parent.attach({**summary.files, **files})
        self._complete(parent, trained, params, means, protocol, models, tags)
        self._log_fits(parent, summary, about, was_watched=trained is not None)
        if not trained:
            parent.end()

    def _log_fits(self, parent: Run, summary: Summary, about: dict[str, object], was_watched: bool) -> None:
        watched = self._fits.find({PARENT: parent.id}) if was_watched else []
        by_place = {(int(run.data.params["seed"]), run.data.params["fold"]): run for run in watched}
        for name, (models, metrics) in summary.children.items():
            params = about | common_settings([model.settings for model in models]) | {"seed": models[0].seed}
            trained = None
            if len(models) == 1:
                trained = by_place.get((models[0].seed, models[0].fold))
                params["fold"] = models[0].fold
                metrics = metrics | {"threshold": models[0].threshold}
            if trained:
                run = Run(self._fits.client, trained.info.run_id)
                self._complete(run, trained, params, metrics, summary.protocol, models)
            else:
                with self._fits.run(f"{summary.run.method} {summary.protocol} {name}", parent) as run:
                    self._complete(run, None, params, metrics, summary.protocol, models)

    def _complete(
        self,
        run: Run,
        trained: entities.Run | None,
        params: Mapping[str, object],
        metrics: Mapping[str, float],
        protocol: str,
        models: Sequence[ModelRecord],
        tags: Mapping[str, str] | None = None,
    ) -> None:
        """Log what the run does not hold yet, since MLflow refuses to change a parameter."""
        known_params, known_curves = (trained.data.params, trained.data.metrics) if trained else ({}, {})
        defined = {name: float(value) for name, value in metrics.items() if not math.isnan(value)}
        run.log(
            {name: value for name, value in params.items() if name not in known_params},
            defined | headline(self._kind, protocol, defined),
            {
                str(name): curve.tolist()
                for name, curve in mean_curves(models).items()
                if name not in known_curves
            },
            tags,
        )

    def _log_model(self, run: Run, summary: Summary) -> str | None:
        """Log the first fit's model by copying its files, and return its address.

        Returns None for a point of a sweep, a model of one channel, or a method that only the benchmark has.
        """
        method, model = summary.run.method, summary.run.models[0]
        folder = self._models / model.folder
        if self._kind == "telemetry" or "@" in method or not model.folder or not folder.is_dir():
            return None
        logged = log_model(
            run, partial(shutil.copytree, folder), model.channels, method, name=method.replace(".", "_")
        )
        self.model_addresses.setdefault(method, logged.model_uri)
        return str(logged.model_uri)
