"""What must hold for every method, as checks that its author can run. flightsift's own tests run the same."""

import warnings
from collections.abc import Callable, Collection
from dataclasses import replace
from functools import cached_property
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import numpy as np

from flightsift.core.errors import FlightsiftError, UnassessableError, suggest
from flightsift.core.recording import Floats, Recording
from flightsift.core.statistics import roc_auc
from flightsift.detectors.common.base import Detector
from flightsift.simulation.toy import toy, toy_fleet

_LEAST_ROC_AUC = 0.95  # the fault is 40 times the noise
_CUT_S = 10.52  # within the fault, and between two samples


def check_detector(detector: Detector[Any], *, skip: Collection[str] = ()) -> None:
    """Check that a method keeps the contract of every detector. Call this from your package's tests.

    It trains the method twice, on 16 flights of 12 seconds with four channels at up to 20 Hz.

    Args:
        detector: An untrained detector, with settings that suit such short flights. It is not changed.
        skip: The names of checks to leave out. They are `same_seed_same_scores`, `refuses_use_before_fit`,
            `survives_saving`, `is_causal`, `matches_channels_by_name`, `refuses_too_little_data`,
            `gives_finite_scores` and `finds_a_gross_fault`.

    Raises:
        AssertionError: With the name of each check that failed, and why.

    Example:
        >>> flightsift.check_detector(flightsift.create_detector("pca"))
    """
    if not isinstance(detector, Detector):
        raise FlightsiftError(f"check_detector takes a detector, as in MyDetector(), not {detector!r}")
    if unknown := sorted(set(skip) - CHECKS.keys()):
        raise FlightsiftError(f"there is no check '{unknown[0]}'{suggest(unknown[0], CHECKS)}")
    subject, failures = Subject(detector), dict[str, Exception]()
    with warnings.catch_warnings(action="ignore", category=UserWarning):  # they warn of too few flights
        subject.trained  # noqa: B018 - if it cannot be trained, that error says more than eight failed checks
        for name, check in CHECKS.items():
            try:
                if name not in skip:
                    check(subject)
            except Exception as error:  # whatever the method raises is a failure of that check
                failures[name] = error
    if failures:
        lines = "".join(f"\n  {name}: {error}" for name, error in failures.items())
        raise AssertionError(f"{detector.name} breaks the contract:{lines}") from next(
            iter(failures.values())
        )


class Subject:
    """The method under test. It is trained once for all checks."""

    def __init__(self, detector: Detector[Any]) -> None:
        self._detector = detector

    def untrained(self) -> Detector[Any]:
        return type(self._detector)(seed=self._detector.seed, **self._detector.given_settings)

    @cached_property
    def trained(self) -> Detector[Any]:
        return self.untrained().fit(toy_fleet(0, 16))


def _probe() -> Recording:
    return toy(100, faulty=True)


def _require(holds: object, otherwise: str) -> None:
    if not holds:
        raise AssertionError(otherwise)


def _require_refusal(action: Callable[[], object], error_type: type[Exception], text: str, what: str) -> None:
    try:
        action()
    except error_type as error:
        _require(text in str(error), f"{what} is refused without its cause: {error}")
    else:
        raise AssertionError(f"{what} must raise {error_type.__name__}")


def with_channel(recording: Recording, name: str, change: Callable[[Floats, Floats], Floats]) -> Recording:
    """Return a copy of the recording in which the channel `name` has the values `change(times_s, values)`."""
    channel = recording.channels[name]
    changed = replace(channel, values=change(channel.times_s, channel.values))
    return replace(recording, channels={**recording.channels, name: changed})


def same_seed_same_scores(subject: Subject) -> None:
    first, second = subject.trained, subject.untrained().fit(toy_fleet(0, 16))
    is_same = np.array_equal(first.assess(_probe()).step_scores, second.assess(_probe()).step_scores)
    _require(is_same, "two fits with one seed give different scores; draw all random numbers from self.seed")


def refuses_use_before_fit(subject: Subject) -> None:
    _require_refusal(
        lambda: subject.untrained().assess(toy(0)), FlightsiftError, "call fit", "assess before fit"
    )
    with TemporaryDirectory() as folder:
        _require_refusal(
            lambda: subject.untrained().save(folder), FlightsiftError, "call fit", "save before fit"
        )


def survives_saving(subject: Subject) -> None:
    with TemporaryDirectory() as folder:
        subject.trained.save(folder)
        endings = {path.suffix for path in Path(folder).iterdir()}
        reloaded = type(subject.trained).load(Path(folder))
    _require(endings == {".json", ".safetensors"}, "a saved model holds only JSON and safetensors")
    before, after = subject.trained.assess(_probe()), reloaded.assess(_probe())
    _require(
        np.array_equal(after.step_scores, before.step_scores)
        and (after.threshold, after.alarms) == (before.threshold, before.alarms),
        "a reloaded model says something else; _fit must return all that it learns",
    )


def is_causal(subject: Subject) -> None:
    if not subject.trained.causal:
        return
    whole, cut = subject.trained.assess(_probe()), subject.trained.assess(_probe().between(0, _CUT_S))
    remedy = "if it needs to look ahead, set `causal = False`"
    _require(0 < cut.times_s.size < whole.times_s.size, f"a shorter flight must have fewer scores; {remedy}")
    earlier_scores = whole.step_scores[: cut.times_s.size]
    is_same = np.allclose(cut.step_scores, earlier_scores, rtol=1e-4, atol=1e-9)
    _require(is_same, f"cutting a flight short changes its earlier scores; {remedy}")
    earlier = [alarm for alarm in whole.alarms if alarm.raised_s <= cut.times_s[-1]]
    _require(
        [(a.start_s, a.raised_s) for a in cut.alarms] == [(a.start_s, a.raised_s) for a in earlier],
        f"cutting a flight short changes its earlier alarms; {remedy}",
    )
    for short, long in zip(cut.alarms, earlier, strict=True):
        differences = [short.sensors.get(n, 0) - long.sensors.get(n, 0) for n in subject.trained.channels]
        _require(
            np.abs(differences).max() < 1e-6, f"cutting a flight short changes an alarm's sensors; {remedy}"
        )


def matches_channels_by_name(subject: Subject) -> None:
    probe = _probe()
    channels = {"extra": probe.channels["flag"], **dict(reversed(list(probe.channels.items())))}
    disguised = subject.trained.assess(replace(probe, channels=channels, label="healthy"))
    is_same = np.array_equal(disguised.step_scores, subject.trained.assess(probe).step_scores)
    _require(is_same, "the scores depend on the order of the channels, on an extra one, or on the label")


def refuses_too_little_data(subject: Subject) -> None:
    lacking = toy(100).select(["leader", "heading", "flag"])
    blank = with_channel(toy(100), "leader", lambda times_s, values: values * np.nan)
    assess = subject.trained.assess
    _require_refusal(lambda: assess(lacking), UnassessableError, "'follower'", "a missing channel")
    _require_refusal(
        lambda: assess(blank), UnassessableError, "'leader'", "a channel without a valid reading"
    )


def gives_finite_scores(subject: Subject) -> None:
    probe = with_channel(toy(100), "leader", lambda t, values: np.where((t > 7) & (t < 8), np.inf, values))
    probe = with_channel(probe, "flag", lambda t, values: np.where(t > 9, 1e9, values))
    is_finite = np.isfinite(subject.trained.assess(probe).step_scores).all()
    _require(is_finite, "a gap, or a jump in a channel that was constant, gives a score that is not finite")


def finds_a_gross_fault(subject: Subject) -> None:
    if not subject.trained.reads_values:
        return
    fleet = toy_fleet(200, 30)
    area = roc_auc([r.faulty for r in fleet], [subject.trained.assess(r).score for r in fleet])
    _require(area > _LEAST_ROC_AUC, f"its ROC AUC is {area:.2f}; a higher score must mean more anomalous")


CHECKS: dict[str, Callable[[Subject], None]] = {
    check.__name__: check
    for check in (
        same_seed_same_scores,
        refuses_use_before_fit,
        survives_saving,
        is_causal,
        matches_channels_by_name,
        refuses_too_little_data,
        gives_finite_scores,
        finds_a_gross_fault,
    )
}
