"""MLflow runs, written in batches by the parent process."""

import os
import subprocess
import tempfile
import time
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path

from mlflow import MlflowClient
from mlflow.entities import Metric, Param
from mlflow.exceptions import MlflowException

from flightsift.errors import FlightsiftError

_SQLITE = "sqlite:///"
_OPENS_ON_TRAINING_RUNS = {"mlflow.experimentKind": "custom_model_development"}


@dataclass(frozen=True)
class Run:
    client: MlflowClient
    id: str

    def log(
        self,
        params: Mapping[str, object],
        metrics: Mapping[str, float],
        curves: Mapping[str, Sequence[float]] | None = None,
    ) -> None:
        """`curves` hold one value per epoch."""
        now_ms = int(time.time() * 1000)
        points = [Metric(name, value, now_ms, 0) for name, value in metrics.items()]
        for name, values in (curves or {}).items():
            points += [Metric(name, value, now_ms, epoch) for epoch, value in enumerate(values, start=1)]
        self.client.log_batch(self.id, points, [Param(name, str(value)) for name, value in params.items()])

    def attach(self, name: str, content: bytes) -> None:
        with tempfile.TemporaryDirectory() as folder:
            Path(folder, name).write_bytes(content)
            self.client.log_artifacts(self.id, folder)


class Tracker:
    """Writes to `MLFLOW_TRACKING_URI`, or else to `./mlflow.db`, where a bare `mlflow ui` looks."""

    def __init__(self, experiment: str, tags: Mapping[str, str]) -> None:
        uri = os.environ.get("MLFLOW_TRACKING_URI") or f"{_SQLITE}{Path('mlflow.db').resolve()}"
        self._tags = {**_git_tags(), **tags}
        try:
            self._client = MlflowClient(uri)
            known = self._client.get_experiment_by_name(experiment)
        except MlflowException as error:
            raise FlightsiftError(
                f"cannot open the MLflow store; check MLFLOW_TRACKING_URI: {error}"
            ) from error
        if known is None:
            # MLflow would keep files under the working folder, wherever the database is.
            database = Path(uri.removeprefix(_SQLITE)).resolve()
            beside = (database.parent / "mlruns" / experiment).as_uri() if uri.startswith(_SQLITE) else None
            self._experiment_id = self._client.create_experiment(experiment, beside, _OPENS_ON_TRAINING_RUNS)
            return
        if known.lifecycle_stage == "deleted":
            raise FlightsiftError(
                f"the MLflow experiment '{experiment}' was deleted: bring it back with `mlflow experiments "
                f"restore -x {known.experiment_id}`, or remove it for good with `mlflow gc`"
            )
        self._experiment_id = known.experiment_id

    @contextmanager
    def run(self, name: str, parent: Run | None = None) -> Iterator[Run]:
        tags = self._tags | (
            {"level": "child", "mlflow.parentRunId": parent.id} if parent else {"level": "parent"}
        )
        run_id = self._client.create_run(self._experiment_id, tags=tags, run_name=name).info.run_id
        status = "FAILED"
        try:
            yield Run(self._client, run_id)
            status = "FINISHED"
        finally:
            self._client.set_terminated(run_id, status)


def _git_tags() -> dict[str, str]:
    """The commit, and whether tracked files differ from it. Nothing outside a repository."""

    def git(*arguments: str) -> str:
        return subprocess.run(["git", *arguments], capture_output=True, text=True, check=True).stdout.strip()

    try:
        commit = git("rev-parse", "HEAD")
        # A running pipeline rewrites its lock file and its reports; that says nothing about the code.
        changes = git("status", "--porcelain", "-uno", "--", ":/", ":/!dvc.lock", ":/!reports")
    except (OSError, subprocess.CalledProcessError):
        return {}
    return {"mlflow.source.git.commit": commit, "mlflow.source.git.dirty": str(bool(changes)).lower()}
