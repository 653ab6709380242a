"""Each channel's detection limit: the smallest bias that held-out models locate nine times in ten."""

import math
import warnings
from bisect import bisect_left
from collections.abc import Callable, Mapping, Sequence
from functools import partial
from typing import Any, NamedTuple

from flightsift.core import units
from flightsift.core.errors import FlightsiftError, listing
from flightsift.core.meaning import Meaning
from flightsift.core.progress import is_shown
from flightsift.core.recording import Recording
from flightsift.detectors.common.base import Detector
from flightsift.evaluation import injecting
from flightsift.evaluation.cross_validation import Cases, FoldTask, Tested, fit_fold, judge_case
from flightsift.evaluation.trials import SIZES, Result, Site, Spread, run_trial, spreads_of
from flightsift.parallel.pool import run_tasks

TRIALS, _ALLOWED_MISSES = 10, 1  # of each bias: nine times in ten
_DRAWN_SITES = 30  # in each fold, so that ten are left after those with a false alarm or a gap
_ROUND_NUMBERS = (1, 1.5, 2, 3, 5, 7)  # the biases in each decade of a channel's own unit
_SMALLEST, _LARGEST = 1 / 16, max(SIZES)  # the range of the biases, in standard deviations
_STRIDE = 3  # biases at a time, until the search nears the limit
_MIN_FOLDS, _MAX_FOLDS = 2, 5
_TRAINING_READINGS = 8_000_000  # over all folds, unless two folds need more; sift takes 20 s for that many
_ABOUT = ("method", "channel", "title", "unit")  # the columns before those of a `Limit`


class Limit(NamedTuple):
    """What the trials on one channel showed. The counts are of ten trials with the bias `bias`."""

    status: str  # measured, below (even the smallest bias is located), deaf, constant or unused
    limit: float = math.nan  # in the channel's unit
    limit_sigma: float = math.nan  # in its standard deviations
    bias: float = math.nan  # the limit or, in a deaf channel, the largest bias that was tried
    found: float = math.nan
    located: float = math.nan


class _Fold(NamedTuple):
    detector: Detector[Any]
    untouched: list[Tested]
    sites: list[Site]
    objections: list[str]  # to the sites that were passed over


class _Target(NamedTuple):
    """A channel to inject into, with its unit and its standard deviation in that unit."""

    name: str
    unit: str | None
    deviation: float


def folds_for(healthy: Sequence[Recording], recordings: Sequence[Recording], seed: int) -> list[list[str]]:
    """Return up to five folds of the `healthy` logs, and as few as two if training on them is slow."""
    if (groups := len({recording.group for recording in healthy})) < _MIN_FOLDS:
        raise FlightsiftError(
            "injecting faults needs healthy flights from two groups or more, to train on some and inject "
            f"into others, not {groups}: add logs, or cut a long one into several files"
        )
    readings = sum(channel.values.size for r in recordings for channel in r.channels.values())
    affordable = max(_MIN_FOLDS, 1 + _TRAINING_READINGS // readings)  # n folds read each log n − 1 times
    return injecting.healthy_folds(healthy, recordings, min(groups, affordable, _MAX_FOLDS), seed)


def measure_limits(method: str, cases: Cases, tasks: Sequence[FoldTask], seed: int) -> list[dict[str, Any]]:
    """Train a model for each fold, and return a row for each channel, with the untouched logs' metrics."""
    folds = list(
        run_tasks(partial(_prepare_fold, seed), cases, tasks, f"training {method}", quiet=not is_shown())
    )
    untouched = injecting.untouched_metrics([case for fold in folds for case in fold.untouched])
    trials = list(injecting.in_turn([[(f.detector, site) for site in f.sites] for f in folds]))[:TRIALS]
    if len(trials) < TRIALS:
        objections = dict.fromkeys(objection for fold in folds for objection in fold.objections)
        raise FlightsiftError(
            f"{method} flags {untouched['false_alarms']} of {untouched['logs']} untouched logs, and leaves "
            f"too few quiet moments to inject a fault at: {listing(objections, 2) or 'it can read no flight'}"
        )

    # The first model's names and units stand for those of all.
    first = trials[0][0]
    healthy = injecting.held_out_healthy(cases, [name for task in tasks for name in task.held_out])
    spreads = spreads_of(injecting.matched_flights(first, healthy))
    used = [name for name in first.channels if all(_name_in(fold.detector, name) for fold in folds)]
    unit_of = {name: first.manifest.healthy[name].unit for name in used}
    targets = [_Target(name, unit_of[name], spreads[name].deviation) for name in used if name in spreads]
    # The models go with each task, since what is shared cannot hold a class that a notebook defined.
    work, sites = partial(_limit_of, [detector for detector, _ in trials]), [site for _, site in trials]
    results = run_tasks(work, sites, targets, "injecting", quiet=not is_shown())
    limits = dict.fromkeys(used, Limit("constant"))
    limits |= {target.name: limit for limit, target in zip(results, targets, strict=True)}

    meanings: dict[str, tuple[str, Meaning]] = {}
    for log in healthy:
        for name in log.channels:
            meanings.setdefault(name.casefold(), (name, log.meanings.get(name, Meaning())))
    rows = []
    for logged, meaning in meanings.values():
        name = _name_in(first, logged) or logged
        about = dict(zip(_ABOUT, (method, name, meaning.title, unit_of.get(name, meaning.unit)), strict=True))
        rows.append(about | limits.get(name, Limit("unused"))._asdict() | untouched)
    return rows


def summary_of(rows: Sequence[Mapping[str, Any]]) -> dict[str, Any]:
    """Return the figures of a whole method, from its rows: the untouched logs, and counts of channels."""
    statuses = [row["status"] for row in rows]
    return {
        **{name: value for name, value in rows[0].items() if name not in (*_ABOUT, *Limit._fields)},
        "heard_channels": statuses.count("measured") + statuses.count("below"),
        **{f"{status}_channels": statuses.count(status) for status in ("deaf", "constant", "unused")},
    }


def biases_for(deviation: float) -> list[float]:
    """Return the round biases to try, from a sixteenth of `deviation` to the first of eight times or more."""
    low, high = _SMALLEST * deviation, _LARGEST * deviation
    exponents = range(math.floor(math.log10(low)), math.floor(math.log10(high)) + 2)
    biases = [float(f"{number}e{exponent}") for exponent in exponents for number in _ROUND_NUMBERS]
    return biases[bisect_left(biases, low) : bisect_left(biases, high) + 1]


def smallest_located(trial: Callable[[int, float], Result], deviation: float) -> Limit:
    """Return the smallest bias that `trial(site, bias)` locates at nine of the ten sites.

    The biases rise, and two misses settle one. The sites that missed last go first, so most cost two trials.
    The largest bias gets all ten, to show how deaf the model is.
    """
    biases, order = biases_for(deviation), list(range(TRIALS))
    smallest = biases[0]
    # Stride over the biases that are far too small: a site that misses one would miss the smaller ones too.
    while len(biases) > _STRIDE and not any(
        trial(site, biases[_STRIDE - 1]).located for site in order[: _ALLOWED_MISSES + 1]
    ):
        biases = biases[_STRIDE:]
    for bias in biases:
        results, missed = [], list[int]()
        for site in order:
            results.append(trial(site, bias))
            missed += [] if results[-1].located else [site]
            if len(missed) > _ALLOWED_MISSES and bias < biases[-1]:
                break
        found, located = sum(result.found for result in results), len(results) - len(missed)
        if len(missed) <= _ALLOWED_MISSES:
            status = "below" if bias == smallest else "measured"
            return Limit(status, bias, bias / deviation, bias, found, located)
        order = missed + [site for site in order if site not in missed]
    return Limit("deaf", bias=bias, found=found, located=located)


def _prepare_fold(seed: int, cases: Cases, task: FoldTask) -> _Fold:
    """Train one fold's model, judge its untouched logs, and find moments at which it is quiet."""
    with warnings.catch_warnings(action="ignore"):  # every fold would repeat them
        detector = fit_fold(cases, task)
    logs = injecting.held_out_healthy(cases, task.held_out)
    fold = _Fold(detector, [judge_case(detector, log, cases) for log in logs], [], [])
    for site in injecting.draw_sites(injecting.matched_flights(detector, logs), _DRAWN_SITES, seed):
        if objection := injecting.objection_to(detector, site):
            fold.objections.append(objection)
        else:
            fold.sites.append(site)
        if len(fold.sites) == TRIALS:
            break
    return fold


def _limit_of(detectors: Sequence[Detector[Any]], sites: Sequence[Site], target: _Target) -> Limit:
    def trial(number: int, bias: float) -> Result:
        detector, site = detectors[number], sites[number]
        name = _name_in(detector, target.name)
        if name is None or name not in site.stretch.channels:
            return Result(False, False, None)
        scale, _ = units.scale_and_offset(target.unit, detector.manifest.healthy[name].unit)
        spread = Spread(0.0, scale * target.deviation)  # a bias needs no mean
        return run_trial(detector, site, name, "bias", bias / target.deviation, spread)

    return smallest_located(trial, target.deviation)


def _name_in(detector: Detector[Any], name: str) -> str | None:
    """Return the model's spelling of a channel, since logs may differ in letter case, or else None."""
    if name in detector.channels:
        return name
    return next((own for own in detector.channels if own.casefold() == name.casefold()), None)
