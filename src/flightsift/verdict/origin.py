"""Where a log comes from, and whether a model was trained on logs from there."""

from collections.abc import Sequence

from flightsift.core.errors import listing
from flightsift.core.origin import Origin


def unfamiliar(origin: Origin, known: Sequence[Origin]) -> list[str]:
    """Return a warning if the log's vehicle, or else its firmware, is not among those `known` from training.

    Whatever the log or the training logs do not state is taken to be the same.
    """
    for stated, trained_on, noun in (
        (origin.vehicle_type, [other.vehicle_type for other in known], "type of vehicle"),
        (origin.vehicle, [other.vehicle for other in known], "vehicle"),
        (origin.firmware, [other.firmware for other in known], "firmware"),
    ):
        if stated and trained_on and None not in trained_on and stated not in trained_on:
            return [
                f"it is from another {noun} ({stated}) than the model was trained on "
                f"({listing(dict.fromkeys(map(str, trained_on)), 3)}), so its scores may mislead"
            ]
    return []
