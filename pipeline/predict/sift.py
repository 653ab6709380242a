"""sift on single channels.

The data have no times, so "an hour" means nothing here, and the accepted rate of false alarms is chosen by
cross-validation: each fold of channels is scored at the rate that is best on the others.
"""

from collections.abc import Iterator
from pathlib import Path

import numpy as np
from sklearn.model_selection import GroupKFold

from pipeline.fit.plan import Plan
from pipeline.methods.sift import TelemetryParams
from pipeline.metrics.events import channel_counts, event_metrics
from pipeline.predict import models as each_model
from pipeline.predictions import Index, Run, RunRecord
from pipeline.prepared import GroundTruth


def predict_runs(plan: Plan, models: Path, ground_truth: GroundTruth, index: Index) -> Iterator[Run]:
    candidates: dict[str, list[Run]] = {}  # each method at every rate
    for run in each_model.predict_runs(plan, models, ground_truth):
        candidates.setdefault(run.record.method.partition("@")[0], []).append(run)
    for method, runs in candidates.items():
        counts = [channel_counts([p.with_truth(ground_truth) for p in run.predictions]) for run in runs]
        groups = [prediction.outcome.group for prediction in runs[0].predictions]
        folds = GroupKFold(min(TelemetryParams.of(plan.params).folds, len(set(groups))))
        best = np.zeros(len(groups), dtype=int)  # for each channel, the number of its run
        for others, tested in folds.split(groups, groups=groups):
            scores = [
                event_metrics(dict(table.iloc[others].sum()))["event_f05_corrected"] for table in counts
            ]
            best[tested] = np.argmax(scores)
        chosen = [runs[number].record.models[channel] for channel, number in enumerate(best)]
        rate = float(np.median([model.settings["false_alarms_per_hour"] for model in chosen]))
        record = RunRecord(["field"], method, chosen, notes={"best_false_alarms_per_hour": rate})
        yield Run(record, [runs[number].predictions[channel] for channel, number in enumerate(best)])
