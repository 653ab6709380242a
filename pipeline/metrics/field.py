"""The metrics of the field protocol: verdicts, delays, false alarms and PR-AUC on whole flights."""

from collections.abc import Collection, Mapping, Sequence

import numpy as np
from numpy.typing import NDArray

from flightsift.core.outcome import Outcome
from flightsift.core.recording import Floats
from flightsift.evaluation.field import FieldRules, Verdict

Counts = NDArray[np.int64]  # (resamples, flights): how often each flight is drawn
_LAST_MOMENT_S = 3.0  # an alarm so near a log's end may answer to how the flight ended, and not to its fault


def field_metrics(
    rules: FieldRules, outcomes: Sequence[Outcome], subsets: Mapping[str, Collection[str]]
) -> dict[str, float]:
    """Return the headline metrics, then verdicts by label and by subset. Undefined metrics are left out."""
    once = np.ones((1, len(outcomes)), dtype=np.int64)
    metrics = {name: float(values[0]) for name, values in _headline(rules, outcomes, once).items()}
    judged = {outcome.id: rules.judge(outcome) for outcome in outcomes}
    metrics["flights"] = len(outcomes)
    metrics["hindsight_right_verdicts"] = _right_at_best_threshold(rules, outcomes)
    for verdict in Verdict:
        metrics[f"{verdict}_verdicts"] = sum(j.verdict == verdict for j in judged.values())
    metrics["last_moment_verdicts"] = sum(
        o.duration_s - o.assessment.alarms[0].raised_s < _LAST_MOMENT_S
        for o in outcomes
        if o.assessment and judged[o.id].delay_s is not None
    )
    caught = [
        (o.label, o.assessment.alarms[0].fault)
        for o in outcomes
        if o.assessment and judged[o.id].delay_s is not None
    ]
    if any(fault for _, fault in caught):
        metrics["named_rightly"] = float(np.mean([fault == label for label, fault in caught]))
        metrics["named_wrongly"] = float(np.mean([fault not in (label, None) for label, fault in caught]))
    labels = {label: [o.id for o in outcomes if o.label == label] for label in {o.label for o in outcomes}}
    for name, ids in [*sorted(labels.items()), *subsets.items()]:
        members = [judged[flight] for flight in ids if flight in judged]
        delays_s = [j.delay_s for j in members if j.delay_s is not None]
        if members:
            metrics[f"flights_{name}"] = len(members)
            metrics[f"right_verdicts_{name}"] = sum(j.verdict == Verdict.RIGHT for j in members)
        if delays_s:
            metrics[f"delay_mean_s_{name}"] = float(np.mean(delays_s))
    return {name: float(value) for name, value in metrics.items() if not np.isnan(value)}


def field_intervals(
    rules: FieldRules, runs: Sequence[Sequence[Outcome]], resamples: int
) -> dict[str, tuple[float, float]]:
    """Return 95% bootstrap intervals, over groups, of each headline metric's mean over the runs."""
    groups = sorted({outcome.group for outcome in runs[0]})
    draws = np.random.default_rng(0).multinomial(len(groups), [1 / len(groups)] * len(groups), resamples)
    per_run = [_headline(rules, run, draws[:, [groups.index(o.group) for o in run]]) for run in runs]
    intervals = {}
    for name in per_run[0]:
        means = np.ma.masked_invalid([run[name] for run in per_run]).mean(axis=0).compressed()
        if means.size:
            low, high = np.percentile(means, [2.5, 97.5])
            intervals[name] = (float(low), float(high))
    return intervals


def _right_at_best_threshold(rules: FieldRules, outcomes: Sequence[Outcome]) -> int:
    """Count the right verdicts at the best threshold in hindsight.

    That tells poor scores from a poor threshold.
    """
    spans = []  # a flight is right for thresholds from the first value up to, but without, the second
    for outcome in outcomes:
        if (assessment := outcome.assessment) is not None:
            too_early = assessment.times_s < rules.right_from_s(outcome)
            highest_too_early = assessment.step_scores[too_early].max(initial=-np.inf)
            spans.append((highest_too_early, assessment.score if outcome.truth.faults else np.inf))
    return max((sum(low <= threshold < high for low, high in spans) for threshold, _ in spans), default=0)


def _headline(rules: FieldRules, outcomes: Sequence[Outcome], counts: Counts) -> dict[str, Floats]:
    judged = [rules.judge(outcome) for outcome in outcomes]
    right = np.array([j.verdict == Verdict.RIGHT for j in judged])
    found = np.array([j.delay_s is not None for j in judged])
    delays_s = np.array([j.delay_s for j in judged if j.delay_s is not None])
    drawn = [np.repeat(delays_s, row) for row in counts[:, found]]
    hours = counts @ np.array([j.fault_free_s / 3600 for j in judged])
    return {
        # Groups differ in size, so a resample's count is scaled back to the true number of flights.
        "right_verdicts": counts @ right * len(outcomes) / counts.sum(axis=1),
        "delay_median_s": np.array([np.median(row) if row.size else np.nan for row in drawn]),
        "delay_mean_s": np.array([row.mean() if row.size else np.nan for row in drawn]),
        "false_alarms_per_hour": _ratio(counts @ np.array([j.false_alarms for j in judged]), hours),
        "pr_auc": _average_precision([_steps(rules, outcome) for outcome in outcomes], counts),
    }


def _steps(rules: FieldRules, outcome: Outcome) -> tuple[Floats, NDArray[np.bool_]]:
    """Return a flight's scores and its truth on a clock that all methods share.

    Steps before the first score take that score, since its window covers them. Ranking them last would reward
    a long window, because faults come late. An unassessed flight does rank last.
    """
    steps = np.arange(np.ceil(rules.warmup_s * rules.rate_hz), round(outcome.duration_s * rules.rate_hz) + 1)
    clock = np.minimum(steps / rules.rate_hz, outcome.duration_s)
    scores = np.full(clock.size, -np.inf)
    if (assessment := outcome.assessment) is not None:
        latest = np.searchsorted(assessment.times_s, clock + 1e-9, side="right")
        scores = assessment.step_scores[np.maximum(latest - 1, 0)]
    return scores, outcome.truth.mask(clock)


def _average_precision(flights: Sequence[tuple[Floats, NDArray[np.bool_]]], counts: Counts) -> Floats:
    """Return the area under the precision-recall steps of the pooled flights, for each resample."""
    thresholds = np.unique(np.concatenate([scores[true] for scores, true in flights]))[::-1]

    def at_or_above(scores: Floats) -> Floats:
        return (scores.size - np.searchsorted(np.sort(scores), thresholds)).astype(float)

    hits = np.array([at_or_above(scores[true]) for scores, true in flights])  # (flights, thresholds)
    flagged = np.array([at_or_above(scores) for scores, _ in flights])
    gained = np.diff(hits, axis=1, prepend=0)
    areas = []
    for chunk in np.array_split(counts, -(-len(counts) // 100)):  # bounds memory
        precision = (chunk @ hits) / np.maximum(chunk @ flagged, 1)
        areas.append(_ratio((precision * (chunk @ gained)).sum(axis=1), chunk @ gained.sum(axis=1)))
    return np.concatenate(areas)


def _ratio(numerator: Floats, denominator: Floats) -> Floats:
    return np.asarray(numerator / np.where(denominator > 0, denominator, np.nan))
