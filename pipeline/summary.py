"""One method's held-out outcomes, boiled down to tables and a figure."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import groupby
from pathlib import Path

import pandas as pd

from flightsift.detectors.storage import Manifest
from flightsift.evaluation.outcome import Outcome
from flightsift.report.style import as_png
from pipeline.plan import Fit
from pipeline.scoring import Scorer


@dataclass(frozen=True)
class Trial:
    fit: Fit
    manifest: Manifest
    outcomes: list[Outcome]


@dataclass(frozen=True)
class Summary:
    method: str
    metrics: pd.DataFrame  # method, metric, mean, std, runs
    fold_metrics: list[dict[str, float]]  # for each trial
    verdicts: pd.DataFrame  # for each seed and recording
    losses: pd.DataFrame  # for each epoch, the mean over the trials; empty for a method without any
    figure_png: bytes


def summarise(shared: tuple[Scorer, str], trials: Sequence[Trial]) -> Summary:
    """Each seed's folds are pooled into one run. Means and deviations are over those runs."""
    scorer, setting = shared
    method = trials[0].fit.entrant.method
    runs = [[o for t in folds for o in t.outcomes] for _, folds in groupby(trials, lambda t: t.fit.seed)]
    per_run = pd.DataFrame([scorer.metrics(outcomes) for outcomes in runs])
    rows = [(method, name, v.mean(), v.std(), v.count()) for name, v in per_run.items()]
    for name, (low, high) in scorer.intervals(runs).items():
        for end, value in (("low", low), ("high", high)):
            rows.append((method, f"{name}_ci_{end}", value, float("nan"), per_run[name].count()))
    losses = pd.concat(pd.DataFrame(trial.manifest.curves) for trial in trials)
    return Summary(
        method,
        pd.DataFrame(rows, columns=["method", "metric", "mean", "std", "runs"]),
        [scorer.metrics(trial.outcomes) for trial in trials],
        pd.DataFrame([_verdict(trial.fit, outcome) for trial in trials for outcome in trial.outcomes]),
        losses.groupby(pd.Index(losses.index + 1, name="epoch")).mean(),
        as_png(scorer.figure(runs[0], f"{method} {setting}, seed 0")),
    )


def write_summaries(summaries: Sequence[Summary], folder: Path) -> None:
    folder.mkdir()
    pd.concat(summary.metrics for summary in summaries).to_csv(folder / "summary.csv", index=False)
    pd.concat(summary.verdicts for summary in summaries).to_csv(folder / "verdicts.csv", index=False)
    for summary in summaries:
        (folder / f"{summary.method}.png").write_bytes(summary.figure_png)
        if not summary.losses.empty:
            summary.losses.to_csv(folder / f"{summary.method}-losses.csv")


def _verdict(fit: Fit, outcome: Outcome) -> dict[str, object]:
    assessment = outcome.assessment
    return {
        "method": fit.entrant.method,
        "seed": fit.seed,
        "fold": fit.fold,
        "recording": outcome.id,
        "label": outcome.label,
        "onset_s": outcome.truth.onset_s,
        "first_alarm_s": assessment.alarms[0].raised_s if assessment and assessment.alarms else None,
        "score": assessment.score if assessment else None,
        "threshold": assessment.threshold if assessment else None,
        "unassessed_because": outcome.reason,
    }
