"""A project's files, and its `params.yaml`. The project is the working folder."""

from pathlib import Path
from typing import Any, Self

from pydantic import Field
from ruamel.yaml import YAML
from ruamel.yaml.error import YAMLError

from flightsift.core.errors import FlightsiftError
from flightsift.core.settings import Settings
from flightsift.detectors.registry import DEFAULT_METHOD, with_settings
from flightsift.intake.loading import Reading

FORMAT_VERSION = 1
PARAMS = Path("params.yaml")
DATA = Path("data")
LABELS = Path("labels.csv")
PREPARED = Path("prepared")
TUNED = Path("tuned.json")
MODEL = Path("model")
REPORTS = Path("reports")
PAGES = Path("pages")
FLEET = Path("fleet")


class _Logs(Settings):
    channels: list[str] = []
    exclude: list[str] = []
    time_column: str | None = None
    time_unit: str | None = None
    rate_hz: float | None = None
    vehicle: int | None = None
    msg_folder: str | None = None
    continuous: bool | None = None


class _Model(Settings):
    method: str = DEFAULT_METHOD
    seed: int = 0
    settings: dict[str, Any] = {}


class _Tuning(Settings):
    trials: int = Field(4, ge=0)
    search: dict[str, Any] = {}


class _Retraining(Settings):
    name: str = "flightsift"
    held_back: float = Field(0.25, gt=0, lt=1)


class Params(Settings):
    format_version: int
    logs: _Logs = _Logs()
    model: _Model = _Model()
    tuning: _Tuning = _Tuning()
    retraining: _Retraining = _Retraining()

    @classmethod
    def load(cls) -> Self:
        try:
            values = YAML(typ="safe").load(PARAMS.read_bytes())
        except FileNotFoundError:
            values = None
        except (OSError, YAMLError) as error:
            raise FlightsiftError(f"cannot read {PARAMS}: {error}") from error
        if not isinstance(values, dict) or not isinstance(version := values.get("format_version"), int):
            raise FlightsiftError(
                f"this folder is no project, since it has no {PARAMS} with a format_version: "
                "go to one that `flightsift init` wrote"
            )
        if version > FORMAT_VERSION:
            raise FlightsiftError(f"{PARAMS} has format version {version}: upgrade flightsift")
        params = cls.parse(values, str(PARAMS))
        try:
            with_settings(params.model.method, params.model.seed, params.model.settings)
        except FlightsiftError as error:
            raise FlightsiftError(f"{PARAMS}: model: {error}") from None
        return params

    @property
    def reading(self) -> Reading:
        return Reading.of(**dict(self.logs))
