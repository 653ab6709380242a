"""Stage: sift on each channel alone, trained on its healthy part.

The data have no times, so "an hour" means nothing here, and the accepted rate of false alarms is chosen by
cross-validation: each fold of channels is scored at the rate that is best on the others.
"""

import warnings
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
from pydantic import Field
from sklearn.model_selection import GroupKFold

from flightsift.core.alarms.runs import padded
from flightsift.detectors.sift.detector import Sift
from flightsift.evaluation.events import event_metrics
from flightsift.evaluation.vus import vus_pr
from flightsift.parallel.pool import run_tasks
from flightsift.tracking.runs import Tracker
from flightsift.core.files import digest
from flightsift.core.recording import Floats
from flightsift.core.settings import Settings
from pipeline.rows import COLUMNS, metric_rows, write_part
from pipeline.stage import PARAMS, PREPARED, entry, run
from pipeline.telemetry.judging import Mask, counts_of, verdict_settings
from pipeline.telemetry.prepared import Labels, Series, load_labels, load_series
from pipeline.telemetry.scoring import chosen_scoring, held, metrics_of

_METHODS = {"sift": {}, "sift-unadapted": {"adapt": False}}


class Choices(Settings):
    settings: dict[str, Any]
    rates: list[float] = Field(min_length=1, description="Of false alarms in 3,600 steps")
    folds: int = Field(ge=2)


def choices() -> Choices:
    found = Choices.parse(entry("sift.telemetry"), f"{PARAMS}: sift.telemetry")
    for rate in found.rates:
        Sift(false_alarms_per_hour=rate, **found.settings)
    return found


def _scored(labels: Mapping[str, Labels], task: tuple[Series, dict[str, Any]]) -> Floats:
    series, settings = task
    with warnings.catch_warnings(action="ignore", category=UserWarning):  # on having one healthy part only
        detector = Sift(**settings).fit([series.recording(series.train)])
    scores = detector._explained(series.recording(series.test))[0]
    return held(scores.times_s, scores.values, labels[series.name].steps)


def _metrics(
    scores: Mapping[float, Mapping[str, Floats]], labels: dict[str, Labels], folds: int
) -> dict[str, float]:
    """Alarms are padded as every other method's are."""
    padding, names = verdict_settings("paper", {}).padding, np.array(list(labels))
    alarms: dict[float, dict[str, Mask]] = {
        rate: {name: padded(np.arange(s.size, dtype=float), s > 1, padding) for name, s in own.items()}
        for rate, own in scores.items()
    }
    counts, groups = (
        {rate: counts_of(own, labels) for rate, own in alarms.items()},
        [labels[n].group for n in names],
    )
    chosen: dict[str, float] = {}
    for others, tested in GroupKFold(min(folds, len(set(groups)))).split(names, groups=groups):
        merit = {
            r: event_metrics(dict(c.loc[names[others]].sum()))["event_f05_corrected"]
            for r, c in counts.items()
        }
        chosen |= dict.fromkeys(names[tested], max(merit, key=merit.__getitem__))
    buffer = chosen_scoring().vus_buffer
    volumes = [vus_pr(labels[name].anomalous(), scores[rate][name], buffer) for name, rate in chosen.items()]
    return metrics_of({name: alarms[rate][name] for name, rate in chosen.items()}, labels) | {
        "vus_pr": float(np.mean(volumes)),
        "vus_buffer": buffer,
        "best_false_alarms_per_hour": float(np.median(list(chosen.values()))),
    }


def main(name: str) -> None:
    series, labels, chosen = load_series(PREPARED / name), load_labels(PREPARED / name), choices()
    tracker, rows = Tracker(name, {"data_hash": digest(PREPARED / name / "inputs")}), []
    for method, changes in _METHODS.items():
        settings = chosen.settings | changes
        tasks = [(own, settings | {"false_alarms_per_hour": rate}) for rate in chosen.rates for own in series]
        found = iter(list(run_tasks(_scored, labels, tasks, method)))
        scores = {rate: {own.name: next(found) for own in series} for rate in chosen.rates}
        metrics = _metrics(scores, labels, chosen.folds)
        with tracker.run(f"{method} field") as parent:
            parent.log({"dataset": name, "protocol": "field", "method": method} | settings, metrics)
        rows += metric_rows(method, pd.DataFrame([metrics], dtype=float))
    write_part(f"sift-{name}", pd.DataFrame(rows, columns=COLUMNS).assign(dataset=name, protocol="field"), {})


if __name__ == "__main__":
    run(main)
