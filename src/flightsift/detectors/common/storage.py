"""A saved model: a JSON manifest beside a safetensors file. Loading one runs no code from it."""

import json
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray
from safetensors import SafetensorError
from safetensors.numpy import load, save

from flightsift.core.errors import FlightsiftError
from flightsift.core.files import atomic_folder, digest, is_litter
from flightsift.core.origin import Origin, UsualDefect
from flightsift.core.outages import Habit
from flightsift.core.settings import Settings
from flightsift.detectors.common.continuous.habits import Habits
from flightsift.detectors.common.inputs import Healthy

Arrays = dict[str, NDArray[Any]]

FORMAT_VERSION = 2  # version 1 lacks only fields and arrays that have defaults
NETWORK = "network."  # begins the name of each array that holds a network's trained weights
_MANIFEST = "manifest.json"
_ARRAYS = "arrays.safetensors"


class Manifest(Settings):
    """All that a trained detector is, apart from its arrays."""

    format_version: int = FORMAT_VERSION
    method: str
    settings: dict[str, Any]
    seed: int
    channels: list[str]
    threshold: float
    held_out: dict[str, float]  # healthy recording → its highest score from a model that never saw it
    healthy: dict[str, Healthy]  # for each channel
    trained_on: dict[str, str | None]  # recording → label
    curves: dict[str, list[float]]  # loss → its mean in each epoch
    warnings: list[str]  # from training
    caveat: str = ""  # how well the training logs support the rate of false alarms, in a sentence or two
    origins: list[Origin] = []  # the vehicles and the firmware of the training logs
    usual_defects: list[UsualDefect] = []  # what the checks found in the healthy ones
    habits_of_telemetry: Habits | None = None  # set if it was trained on continuous telemetry
    arrays_digest: str = ""

    @property
    def habits(self) -> dict[str, Habit]:
        """How long each channel was silent or still in the healthy flights."""
        # A model of the first release knows only how old a reading may be, and its DALEO not even that.
        max_age_s = self.settings.get("max_age_s", 0)
        return {
            name: Habit(
                h.low,
                h.high,
                h.constant,
                h.still_s,
                h.held_s,
                max_age_s if h.silent_s is None else h.silent_s,
                h.missed_share,
            )
            for name, h in self.healthy.items()
        }

    @property
    def false_alarm_share(self) -> float | None:
        """The expected share of false alarms: a new flight may take any rank among the held-out ones."""
        above = sum(score > self.threshold for score in self.held_out.values())
        return (above + 1) / (len(self.held_out) + 1) if self.held_out else None


def require_room(folder: Path, overwrite: bool) -> None:
    """Refuse a place where saving a model would lose something."""
    names = {path.name for path in folder.iterdir() if not is_litter(path)} if folder.is_dir() else set()
    if names or (folder.exists() and not folder.is_dir()):
        if _MANIFEST not in names or names - {_MANIFEST, _ARRAYS}:
            raise FlightsiftError(f"{folder} holds something other than a model: choose another folder")
        if not overwrite:
            raise FlightsiftError(
                f"{folder} already holds a model: choose another folder, or replace it with --overwrite "
                "(overwrite=True in Python)"
            )


def write_model(folder: Path, manifest: Manifest, arrays: Arrays, overwrite: bool) -> None:
    require_room(folder, overwrite)
    try:
        with atomic_folder(folder) as draft:
            (draft / _ARRAYS).write_bytes(save({k: np.array(v, order="C") for k, v in arrays.items()}))
            sealed = manifest.model_copy(update={"arrays_digest": digest(draft)})
            (draft / _MANIFEST).write_text(sealed.model_dump_json(indent=2) + "\n", encoding="utf-8")
    except OSError as error:
        raise FlightsiftError(f"cannot write a model to {folder}: {error}") from error


def read_manifest(folder: Path) -> Manifest:
    path = folder / _MANIFEST
    try:
        values = json.loads(path.read_bytes())
    except (OSError, ValueError) as error:
        if "@" in folder.name and not folder.exists():
            raise FlightsiftError(
                f"there is no folder {folder}; did you mean models:/{folder.name}?"
            ) from None
        raise FlightsiftError(f"{folder} is not a saved model: cannot read {_MANIFEST} ({error})") from error
    version = values.get("format_version") if isinstance(values, dict) else None
    if isinstance(version, int) and version > FORMAT_VERSION:
        raise FlightsiftError(f"{path} has format version {version}: upgrade flightsift")
    manifest = Manifest.parse(values, str(path))
    if list(manifest.healthy) != manifest.channels:
        raise FlightsiftError(f"{path} is damaged: its two lists of channels differ")
    return manifest


def read_model(folder: Path) -> tuple[Manifest, Arrays]:
    manifest = read_manifest(folder)
    path = folder / _ARRAYS
    try:
        if digest(folder, [path]) != manifest.arrays_digest:
            raise FlightsiftError(f"{path} is damaged, or belongs to another model: restore it or retrain")
        return manifest, load(path.read_bytes())
    except (OSError, SafetensorError) as error:
        raise FlightsiftError(f"cannot read {path}: {error}") from error


def filed_under(prefix: str, arrays: Arrays) -> Arrays:
    return {prefix + name: value for name, value in arrays.items()}


def taken_from(arrays: Arrays, prefix: str) -> Arrays:
    """Return the arrays whose names begin with `prefix`, without it. This undoes `filed_under`."""
    return {name.removeprefix(prefix): value for name, value in arrays.items() if name.startswith(prefix)}
