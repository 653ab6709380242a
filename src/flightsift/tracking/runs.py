"""MLflow runs, written in batches by the parent process."""

import logging
import os
import subprocess
import tempfile
import time
import warnings
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path

from mlflow import MlflowClient
from mlflow.entities import Metric, Param
from mlflow.exceptions import MlflowException
from sqlalchemy.exc import SQLAlchemyError

from flightsift.core.errors import FlightsiftError
from flightsift.tuning.study import Study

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


def tracking_uri(existing: bool = False) -> str:
    """`MLFLOW_TRACKING_URI`, or else `./mlflow.db`, where a bare `mlflow ui` looks."""
    uri = os.environ.get("MLFLOW_TRACKING_URI") or f"{_SQLITE}{Path('mlflow.db').resolve()}"
    if existing and uri.startswith(_SQLITE) and not Path(file := uri.removeprefix(_SQLITE)).exists():
        raise FlightsiftError(
            f"there is no MLflow store at {file}: go to its folder, or set MLFLOW_TRACKING_URI"
        )
    return uri


def registry_uri() -> str:
    return os.environ.get("MLFLOW_REGISTRY_URI") or tracking_uri()


def connect() -> MlflowClient:
    os.environ.setdefault("MLFLOW_HTTP_REQUEST_MAX_RETRIES", "3")  # or a server that is down costs minutes
    return MlflowClient(tracking_uri(), registry_uri())


@contextmanager
def refusals(what: str) -> Iterator[None]:
    """Keeps MLflow's chatter down, and turns a store's failure into a message that begins with `what`."""
    logger = logging.getLogger("mlflow")
    level = logger.level
    logger.setLevel(logging.ERROR)  # it reports each table that it creates
    os.environ.setdefault("MLFLOW_ENABLE_ARTIFACTS_PROGRESS_BAR", "false")
    os.environ.setdefault("MLFLOW_SUPPRESS_PRINTING_URL_TO_STDOUT", "true")  # results alone go there
    try:
        with warnings.catch_warnings(action="ignore"):  # about its dependencies
            yield
    except (MlflowException, SQLAlchemyError, OSError, ImportError) as error:
        raise FlightsiftError(f"{what}: {error}") from error
    finally:
        logger.setLevel(level)


class Tracker:
    def __init__(self, experiment: str, tags: Mapping[str, str]) -> None:
        uri, self._tags = tracking_uri(), {**_git_tags(), **tags}
        with refusals("cannot open the MLflow store; check MLFLOW_TRACKING_URI"):
            self._client = connect()
            known = self._client.get_experiment_by_name(experiment)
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

    def log_study(
        self, study: Study, name: str, params: Mapping[str, object], metrics: Mapping[str, float]
    ) -> None:
        """A parent run with the best settings, and a child for each trial."""
        shares = {f"importance_{setting}": share for setting, share in study.importances.items()}
        best = study.best
        with self.run(name) as parent:
            parent.log({**params, **best.settings}, {"search_score": best.scores[-1], **shares, **metrics})
            for trial in study.trials:
                about = {"trial": trial.number, "state": trial.state, "failure": trial.failure}
                with self.run(f"trial-{trial.number}", parent) as child:
                    child.log({**params, **trial.settings, **about}, {}, {"search_score": trial.scores})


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
