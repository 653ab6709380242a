"""What one search may see, and how it scores a trial there."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from flightsift.core.errors import FlightsiftError
from flightsift.evaluation.bags import bag_metrics
from flightsift.core.outcome import try_out
from flightsift.tuning.objectives import verdict_score
from flightsift.core.recording import Recording
from flightsift.core.truth import Truth
from pipeline.datasets.prepared import Answers
from pipeline.plan import Fit, Nesting, Plan
from pipeline.stage import PARAMS, section


@dataclass(frozen=True)
class Ground:
    """All that one search may see."""

    fit: Fit
    recordings: list[Recording]
    truths: dict[str, Truth]
    folds: list[list[str]]


def ground_of(plan: Plan, fit: Fit, answers: Answers) -> Ground:
    """The flights of which no part is held out by any fit that shares this one's search."""
    scored = {name for other in plan.fits if other.search == fit.search for name in other.held_out}
    flights = {example.flight for example in plan.examples if example.recording.id in scored}
    seen = [example for example in plan.examples if example.flight not in flights]
    recordings = [example.recording for example in seen]
    try:
        inner = plan.protocol.model_copy(update={"folds": section("tuning", Nesting).folds})
        folds = inner.held_out(recordings, fit.seed)
    except FlightsiftError as error:
        raise FlightsiftError(f"{PARAMS}: tuning.folds does not suit {fit.search}: {error}") from None
    # The field protocol allows one label for each flight and no onset, in tuning as in training.
    timed = plan.protocol.name == "paper"
    truths = {e.recording.id: answers.truths[e.flight].since(e.start_s) if timed else Truth() for e in seen}
    return Ground(fit, recordings, truths, folds)


def score_trial(ground: Ground, settings: dict[str, Any], fold: int) -> float:
    fit, held_out = ground.fit, ground.folds[fold]
    detector = fit.entrant.detector_type(seed=fit.seed, **fit.settings | settings)
    detector.fit(r for r in ground.recordings if r.id not in held_out)
    paper = fit.protocol == "paper"
    outcomes = [
        try_out(detector, r, ground.truths[r.id], paper) for r in ground.recordings if r.id in held_out
    ]
    if not paper:
        return verdict_score(outcomes)
    # The steps are scored in adverse bags only, so by themselves they would reward false alarms.
    metrics = bag_metrics(outcomes, tolerance_steps=0)
    return float(np.mean([metrics["instance_f1"], metrics["event_f1"]]))
