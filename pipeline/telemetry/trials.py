"""One trial of some settings on stored forecasts and votes. Workers must be able to import this."""

from functools import lru_cache
from pathlib import Path
from typing import Any, NamedTuple

from flightsift.detectors.daleo.settings import VerdictSettings
from flightsift.evaluation.events import event_metrics
from pipeline.telemetry.judging import alarms_of, counts_of
from pipeline.telemetry.prepared import Labels
from pipeline.telemetry.traces import read_traces


class Ground(NamedTuple):
    """What a set of settings is tried on: the first seed's traces of some channels."""

    traces: Path
    labels: dict[str, Labels]
    settings: VerdictSettings
    goal: str


_traces = lru_cache(maxsize=2)(read_traces)


def trial_metrics(ground: Ground, changes: dict[str, Any]) -> dict[str, float]:
    traces = _traces(ground.traces)
    settings = ground.settings.parse(dict(ground.settings) | changes, "a trial")
    alarms = {name: alarms_of(traces[name], settings, labels) for name, labels in ground.labels.items()}
    return event_metrics(dict(counts_of(alarms, ground.labels).sum()))


def trial_score(ground: Ground, changes: dict[str, Any], fold: int) -> float:
    return trial_metrics(ground, changes)[ground.goal]
