"""Saved models in MLflow: as pyfunc models without a pickle, and in the Model Registry."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any, NamedTuple

import mlflow.pyfunc
from mlflow.artifacts import download_artifacts
from mlflow.entities import LoggedModel, LoggedModelOutput
from mlflow.exceptions import MlflowException
from mlflow.models import Model, ModelSignature
from mlflow.types.schema import Array, ColSpec, DataType, Object, Property, Schema

from flightsift.core.errors import FlightsiftError
from flightsift.installation import requirement
from flightsift.tracking.runs import Run, connect, refusals, registry_uri, tracking_uri

CHAMPION = "champion"
LOG = "log"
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
}


def log_model(
    run: Run, save: Callable[[Path], None], channels: Sequence[str], metadata: Mapping[str, Any] | None = None
) -> LoggedModel:
    optional = {
        name: kind for name, kind in ((LOG, _TEXT), ("in_air", DataType.boolean)) if name not in channels
    }
    inputs = [ColSpec(_NUMBER, name) for name in ("time_s", *channels)]
    inputs += [ColSpec(kind, name, required=False) for name, kind in optional.items()]
    outputs = [ColSpec(kind, name, required) for name, (kind, required) in ANSWER.items()]
    client = run.client
    logged = client.create_logged_model(client.get_run(run.id).info.experiment_id, _FOLDER, run.id)
    with TemporaryDirectory() as scratch:
        save(Path(scratch, _FOLDER))
        mlflow.pyfunc.save_model(
            Path(scratch, "packed"),
            loader_module=_LOADER,
            data_path=str(Path(scratch, _FOLDER)),
            mlflow_model=Model(run_id=run.id, model_id=logged.model_id),
            signature=ModelSignature(Schema([*inputs]), Schema([*outputs])),
            pip_requirements=[requirement()],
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
    """A copy of the saved model at a `models:/` address. No code in it is run."""
    with TemporaryDirectory() as scratch:
        with refusals(f"cannot fetch {uri} (`retrain` registers models, as models:/NAME@{CHAMPION})"):
            store = tracking_uri(existing=True)
            connect()
            packed = Path(
                download_artifacts(uri, dst_path=scratch, tracking_uri=store, registry_uri=registry_uri())
            )
            about = Model.load(packed)
        if about.flavors.get("python_function", {}).get("loader_module") != _LOADER:
            raise FlightsiftError(f"{uri} is not a model that flightsift logged")
        yield Fetched(packed / "data" / _FOLDER, about.metadata or {})


class Registered:
    """The versions of one name."""

    def __init__(self, name: str) -> None:
        if not name.strip() or set(name) & set("/:@"):
            raise FlightsiftError(f"a model's name may not be empty or hold / : or @, as '{name}' does")
        self.name, self._client = name, connect()

    def champion(self) -> int | None:
        try:
            version = self._client.get_registered_model(self.name).aliases.get(CHAMPION)
        except MlflowException as error:
            if error.error_code != "RESOURCE_DOES_NOT_EXIST":
                raise
            return None
        return None if version is None else int(version)

    def add(self, model: LoggedModel, description: str) -> int:
        try:
            self._client.create_registered_model(self.name)
        except MlflowException as error:
            if error.error_code != "RESOURCE_ALREADY_EXISTS":
                raise
        version = self._client.create_model_version(
            self.name, model.model_uri, model.source_run_id, description=description, model_id=model.model_id
        )
        return int(version.version)

    def promote(self, version: int, instead_of: int | None) -> None:
        if (now := self.champion()) != instead_of:
            raise FlightsiftError(
                f"version {now} of {self.name} became the champion meanwhile, so version {version} was "
                "compared with another and is not promoted: retrain again"
            )
        self._client.set_registered_model_alias(self.name, CHAMPION, str(version))
