"""Scores that need only one label for each recording."""

from collections.abc import Sequence

import numpy as np

from flightsift.evaluation.outcome import Outcome
from flightsift.recording import HEALTHY


def roc_auc(outcomes: Sequence[Outcome]) -> float:
    """How often a faulty log outranks a healthy one. Scores count against their own fold's threshold."""
    ranks: tuple[list[float], list[float]] = [], []
    for outcome in outcomes:
        if found := outcome.assessment:
            ranks[outcome.label != HEALTHY].append(found.score / max(abs(found.threshold), 1e-12))
    wins = np.sign(np.subtract.outer(ranks[1], ranks[0]))
    return float((wins.mean() + 1) / 2) if wins.size else np.nan


def verdict_score(outcomes: Sequence[Outcome]) -> float:
    """The mean of balanced accuracy and ROC AUC. The first judges the threshold; the second breaks its ties.

    A log that was not assessed counts as wrong in both, or a search could win by refusing the hard ones.
    """
    right: dict[bool, list[bool]] = {}
    for outcome in outcomes:
        faulty = outcome.label != HEALTHY
        right.setdefault(faulty, []).append(
            bool(outcome.assessment and outcome.assessment.anomalous == faulty)
        )
    ranked = roc_auc(outcomes) * np.mean([outcome.assessment is not None for outcome in outcomes])
    return float(np.nanmean([np.mean([np.mean(own) for own in right.values()]), ranked]))
