"""The `injected` protocol: the models of `field` are tried on faults put into their held-out healthy flights.

`flightsift.evaluation.trials` defines one trial. This module draws the trials, alike for every method.
"""

from collections import Counter
from collections.abc import Iterator, Sequence
from contextlib import suppress
from functools import cache
from typing import Any, NamedTuple

import numpy as np

from flightsift.core.errors import UnassessableError
from flightsift.core.recording import Recording
from flightsift.detectors.common.base import Detector
from flightsift.detectors.common.flights import training_flights
from flightsift.evaluation.trials import KINDS, SIZES, Result, Site, Spread, run_trial, sites_in, spreads_of
from pipeline.budgets import InjectedBudget, TrialCounts
from pipeline.fit.configs import RunConfig, budget_of
from pipeline.fit.plan import Fit, Plan, ProtocolData
from pipeline.predictions import Trial
from pipeline.protocols.base import Protocol, Split

_NO_TRIALS = TrialCounts(bias=0, others=0)
_MISSED = Result(found=False, located=False, delay_s=None)


class Draw(NamedTuple):
    """A moment and a channel of a held-out flight. Every kind and size of fault is tried there."""

    fold: str
    site: Site
    channel: str
    spread: Spread


class PlannedFaults(NamedTuple):
    """A draw, with the kind and the size of each fault that one model is tried on."""

    draw: Draw
    faults: list[tuple[str, float]]


def plan_faults(plan: Plan) -> list[list[PlannedFaults]]:
    """Return the faults for each of the plan's fits. A method that gets fewer gets the first draws."""

    @cache
    def draws_of(protocol: str, seed: int, count: int) -> list[Draw]:
        splits = {
            fit.split.fold: fit.split for fit in plan.fits if (fit.protocol, fit.seed) == (protocol, seed)
        }
        return draw_sites(plan.protocol_data[protocol], list(splits.values()), seed, count)

    def faults_of(fit: Fit) -> list[PlannedFaults]:
        protocol = plan.protocol_data[fit.protocol].protocol
        budget = budget_of(protocol).injected
        if not budget or not (counts := trial_counts(protocol, budget, fit.config, fit.seed)).most:
            return []
        draws = draws_of(fit.protocol, fit.seed, max(budget.main.most, budget.side.most))
        return [
            PlannedFaults(draw, list(_faults(number, counts)))
            for number, draw in enumerate(draws[: counts.most])
            if draw.fold == fit.split.fold
        ]

    return [faults_of(fit) for fit in plan.fits]


def trial_counts(protocol: Protocol, budget: InjectedBudget, config: RunConfig, seed: int) -> TrialCounts:
    """Return how many trials one seed of a method gets. Networks and side runs get fewer, on one seed."""
    method = config.detector_type
    if not protocol.lends_models_to_trials or (method.reads_values and not method.names_sensors):
        return _NO_TRIALS
    if config.seeds >= protocol.seeds and "epochs" not in method.settings_type.model_fields:
        return budget.main
    return budget.side if seed == 0 else _NO_TRIALS


def _faults(number: int, counts: TrialCounts) -> Iterator[tuple[str, float]]:
    """Yield the kind and the size of each fault at the draw with this number. A freeze has size 0."""
    for kind in KINDS:
        if number < (counts.bias if kind == "bias" else counts.others):
            yield from ((kind, size) for size in ((0.0,) if kind == "freeze" else SIZES))


def draw_sites(data: ProtocolData, splits: Sequence[Split], seed: int, count: int) -> list[Draw]:
    """Draw `count` moments, taking the held-out healthy flights in turn and the channels evenly.

    A fault's size is measured against the healthy flights that its fold trains on.
    """
    candidates = []
    for split in splits:
        if tested := _healthy_flights(data, split.test):
            trained_on = _healthy_flights(data, split.train)
            shared = [name for name in trained_on[0].channels if all(name in f.channels for f in trained_on)]
            spreads = spreads_of([flight.select(shared) for flight in trained_on])
            for flight in tested:
                if own := {name: spread for name, spread in spreads.items() if name in flight.channels}:
                    candidates.append((split.fold, flight, own))
    random, uses = np.random.default_rng(seed), Counter[str]()
    candidates = [candidates[place] for place in random.permutation(len(candidates))[:count]]
    sites = [sites_in(flight, -(-count // len(candidates)), seed) for _, flight, _ in candidates]
    draws = []
    for number in range(count if candidates else 0):
        turn, place = divmod(number, len(candidates))
        fold, _, spreads = candidates[place]
        channel = min(random.permutation(sorted(spreads)).tolist(), key=uses.__getitem__)
        uses[channel] += 1
        draws.append(Draw(fold, sites[place][turn], channel, spreads[channel]))
    return draws


def _healthy_flights(data: ProtocolData, names: Sequence[str]) -> list[Recording]:
    """Return the flights of the healthy logs among `names`, without their hops and time on the ground."""
    flights = []
    for example in (data.examples[name] for name in names if not data.examples[name].recording.faulty):
        with suppress(UnassessableError):  # the log never leaves the ground
            flights += training_flights(example.loaded(), skip_ground=True)
    return [flight for flight in flights if any(channel.rate_hz for channel in flight.channels.values())]


def run_trials(detector: Detector[Any], planned: Sequence[PlannedFaults]) -> Iterator[Trial]:
    """Yield each trial of one model. A fault in a channel that the model left out counts as missed."""
    for (fold, site, channel, spread), faults in planned:
        results = [_MISSED] * len(faults)
        with suppress(UnassessableError):  # the flight lacks a channel that the model needs
            matched = site._replace(stretch=detector.matched(site.stretch))
            if channel in matched.stretch.channels:
                # A baseline that reads no sensor gives every fault the same answer.
                tried = faults if detector.reads_values else faults[:1]
                results = [run_trial(detector, matched, channel, *fault, spread) for fault in tried]
                results *= len(faults) // len(tried)
        for (kind, size), result in zip(faults, results, strict=True):
            yield Trial(detector.seed, fold, site.stretch.id, channel, kind, size, *result)
