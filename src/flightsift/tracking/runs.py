"""MLflow runs, written in batches by the parent process."""

import getpass
import json
import os
import subprocess
import tempfile
import time
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

from mlflow import MlflowClient, entities
from mlflow.entities import DatasetInput, InputTag, Metric, Param, RunTag, ViewType
from mlflow.exceptions import MlflowException

from flightsift.core.errors import FlightsiftError
from flightsift.core.monitoring import EpochLosses
from flightsift.tracking.store import artifact_location, connect, database_file, mlflow_errors, tracking_uri

PARENT = "mlflow.parentRunId"
DESCRIPTION = "mlflow.note.content"
_OPENS_ON_TRAINING_RUNS = {"mlflow.experimentKind": "custom_model_development"}


class DeletedExperimentError(FlightsiftError):
    """The user has deleted the experiment, and MLflow keeps its name taken."""


def now_ms() -> int:
    return int(time.time() * 1000)


class Dataset(NamedTuple):
    """The name, digest and location of a run's data, for the UI's column Dataset."""

    name: str
    digest: str
    location: str


@dataclass(frozen=True)
class Run:
    client: MlflowClient
    id: str

    def log(
        self,
        params: Mapping[str, object],
        metrics: Mapping[str, float],
        curves: Mapping[str, Sequence[float]] | None = None,
        tags: Mapping[str, str] | None = None,
    ) -> None:
        """Log parameters, metrics and tags in one batch. `curves` hold a value for each step, from step 1."""
        time_ms = now_ms()
        points = [Metric(name, value, time_ms, 0) for name, value in metrics.items()]
        for name, values in (curves or {}).items():
            points += [Metric(name, value, time_ms, step) for step, value in enumerate(values, start=1)]
        self.client.log_batch(
            self.id,
            points,
            [Param(name, str(value)) for name, value in params.items()],
            [RunTag(name, value) for name, value in (tags or {}).items()],
        )

    def log_epochs(self, epochs: Iterable[tuple[int, EpochLosses]]) -> None:
        """Log each epoch's losses, at the time in milliseconds at which the epoch ended."""
        points = [
            Metric(name, value, time_ms, epoch)
            for time_ms, (epoch, losses) in epochs
            for name, value in losses.items()
        ]
        self.client.log_batch(self.id, points)

    def attach(self, files: Mapping[str, bytes]) -> None:
        if files:
            with tempfile.TemporaryDirectory() as folder:
                for name, content in files.items():
                    Path(folder, name).write_bytes(content)
                self.client.log_artifacts(self.id, folder)

    def end(self, status: str = "FINISHED", time_ms: int | None = None) -> None:
        self.client.set_terminated(self.id, status, time_ms)


class Tracker:
    """Opens runs in one experiment. `source` is the command that makes them."""

    def __init__(
        self,
        experiment: str,
        source: str,
        tags: Mapping[str, str],
        dataset: Dataset | None = None,
        description: str = "",
    ) -> None:
        self._tags = {**_provenance(source), **tags}
        self._dataset = dataset
        with mlflow_errors("cannot open the MLflow store; check MLFLOW_TRACKING_URI"):
            self.client = connect()
            self.experiment_id = _experiment_id(self.client, experiment, description)

    def start(
        self,
        name: str,
        parent: Run | None = None,
        tags: Mapping[str, str] | None = None,
        time_ms: int | None = None,
    ) -> Run:
        level = {"level": "child", PARENT: parent.id} if parent else {"level": "parent"}
        created = self.client.create_run(
            self.experiment_id, time_ms, {**self._tags, **level, **(tags or {})}, name
        )
        run = Run(self.client, created.info.run_id)
        if self._dataset and not parent:
            self.log_dataset(run, self._dataset)
        return run

    @contextmanager
    def run(
        self, name: str, parent: Run | None = None, tags: Mapping[str, str] | None = None
    ) -> Iterator[Run]:
        run = self.start(name, parent, tags)
        try:
            yield run
        except BaseException as error:
            run.end(status_after(error))
            raise
        run.end()

    def log_dataset(self, run: Run, dataset: Dataset) -> None:
        source = json.dumps({"uri": dataset.location})
        entity = entities.Dataset(dataset.name, dataset.digest[:8], "local", source)
        self.client.log_inputs(run.id, [DatasetInput(entity, [InputTag("mlflow.data.context", "training")])])

    def find(self, tags: Mapping[str, str], deleted_too: bool = False) -> list[entities.Run]:
        """Return the experiment's runs that have all of `tags`, the newest first."""
        condition = " and ".join(f"tags.`{name}` = '{value}'" for name, value in tags.items())
        among = ViewType.ALL if deleted_too else ViewType.ACTIVE_ONLY
        return list(self.client.search_runs([self.experiment_id], condition, among, max_results=10_000))


def status_after(error: BaseException | None) -> str:
    if error is None:
        return "FINISHED"
    return "KILLED" if isinstance(error, KeyboardInterrupt) else "FAILED"


def _experiment_id(client: MlflowClient, name: str, description: str) -> str:
    tags = _OPENS_ON_TRAINING_RUNS | ({DESCRIPTION: description} if description else {})
    if (known := client.get_experiment_by_name(name)) is None:
        database = database_file(tracking_uri())
        try:
            location = artifact_location(database, name) if database else None
            return client.create_experiment(name, location, tags)
        except MlflowException:
            if (known := client.get_experiment_by_name(name)) is None:  # else another process was quicker
                raise
    if known.lifecycle_stage == "deleted":
        raise DeletedExperimentError(
            f"the MLflow experiment '{name}' was deleted: bring it back with `mlflow experiments "
            f"restore -x {known.experiment_id}`, or remove it for good with `mlflow gc`"
        )
    for key in tags.keys() - known.tags.keys():
        client.set_experiment_tag(known.experiment_id, key, tags[key])
    return str(known.experiment_id)


def git(*arguments: str) -> str | None:
    """Run git and return its output, or None outside a repository or without git."""
    try:
        return subprocess.run(["git", *arguments], capture_output=True, text=True, check=True).stdout.strip()
    except (OSError, subprocess.CalledProcessError):
        return None


def _provenance(source: str) -> dict[str, str]:
    """Return tags for the command, the user, DVC's experiment, the commit, and uncommitted changes."""
    tags = {"mlflow.source.name": source, "mlflow.source.type": "LOCAL"}
    with suppress(OSError, KeyError):  # a container's user may have no name
        tags["mlflow.user"] = getpass.getuser()
    if experiment := os.environ.get("DVC_EXP_NAME"):
        tags["dvc_experiment"] = experiment
    if commit := git("rev-parse", "HEAD"):
        # A running pipeline rewrites its lock file and its reports; that says nothing about the code.
        changes = git("status", "--porcelain", "-uno", "--", ":/", ":/!dvc.lock", ":/!reports")
        tags |= {"mlflow.source.git.commit": commit, "mlflow.source.git.dirty": str(bool(changes)).lower()}
    return tags
