"""Chooses MCDA's inputs, labels and bag lengths from the training logs."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from flightsift.core.recording import Floats, Recording
from flightsift.detectors.common.innovations import values_of
from flightsift.detectors.common.matching import common_channels, in_common_units
from flightsift.detectors.common.scaling import spread
from flightsift.detectors.mcda.settings import McdaSettings

_SHORTEST_BAG = 12  # steps
_WEAR_BAG = 30  # steps. Wear lasts until the fault, so a longer bag would only answer later
# Chosen on the training turbofans. Before a brief precursor, a log's middle is healthy and worth learning.
_FOR_WEAR = {"inputs": "drift", "negative_share": 0.33}
_USUAL = 0.9  # a worn log ends further from its start than this share of the healthy logs ever get


def suited_settings(flights: Sequence[Recording], settings: McdaSettings) -> dict[str, Any]:
    """Return the settings that suit `flights`. The lengths fit with any that `settings` was given."""
    channels, _ = common_channels(flights)
    flights, _ = in_common_units([flight.select(channels) for flight in flights])
    guard = round(settings.guard_s * settings.rate_hz)
    healthy = [values_of(settings.grid(flight)) for flight in flights if not flight.faulty]
    faulty = [values_of(settings.grid(flight))[: -guard or None] for flight in flights if flight.faulty]
    # Half of a short log, so that nearly all logs can be learned from, and scanned from early on.
    short_log = min(np.quantile([len(log) for log in kind], 0.25) for kind in (healthy, faulty))
    bag = int(np.clip(short_log / 2, _SHORTEST_BAG, McdaSettings().bag))

    given, wear_bag = settings.model_dump(exclude_unset=True), min(bag, _WEAR_BAG)
    wears = settings.inputs == "drift" or shows_wear(healthy, faulty, wear_bag)
    lengths = {} if "bag" in given else _lengths(wear_bag if wears else bag, given)
    return lengths | (_FOR_WEAR if wears else {})


def shows_wear(healthy: Sequence[Floats], faulty: Sequence[Floats], window: int) -> bool:
    """Return whether most faulty logs end further from their first levels than healthy logs get.

    A log is (steps, N), and a level is a mean over `window` steps.
    """

    def drifts(log: Floats) -> Floats:
        windows = log[len(log) % window :].reshape(-1, window, log.shape[1])  # the last ends with the log
        return np.asarray(np.abs(windows.mean(axis=1) - log[:window].mean(axis=0)))

    healthy, faulty = ([log for log in kind if len(log) >= 2 * window] for kind in (healthy, faulty))
    if not healthy or not faulty:
        return False
    scale = spread(np.concatenate([log - log[:window].mean(axis=0) for log in healthy]))
    usual = np.quantile([(drifts(log) / scale).max() for log in healthy], _USUAL)
    return bool(np.mean([(drifts(log)[-1] / scale).max() > usual for log in faulty]) > 0.5)


def _lengths(bag: int, given: dict[str, Any]) -> dict[str, int]:
    """Return the lengths for a bag of about `bag` steps. None exceeds its default, unless one is `given`."""
    defaults = McdaSettings()
    needed = max(2 * given.get("reach", 1) + 1, given.get("stride", 1))
    instance = given.get("instance", max(min(bag // 3, defaults.instance), needed))
    fifth = max(1, instance // 5)
    stride = given.get("stride", min(fifth, defaults.stride))
    reach = given.get("reach", min(fifth, defaults.reach))
    bag = instance + max(0, bag - instance) // stride * stride
    return {"bag": bag, "instance": instance, "stride": stride, "reach": reach}
