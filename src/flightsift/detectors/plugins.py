"""Methods that other packages offer through the entry point group `flightsift.detectors`.

A saved model holds only its method's name. So loading one can import a package that the user has installed,
and never runs code from the model's folder.
"""

from typing import Any

from flightsift.core.errors import FlightsiftError
from flightsift.detectors.common.base import Detector
from flightsift.installation import detector_entry_points


def methods() -> list[str]:
    """Return the plugins' names without importing them, so that a broken package stops no other method."""
    return sorted({entry.name for entry in detector_entry_points()})


def detector_type(method: str) -> type[Detector[Any]]:
    entry, *others = (entry for entry in detector_entry_points() if entry.name == method)
    if conflicting := [other.value for other in others if other.value != entry.value]:
        raise FlightsiftError(
            f"two packages offer the method '{method}', as {entry.value} and {conflicting[0]}: uninstall one"
        )
    try:
        loaded = entry.load()
    except Exception as error:  # another package's import can fail in any way
        raise FlightsiftError(f"cannot import the method '{method}' from {entry.value}: {error!r}") from error
    if (
        not (isinstance(loaded, type) and issubclass(loaded, Detector))
        or getattr(loaded, "name", "") != method
    ):
        raise FlightsiftError(
            f"{entry.value} must be a subclass of flightsift.Detector whose name is '{method}'"
        )
    return loaded
