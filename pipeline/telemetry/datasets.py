"""The `telemetry` section of `params.yaml`."""

from typing import Literal

from pydantic import Field

from flightsift.core.errors import FlightsiftError
from flightsift.core.settings import Settings
from pipeline.stage import PARAMS, read_params


class Dataset(Settings):
    source: Literal["sat", "shuttle"]
    kept: float = Field(1, ge=0.1, le=1, description="Share of the samples that thinning leaves")
    seed: int = Field(0, ge=0, description="Of the thinning")


def chosen_telemetry() -> dict[str, Dataset]:
    entries = read_params().get("telemetry")
    if not isinstance(entries, dict):
        raise FlightsiftError(f"{PARAMS}: telemetry must map names to data sets, or be {{}}, not {entries!r}")
    found = {
        str(name): Dataset.parse(entry, f"{PARAMS}: telemetry.{name}") for name, entry in entries.items()
    }
    for name, dataset in found.items():
        # Results are filed, and set beside the published ones, under this name.
        fitting = dataset.source + (f"-{100 * dataset.kept:g}" if dataset.kept < 1 else "")
        if name != fitting:
            raise FlightsiftError(
                f"{PARAMS}: telemetry.{name} must be named {fitting}, after its source and share"
            )
    return found
