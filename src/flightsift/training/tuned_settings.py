"""The file that `tune` writes and `train` reads."""

import json
from pathlib import Path
from typing import Any, Self

from flightsift.core.errors import FlightsiftError
from flightsift.core.files import write_atomically
from flightsift.core.settings import Settings

FORMAT_VERSION = 1


class Tuned(Settings):
    format_version: int = FORMAT_VERSION
    method: str
    settings: dict[str, Any]

    @classmethod
    def load(cls, path: Path) -> Self:
        try:
            values = json.loads(path.read_bytes())
        except (OSError, ValueError) as error:
            raise FlightsiftError(f"cannot read {path} as the settings that tune writes: {error}") from error
        if not isinstance(values, dict):
            raise FlightsiftError(f"{path} does not hold the settings that tune writes")
        version = values.get("format_version")
        if isinstance(version, int) and version > FORMAT_VERSION:
            raise FlightsiftError(f"{path} has format version {version}: upgrade flightsift")
        return cls.parse(values, str(path))

    @classmethod
    def require_room(cls, path: Path) -> None:
        """Refuse a `path` whose folder is missing, or that holds anything but tuned settings.

        An earlier result may be replaced, since its study can give it again.
        """
        if not path.parent.is_dir():
            raise FlightsiftError(f"cannot write {path}: there is no folder {path.parent}")
        if path.exists():
            try:
                cls.load(path)
            except FlightsiftError:
                raise FlightsiftError(
                    f"{path} holds something other than tuned settings: choose another"
                ) from None

    def save(self, path: Path) -> None:
        write_atomically(path, self.model_dump_json(indent=2) + "\n")
