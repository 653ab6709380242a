"""Saved models in MLflow: as pyfunc models without a pickle, and in the Model Registry."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any, NamedTuple

import mlflow.pyfunc
from mlflow.artifacts import download_artifacts
from mlflow.entities import LoggedModel, LoggedModelOutput
from mlflow.entities.model_registry import RegisteredModel
from mlflow.exceptions import MlflowException
from mlflow.models import Model, ModelSignature
from mlflow.types.schema import Array, ColSpec, DataType, Object, Property, Schema

from flightsift.core.errors import FlightsiftError
from flightsift.installation import requirements
from flightsift.tracking.runs import Run
from flightsift.tracking.store import as_global_store, connect, mlflow_errors, registry_uri, tracking_uri

CHAMPION = "champion"
LOG = "log"
_MADE_FROM = "made_from"  # a version's tag: a digest of its data, code and parameters
_LOADER, _FOLDER = "flightsift.pyfunc", "model"
_TEXT, _NUMBER = DataType.string, DataType.double
_ALARM = Object(
    [
        *(Property(name, _NUMBER) for name in ("start_s", "raised_s", "end_s")),
        Property("sensors", Array(Object([Property("name", _TEXT), Property("weight", _NUMBER)]))),
        Property("fault", _TEXT, required=False),
    ]
)
ANSWER: dict[str, tuple[Any, bool]] = {  # each column's type, and whether it always has a value
    LOG: (_TEXT, True),
    "verdict": (_TEXT, True),
    "reason": (_TEXT, False),
    "score": (_NUMBER, False),
    "threshold": (_NUMBER, False),
    "alarms": (Array(_ALARM), True),
    "warnings": (Array(_TEXT), True),
    "assessed_share": (_NUMBER, True),
    "summary": (_TEXT, True),
}


def log_model(
    run: Run,
    save: Callable[[Path], object],
    channels: Sequence[str],
    method: str,
    metadata: Mapping[str, Any] | None = None,
    name: str = _FOLDER,
) -> LoggedModel:
    optional = {
        column: kind
        for column, kind in ((LOG, _TEXT), ("in_air", DataType.boolean))
        if column not in channels
    }
    # `AnyType` would let `predict` take 64-bit integers, but MLflow's server could then read no CSV.
    inputs = [ColSpec(_NUMBER, name) for name in ("time_s", *channels)]
    inputs += [ColSpec(kind, name, required=False) for name, kind in optional.items()]
    outputs = [ColSpec(kind, name, required) for name, (kind, required) in ANSWER.items()]
    client = run.client
    logged = client.create_logged_model(client.get_run(run.id).info.experiment_id, name, run.id)
    with TemporaryDirectory() as scratch:
        save(Path(scratch, _FOLDER))
        mlflow.pyfunc.save_model(
            Path(scratch, "packed"),
            loader_module=_LOADER,
            data_path=str(Path(scratch, _FOLDER)),
            mlflow_model=Model(run_id=run.id, model_id=logged.model_id),
            signature=ModelSignature(Schema([*inputs]), Schema([*outputs])),
            pip_requirements=requirements(method),
            metadata=dict(metadata or {}),
        )
        client.log_model_artifacts(logged.model_id, str(Path(scratch, "packed")))
    client.log_outputs(run.id, [LoggedModelOutput(logged.model_id, 0)])
    return client.finalize_logged_model(logged.model_id, "READY")


class Fetched(NamedTuple):
    folder: Path
    metadata: dict[str, Any]


@contextmanager
def fetched(uri: str) -> Iterator[Fetched]:
    """Yield a temporary copy of the saved model at a `models:/` or `runs:/` address. No code in it is run."""
    with TemporaryDirectory() as scratch:
        with (
            mlflow_errors(f"cannot fetch {uri} (`retrain` registers models, as models:/NAME@{CHAMPION})"),
            as_global_store(),
        ):
            connect(existing=True)
            packed = Path(
                download_artifacts(
                    uri, dst_path=scratch, tracking_uri=tracking_uri(), registry_uri=registry_uri()
                )
            )
            about = Model.load(packed)
        if about.flavors.get("python_function", {}).get("loader_module") != _LOADER:
            raise FlightsiftError(f"{uri} is not a model that flightsift logged")
        yield Fetched(packed / "data" / _FOLDER, about.metadata or {})


class Registered:
    """The versions of one model name in the Model Registry."""

    def __init__(self, name: str) -> None:
        if not name.strip() or set(name) & set("/:@"):
            raise FlightsiftError(f"a model's name may not be empty or hold / : or @, as '{name}' does")
        self.name, self._client = name, connect()

    def _entry(self) -> RegisteredModel | None:
        try:
            return self._client.get_registered_model(self.name)
        except MlflowException as error:
            if error.error_code != "RESOURCE_DOES_NOT_EXIST":
                raise
            return None

    def champion(self) -> int | None:
        entry = self._entry()
        return int(entry.aliases[CHAMPION]) if entry and CHAMPION in entry.aliases else None

    def latest_if_made_from(self, made_from: str) -> int | None:
        """Return the newest version, promoted or not, if its digest of data, code and parameters matches."""
        entry = self._entry()
        latest = max((entry and entry.latest_versions) or (), key=lambda v: int(v.version), default=None)
        return int(latest.version) if latest and latest.tags.get(_MADE_FROM) == made_from else None

    def mark_finished(self, version: int, made_from: str) -> None:
        self._client.set_model_version_tag(self.name, str(version), _MADE_FROM, made_from)

    def add(self, model: LoggedModel, description: str) -> int:
        try:
            self._client.create_registered_model(self.name)
        except MlflowException as error:
            if error.error_code != "RESOURCE_ALREADY_EXISTS":
                raise
        with as_global_store():
            version = self._client.create_model_version(
                self.name,
                model.model_uri,
                model.source_run_id,
                description=description,
                model_id=model.model_id,
            )
        return int(version.version)

    def promote(self, version: int, instead_of: int | None) -> None:
        if (now := self.champion()) != instead_of:
            raise FlightsiftError(
                f"version {now} of {self.name} became the champion meanwhile, so version {version} was "
                "compared with another and is not promoted: retrain again"
            )
        self._client.set_registered_model_alias(self.name, CHAMPION, str(version))
