"""Logs that neither a new model nor the champion is trained on, and faults to inject into them."""

import hashlib
from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import replace

from flightsift.core.errors import FlightsiftError, UnassessableError, counted, listing
from flightsift.core.recording import Recording, recording_digest
from flightsift.core.truth import Fault, Truth
from flightsift.detectors.common.flights import in_flight, whole_name
from flightsift.simulation.injection import Injection

_FEWEST_GROUPS = 3  # a label with this many groups has at least one held back, however small the share
_SHORTEST_S = 10.0  # no faults are injected into a shorter flight
_BIAS_SIGMAS = 6
_NOISE_SIGMAS = 2


def fingerprint(recording: Recording) -> str:
    """Return a digest of the data alone, which stays the same when a log is renamed or relabelled."""
    return recording_digest(replace(recording, id="", label=None, group=""))[:16]


def hold_back(recordings: Sequence[Recording], share: float, seen: Collection[str]) -> list[str]:
    """Return the ids of the logs to hold back: `share` of each label's groups, and any copies of them.

    A group is not eligible if the name or fingerprint of one of its logs is in `seen`.

    Groups are ordered by a hash of their names alone, so the choice changes little as a fleet grows.
    """
    seen = {whole_name(name) for name in seen}
    fingerprints = {r.id: fingerprint(r) for r in recordings}
    seen_groups = {r.group for r in recordings if r.id in seen or fingerprints[r.id] in seen}
    group_labels: dict[str, str] = {}
    for recording in recordings:
        label = str(recording.label) if recording.faulty else ""
        group_labels[recording.group] = max(group_labels.get(recording.group, ""), label)
    chosen: set[str] = set()
    for label in set(group_labels.values()):
        groups = sorted(
            (g for g in group_labels if group_labels[g] == label),
            key=lambda g: hashlib.sha256(g.encode()).digest(),
        )
        min_count = 1 if len(groups) >= _FEWEST_GROUPS else 0
        count = min(max(round(share * len(groups)), min_count), len(groups) - 1)
        chosen.update([group for group in groups if group not in seen_groups][:count])
    while True:  # a copy of a held-back log must not be trained on either, nor the rest of the copy's group
        copied = {fingerprints[r.id] for r in recordings if r.group in chosen}
        if not (more := {r.group for r in recordings if fingerprints[r.id] in copied} - chosen):
            break
        chosen |= more
    held = [r for r in recordings if r.group in chosen - seen_groups]
    if all(r.faulty for r in held):
        cause = _why_no_healthy_log(recordings, group_labels, seen_groups)
        raise FlightsiftError(f"there is no healthy log to judge the new model on: {cause}")
    return [r.id for r in held]


def _why_no_healthy_log(
    recordings: Sequence[Recording], group_labels: Mapping[str, str], seen_groups: Collection[str]
) -> str:
    with_healthy = {r.group for r in recordings if not r.faulty}
    all_healthy = {group for group in with_healthy if not group_labels[group]}
    mixed = sorted(with_healthy - all_healthy)
    if len(all_healthy) >= _FEWEST_GROUPS or (all_healthy and all_healthy <= set(seen_groups) and not mixed):
        return "the champion was trained on every healthy group; add a healthy log in a new group"
    if mixed:
        return (
            f"a group is held back whole, and {len(mixed)} of the {len(with_healthy)} groups with healthy "
            f"logs also hold a faulty log ({listing(map(repr, mixed))}); it takes {_FEWEST_GROUPS} groups "
            "whose logs are all healthy, so add healthy logs in new groups, or make the groups smaller"
        )
    logs = counted(sum(not r.faulty for r in recordings), "healthy log")
    return (
        f"it takes healthy logs in {_FEWEST_GROUPS} groups, and the labels give {logs} in "
        f"{counted(len(all_healthy), 'group')}; a log without a group is a group of its own"
    )


def with_injected_faults(recording: Recording, seed: int) -> Iterator[tuple[Recording, Truth]]:
    """Yield copies of a healthy flight, each with a sensor fault in its last third, and with its truth."""
    try:
        flight = replace(in_flight(recording, True)[0], airborne_s=None)
    except UnassessableError:
        return
    if flight.duration_s >= _SHORTEST_S:
        plan = Injection(
            stretch_s=flight.duration_s, fault_s=flight.duration_s / 3, bias=_BIAS_SIGMAS, noise=_NOISE_SIGMAS
        )
        for kind, _, faulty in plan.inject(flight, Truth(), seed):
            named = replace(faulty, id=f"{recording.id} with an injected {kind}", label=f"injected {kind}")
            yield named, Truth((Fault(plan.onset_s, plan.stretch_s),))
