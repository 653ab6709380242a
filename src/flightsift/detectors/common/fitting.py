"""Fitting a method to logs as they come: with settings that suit them, and without what would mislead."""

import warnings
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from flightsift.core.alignment import coverage
from flightsift.core.errors import FlightsiftError, UnassessableError, listing
from flightsift.core.recording import Recording
from flightsift.detectors.common.base import Detector
from flightsift.detectors.common.continuous.training import fit_continuous
from flightsift.detectors.common.flights import LONE_FLIGHT, training_flights
from flightsift.detectors.common.settings import CoverageSettings

_PARTS = 3  # into which a lone healthy flight is cut, so that something can be held out
_FEW = 5  # up to this many healthy flights, each is held out alone, so that the rest can be learned from
_SHORTEST_S, _SHORTEST_STEPS = 10.0, 10
_USUAL_COVERAGE, _LEAST_COVERAGE = 0.9, 0.75


def fit(
    detector_type: type[Detector[Any]],
    recordings: Sequence[Recording],
    seed: int,
    settings: Mapping[str, Any],
) -> Detector[Any]:
    """Train a method. The given `settings` win over the ones that are worked out from the recordings."""
    if recordings and all(recording.is_continuous for recording in recordings):
        detector, fields = fit_continuous(detector_type, recordings, seed, settings, _fit_flights)
        amend(detector, **fields)
        return detector
    if continuous := [recording.id for recording in recordings if recording.is_continuous]:
        warnings.warn(
            f"taken for flights, like the other logs: {listing(continuous, 3)}; "
            "if all are continuous telemetry, say so with --continuous",
            stacklevel=2,
        )
    return _fit_flights(detector_type, recordings, seed, settings)


def _fit_flights(
    detector_type: type[Detector[Any]],
    recordings: Sequence[Recording],
    seed: int,
    settings: Mapping[str, Any],
) -> Detector[Any]:
    plain = detector_type(seed=seed, **settings)
    wanted = plain.usable(recordings)

    def flights_of(recording: Recording) -> list[Recording]:
        flights = training_flights(recording, plain.settings.skip_ground)
        if not (read := [f for f in flights if any(channel.rate_hz for channel in f.channels.values())]):
            raise UnassessableError(f"{recording.id} has under two readings of any chosen channel in flight")
        return read

    flights = _passing(wanted, flights_of)
    groups = {flight.group for flight in flights if not flight.faulty}
    is_lone = len(groups) < 2 and plain.settings.threshold is None
    flights = _separated(flights) if is_lone else flights

    suited = _suited_settings(flights, plain.settings)
    known = {name: value for name, value in suited.items() if name in type(plain.settings).model_fields}
    detector = detector_type(seed=seed, **(known | dict(settings)))
    own = detector.settings
    flights = _passing(flights, own.require_length)
    if isinstance(own, CoverageSettings):
        flights = _passing(_without_sparse_channels(flights, own), own.require_enough)
    flights = flights if is_lone else _without_switches(flights)
    detector = detector._suited_to(flights).fit(flights)
    if is_lone:  # how its parts differ says nothing about how other flights will
        amend(detector, held_out={})
    return detector


def amend(detector: Detector[Any], **fields: Any) -> None:
    """Set fields of a trained detector's manifest that its own `fit` cannot know."""
    detector._manifest = detector.manifest.model_copy(update=fields)


def _passing(
    recordings: Sequence[Recording], check: Callable[[Recording], list[Recording] | None]
) -> list[Recording]:
    """Return each recording, or the parts that `check` makes of it. Warn of any that it refuses."""
    passed, reasons = [], []
    for recording in recordings:
        try:
            passed += check(recording) or [recording]
        except UnassessableError as error:
            reasons.append(str(error))
    if all(recording.faulty for recording in passed):
        raise FlightsiftError(f"there is no healthy flight to learn from: {listing(reasons, 3)}")
    if any(r.faulty for r in recordings) and not any(r.faulty for r in passed):
        raise FlightsiftError(f"there is no faulty flight to learn from: {listing(reasons, 3)}")
    for reason in reasons:
        warnings.warn(f"left out of training: {reason}", stacklevel=3)
    return passed


def _separated(flights: Sequence[Recording]) -> list[Recording]:
    """Give each healthy flight a group of its own, after cutting a lone one into parts."""
    healthy = [flight for flight in flights if not flight.faulty]
    if len(healthy) == 1:
        (whole,) = healthy
        edges_s = [*np.linspace(0, whole.duration_s, _PARTS + 1)[:-1], np.inf]
        healthy = [
            replace(whole.between(*edges_s[i : i + 2]), id=f"{whole.id} (part {i + 1})")
            for i in range(_PARTS)
        ]
    warnings.warn(LONE_FLIGHT, stacklevel=3)
    return [replace(flight, group=flight.id) for flight in healthy] + [f for f in flights if f.faulty]


def _suited_settings(flights: Sequence[Recording], defaults: Any) -> dict[str, Any]:
    """Return settings for these flights. The defaults suit autopilots, and not slow or very short logs."""
    rates_hz = [[rate for c in flight.channels.values() if (rate := c.rate_hz)] for flight in flights]
    fastest_hz = float(np.median([max(rates) for rates in rates_hz]))
    usual_hz = float(np.min([np.median(rates) for rates in rates_hz]))
    rate_hz = min(getattr(defaults, "rate_hz", np.inf), float(f"{fastest_hz:.2g}"))
    usual_s = float(np.median([flight.duration_s for flight in flights]))
    smoothing_s = min(max(defaults.smoothing_s, 3 / rate_hz), usual_s / 4) if defaults.smoothing_s else 0.0
    few = len({flight.group for flight in flights if not flight.faulty}) <= _FEW
    return {
        "rate_hz": rate_hz,
        "max_age_s": max(getattr(defaults, "max_age_s", 0), round(3 / usual_hz, 1)),
        "min_coverage": _LEAST_COVERAGE,
        "clear_s": max(defaults.clear_s, 3 / rate_hz),
        "smoothing_s": smoothing_s,
        "warmup_s": smoothing_s,  # until then a score rests on a few steps, and is noisier than the rest
        "shortest_s": round(min(max(_SHORTEST_S, _SHORTEST_STEPS / rate_hz), usual_s / 2), 2),
        "calibration_folds": _FEW if few else defaults.calibration_folds,
    }


def _without_sparse_channels(flights: Sequence[Recording], settings: CoverageSettings) -> list[Recording]:
    """Drop the channels with long gaps. Scoring begins once all have reported, so a late one blinds all."""
    shares: dict[str, list[float]] = {}
    for flight in flights:
        for name, share in coverage(flight, settings.max_age_s).items():
            shares.setdefault(name, []).append(share)
    unusable = {name for name, own in shares.items() if min(own) < settings.min_coverage}
    sparse = unusable | {name for name, own in shares.items() if np.median(own) < _USUAL_COVERAGE}
    sparse = sparse if 2 * len(sparse) < len(shares) else unusable
    return _without(flights, sparse, "for having no reading during much of a flight")


def _without_switches(flights: Sequence[Recording]) -> list[Recording]:
    """Drop the channels that hold still in most healthy flights at differing values, and so identify them."""
    healthy = [flight for flight in flights if not flight.faulty]
    spans: dict[str, list[tuple[float, float]]] = {}
    for flight in healthy:
        for name, channel in flight.channels.items():
            if (values := channel.values[np.isfinite(channel.values)]).size:
                spans.setdefault(name, []).append((values.min(), values.max()))
    switches = {
        name
        for name, own in spans.items()
        if 2 * sum(low == high for low, high in own) > len(own) and np.ptp(own) > 0
    }
    return _without(
        flights, switches, "as a switch or a setting, being still in most flights but not alike in all"
    )


def _without(flights: Sequence[Recording], names: set[str], why: str) -> list[Recording]:
    if not names or any(flight.channels.keys() <= names for flight in flights):
        return list(flights)
    warnings.warn(f"left out {why}: {listing(map(repr, sorted(names)))}", stacklevel=4)
    return [flight.select(name for name in flight.channels if name not in names) for flight in flights]
