"""One method's held-out outcomes, boiled down to tables and a figure."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import groupby
from pathlib import Path

import numpy as np
import pandas as pd

from flightsift.detectors.common.storage import Manifest
from flightsift.simulation.injection import Blame, blame_metrics
from flightsift.core.outcome import Outcome
from flightsift.report.style import as_png
from pipeline.plan import Fit
from pipeline.rows import COLUMNS, metric_rows
from pipeline.scoring import Scorer


@dataclass(frozen=True)
class Trial:
    fit: Fit
    manifest: Manifest
    outcomes: list[Outcome]
    blames: list[Blame]
    sizes: dict[str, float]  # of the model


@dataclass(frozen=True)
class Summary:
    method: str
    metrics: pd.DataFrame
    fold_metrics: list[dict[str, float]]  # for each trial
    verdicts: pd.DataFrame  # for each seed and recording
    losses: pd.DataFrame  # for each epoch, the mean over the trials; empty for a method without any
    figure_png: bytes


def summarise(shared: tuple[Scorer, str], trials: Sequence[Trial]) -> Summary:
    """Each seed's folds are pooled into one run. Means and deviations are over those runs."""
    scorer, setting = shared
    method = trials[0].fit.entrant.method

    def metrics(folds: Sequence[Trial]) -> dict[str, float]:
        outcomes, blames = [o for t in folds for o in t.outcomes], [b for t in folds for b in t.blames]
        sizes = {name: float(np.mean([t.sizes[name] for t in folds])) for name in folds[0].sizes}
        return scorer.metrics(outcomes) | blame_metrics(blames) | sizes

    by_seed = [list(folds) for _, folds in groupby(trials, lambda trial: trial.fit.seed)]
    runs = [[outcome for trial in folds for outcome in trial.outcomes] for folds in by_seed]
    per_run = pd.DataFrame([metrics(folds) for folds in by_seed])
    rows = metric_rows(method, per_run)
    for name, (low, high) in scorer.intervals(runs).items():
        for end, value in (("low", low), ("high", high)):
            rows.append((method, f"{name}_ci_{end}", value, float("nan"), per_run[name].count()))
    losses = pd.concat(pd.DataFrame(trial.manifest.curves) for trial in trials)
    return Summary(
        method,
        pd.DataFrame(rows, columns=COLUMNS),
        [metrics([trial]) for trial in trials],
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
