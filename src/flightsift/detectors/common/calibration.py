"""The threshold, from the scores that healthy flights get from models that never saw them.

Scores on training data would set it too low: a nearest-neighbour model gives them 0. Faulty recordings
cannot help, because nobody says which part of them is healthy.
"""

from collections.abc import Callable, Sequence
from typing import NamedTuple

from flightsift.core import monitoring
from flightsift.core.errors import FlightsiftError, UnassessableError
from flightsift.core.progress import track
from flightsift.core.recording import Recording
from flightsift.detectors.common.settings import DetectorSettings

_REMEDY = "add healthy recordings, or set a threshold"

# Trains on the first flights, and returns a function that gives a flight's highest score. The second flights
# are those that are held out.
Refit = Callable[[Sequence[Recording], Sequence[Recording]], Callable[[Recording], float]]


class Calibration(NamedTuple):
    """A threshold, and what was learnt in finding it."""

    threshold: float
    held_out: dict[str, float]  # each healthy flight's highest score
    flights: list[Recording]  # to train on: all but the healthy ones whose scores were too high to believe
    warnings: list[str]


def calibrate(
    flights: list[Recording],
    settings: DetectorSettings,
    peaks_of: Callable[[list[Recording]], dict[str, float]],
) -> Calibration:
    """Find the threshold, unless the settings give one. `peaks_of` gives the flights' held-out scores."""
    if settings.threshold is not None:
        return Calibration(settings.threshold, {}, flights, [])
    held_out = peaks_of(flights)
    if suspects := settings.suspects(held_out):
        flights = [flight for flight in flights if flight.id not in suspects]
        held_out = {name: held_out[name] for name in suspects} | peaks_of(flights)
    threshold = settings.threshold_from([score for name, score in held_out.items() if name not in suspects])
    warnings = [
        f"{name} is left out: though taken as healthy, it scores {held_out[name]:.3g} against "
        f"a threshold of {threshold:.3g} from the others; scan it to see why"
        for name in suspects
    ]
    return Calibration(threshold, held_out, flights, warnings)


def reported(
    flights: list[Recording], settings: DetectorSettings, threshold: float | None, held_out: dict[str, float]
) -> Calibration:
    """Return the `threshold` that a method found while it trained, unless the settings give one."""
    if settings.threshold is not None:
        threshold = settings.threshold
    if threshold is None:
        raise FlightsiftError(
            f"finding a threshold takes long enough healthy flight of two groups: {_REMEDY}"
        )
    return Calibration(threshold, held_out, flights, [])


def held_out_peaks(
    flights: Sequence[Recording], refit: Refit, folds: int, most_refits: int | None, needs_faulty: bool
) -> dict[str, float]:
    """Refit without each fold of the healthy groups in turn, and return each such flight's highest score."""
    groups = sorted({flight.group for flight in flights if not flight.faulty})
    if len(groups) < 2:
        raise FlightsiftError(f"finding a threshold takes healthy recordings of two groups: {_REMEDY}")
    folds, peaks, reasons = min(folds, len(groups)), {}, []
    for fold in track(range(folds)[:most_refits], "finding the threshold", "fit"):
        held_out = [f for f in flights if not f.faulty and f.group in groups[fold::folds]]
        rest = [f for f in flights if f.group not in groups[fold::folds]]
        if needs_faulty and not any(flight.faulty for flight in rest):
            reasons.append("the faulty recordings share their groups with healthy ones")
            continue
        with monitoring.losses_under(f"calibration_{fold + 1}"):
            peak_of = refit(rest, held_out)
        for flight in held_out:
            try:
                peaks[flight.id] = peak_of(flight)
            except UnassessableError as error:
                reasons.append(str(error))
    if not peaks:
        raise FlightsiftError(f"no held-out recording could set a threshold ({reasons[0]}): {_REMEDY}")
    return peaks
