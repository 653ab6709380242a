"""Where faults are injected in a user's logs: the folds, the held-out flights, and the moments in them."""

import math
import warnings
from collections.abc import Iterator, Sequence
from contextlib import suppress
from itertools import chain, zip_longest
from typing import Any, TypeVar

import numpy as np

from flightsift.core.errors import FlightsiftError, UnassessableError, listing
from flightsift.core.recording import Recording
from flightsift.core.splits import grouped_folds
from flightsift.detectors.common.base import Detector
from flightsift.detectors.common.flights import CutFlight, training_flights
from flightsift.evaluation.cross_validation import Cases, Tested
from flightsift.evaluation.field import Verdict
from flightsift.evaluation.metrics import verdict_on
from flightsift.evaluation.trials import Site, sites_in

Item = TypeVar("Item")


def require_sensors(detector_type: type[Detector[Any]]) -> None:
    """Refuse a method that could never locate an injected fault."""
    if not detector_type.names_sensors:
        raise FlightsiftError(
            f"{detector_type.name} does not name the channels of its alarms, so it cannot locate an "
            "injected fault: choose another method, such as sift"
        )


def healthy_logs(recordings: Sequence[Recording], skip_ground: bool) -> list[Recording]:
    """Return the logs that faults may be injected into: the healthy ones that hold a flight."""
    flown, reasons = [], []
    for recording in (recording for recording in recordings if not recording.faulty):
        try:
            training_flights(recording, skip_ground)
            flown.append(recording)
        except UnassessableError as error:
            reasons.append(str(error))
    if reasons:
        warnings.warn(f"left out of the trials: {listing(reasons, 3)}", stacklevel=2)
    return flown


def healthy_folds(
    healthy: Sequence[Recording], recordings: Sequence[Recording], folds: int, seed: int
) -> list[list[str]]:
    """Split the `healthy` logs by group. A fold also holds out the faulty `recordings` of its groups."""
    group_of = {recording.id: recording.group for recording in healthy}
    split = []
    for names in grouped_folds(healthy, folds, seed):
        groups = {group_of[name] for name in names}
        split.append(names + [r.id for r in recordings if r.faulty and r.group in groups])
    return split


def held_out_healthy(cases: Cases, held_out: Sequence[str]) -> list[Recording]:
    """Return the logs of a fold that faults are injected into. A faulty log is never among them."""
    return [r for r in cases.recordings if r.id in held_out and not r.faulty]


def matched_flights(detector: Detector[Any], logs: Sequence[Recording]) -> list[Recording]:
    """Return the flights of healthy `logs` in the model's channels and units, without the unreadable ones."""
    flights: list[Recording] = []
    for log in logs:
        with suppress(UnassessableError):
            flights += training_flights(detector.matched(log), detector.settings.skip_ground)
    return [flight for flight in flights if any(channel.rate_hz for channel in flight.channels.values())]


def draw_sites(flights: Sequence[Recording], count: int, seed: int) -> list[Site]:
    """Draw `count` moments, from each of the flights in turn. Without flights there are none."""
    chosen = [flights[index] for index in np.random.default_rng(seed).permutation(len(flights))[:count]]
    return list(in_turn([sites_in(flight, math.ceil(count / len(chosen)), seed) for flight in chosen]))[
        :count
    ]


def in_turn(lists: Sequence[Sequence[Item]]) -> Iterator[Item]:
    """Yield the first item of each list, then the second of each, and so on."""
    return (item for item in chain.from_iterable(zip_longest(*lists)) if item is not None)


def objection_to(detector: Detector[Any], site: Site) -> str | None:
    """Return why a site cannot show a fault, or None if the model assesses it and raises no alarm.

    A false alarm would hide an injected fault, or be taken for its detection.
    """
    assessment, refusal = detector.assess_flight(CutFlight(site.stretch, 0.0))
    if assessment and any(
        alarm.end_s >= site.onset_s - detector.settings.clear_s for alarm in assessment.alarms
    ):
        return "it raises a false alarm there"
    return refusal


def untouched_metrics(tested: Sequence[Tested]) -> dict[str, float]:
    """Count the untouched logs, those that the model flags or cannot assess, and those that `scan` flags."""
    verdicts = [verdict_on(case.by_model) for case in tested]
    return {
        "logs": len(tested),
        "false_alarms": verdicts.count(Verdict.FALSE_ALARM),
        "unassessed": verdicts.count(Verdict.UNASSESSED),
        "flagged_share": verdicts.count(Verdict.FALSE_ALARM) / len(tested),
        "scan_false_alarms": sum(verdict_on(case.by_scan) == Verdict.FALSE_ALARM for case in tested),
    }
