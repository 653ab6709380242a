"""The metrics of one method with one seed, over all channels and over each part of them."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from pydantic import Field

from flightsift.detectors.daleo.settings import VerdictSettings
from flightsift.evaluation.events import event_metrics
from flightsift.evaluation.vus import vus_pr
from flightsift.core.recording import Floats
from flightsift.core.settings import Settings
from pipeline.stage import PARAMS, entry
from pipeline.telemetry.judging import Mask, alarms_of, counts_of
from pipeline.telemetry.prepared import Labels, Series
from pipeline.telemetry.traces import load_traces
from pipeline.telemetry.trivial import baseline

_SPLIT = ("precision", "recall", "f05", "f1", "event_f05_corrected")


class Scoring(Settings):
    vus_buffer: int = Field(100, ge=0, description="Steps")


class Shared(NamedTuple):
    forecasts: Path
    series: dict[str, Series]
    labels: dict[str, Labels]
    scoring: Scoring


class Entry(NamedTuple):
    protocols: tuple[str, ...]
    method: str
    seed: int
    forecaster: str | None  # None for a trivial baseline
    settings: dict[str, VerdictSettings]  # for each channel


def chosen_scoring() -> Scoring:
    return Scoring.parse(entry("daleo.scoring"), f"{PARAMS}: daleo.scoring")


def metrics_of(alarms: Mapping[str, Mask], labels: Mapping[str, Labels]) -> dict[str, float]:
    """Over all channels together, then over each part of them."""
    counts = counts_of(alarms, labels)
    found = event_metrics(dict(counts.sum())) | {"channels": len(counts)}
    found |= {key: counts[key].sum() for key in ("events", "found", "false_alarms")}
    parts: dict[Any, Any] = {}
    for side in ("spacecraft", "half"):
        groups = counts.groupby([getattr(labels[name], side) for name in alarms]).sum()
        parts |= dict(groups.iterrows()) if len(groups) > 1 else {}
    kinds = sorted({anomaly.kind for name in alarms for anomaly in labels[name].anomalies})
    for kind in kinds if len(kinds) > 1 else ():  # a false alarm has no kind, so it goes with its channel's
        parts[kind] = counts_of(alarms, labels, kind).query("events > 0").sum()
    for part, own in parts.items():
        found |= {f"{key}_{part}": value for key, value in event_metrics(dict(own)).items() if key in _SPLIT}
        found[f"events_{part}"] = own["events"]
    return found


def score_entry(shared: Shared, task: Entry) -> tuple[dict[str, float], dict[str, Mask]]:
    traces = load_traces(shared.forecasts, task.forecaster, task.seed) if task.forecaster else {}
    alarms, volumes = {}, []
    for name, settings in task.settings.items():
        labels = shared.labels[name]
        if traces:
            alarms[name] = alarms_of(traces[name], settings, labels)
            times_s, scores = traces[name].times_s, traces[name].scores(settings)
        else:
            series = shared.series[name]
            alarms[name], times_s, scores = baseline(
                task.method, series, task.seed, settings.padding, labels.steps
            )
        if "field" in task.protocols:
            stepwise = held(times_s, scores, labels.steps)
            volumes.append(vus_pr(labels.anomalous(), stepwise, shared.scoring.vus_buffer))
    volume = {"vus_pr": float(np.mean(volumes)), "vus_buffer": shared.scoring.vus_buffer} if volumes else {}
    return metrics_of(alarms, shared.labels) | volume, alarms


def held(times_s: Floats, scores: Floats, steps: int) -> Floats:
    """The newest score at every step; 0 before the first."""
    return np.append(0, scores)[times_s.searchsorted(np.arange(steps), "right")]
