"""Stage: train on each channel's healthy part, and store the forecasts and votes for its test part."""

import json
from typing import Any, NamedTuple

import numpy as np

from flightsift.core.alarms.smoothing import exponential_mean
from flightsift.detectors.daleo.detector import Daleo, SimpleLstm
from flightsift.detectors.daleo.verdict import Trace
from flightsift.core.errors import FlightsiftError
from flightsift.parallel.pool import run_tasks
from flightsift.core.files import atomic_folder
from flightsift.core.recording import Channel, Floats
from pipeline.stage import PREPARED, TELEMETRY, run
from pipeline.telemetry.datasets import chosen_telemetry
from pipeline.telemetry.imputation import IMPUTERS, imputed
from pipeline.telemetry.models import chosen_budget, model_settings
from pipeline.telemetry.prepared import Series, load_series
from pipeline.telemetry.traces import LAST_VALUE, OWN, save_traces


class Task(NamedTuple):
    forecaster: str
    seed: int
    series: Series


def traced(settings: dict[str, Any], task: Task) -> tuple[Trace, Daleo | None]:
    """With the model, if it is DALEO's own."""
    forecaster, seed, series = task
    if forecaster == LAST_VALUE:
        return _last_value(series, settings["span"], settings["settling"]), None
    if forecaster in IMPUTERS:
        series = Series(series.name, imputed(series.train, forecaster), imputed(series.test, forecaster))
    # A threshold of 1 is the paper's rule as it stands, with no healthy recordings held out.
    detector = (Daleo if forecaster == OWN else SimpleLstm)(seed=seed, threshold=1, clear_s=0, **settings)
    detector.fit([series.recording(series.train)])
    trace = detector._models()[series.name].trace(series.test)
    if not trace.times_s.size:
        raise FlightsiftError(
            f"the test part of {series.name} is too short for this window, span and history"
        )
    return trace, detector if forecaster == OWN else None


def _last_value(series: Series, span: float, settling: int) -> Trace:
    """The forecast that learns nothing."""

    def errors(part: Channel) -> tuple[Floats, Floats, np.typing.NDArray[np.bool_]]:
        raw, times_s = np.abs(np.diff(part.values)), part.times_s[1:]
        first_s = max(part.times_s[0] + span, part.times_s[min(settling, series.train.values.size // 2)])
        return raw, exponential_mean(times_s, raw, span), times_s >= first_s

    raw, smoothed, ready = errors(series.train)
    peaks = smoothed[ready].max(initial=0), raw[ready].max(initial=0)
    (_, smoothed, ready), test = errors(series.test), series.test
    columns = (test.times_s[1:], test.values[1:], test.values[:-1], smoothed, np.zeros(ready.size))
    times_s, values, forecasts, smoothed, votes = (column[ready] for column in columns)
    return Trace(times_s, values, forecasts, smoothed, votes, 1, *peaks)


def main(name: str) -> None:
    dataset, budget, channels = chosen_telemetry()[name], chosen_budget(), load_series(PREPARED / name)
    if budget.channels and budget.channels < len(channels):
        channels = [channels[i] for i in np.linspace(0, len(channels) - 1, budget.channels, dtype=int)]
    runs = [(OWN, seed) for seed in range(budget.seeds)] + [(LAST_VALUE, 0)]
    if dataset.kept < 1:
        runs += [(method, seed) for method in IMPUTERS for seed in range(budget.imputation_seeds)]
    with atomic_folder(TELEMETRY / "forecasts" / name) as draft:
        settings = model_settings(dataset.source)
        (draft / "settings.json").write_text(json.dumps(settings, indent=2) + "\n", encoding="utf-8")
        tasks = [Task(*key, series) for key in runs for series in channels]
        traces = {}
        for (trace, model), task in zip(run_tasks(traced, settings, tasks, name), tasks, strict=True):
            traces[task.series.name] = trace
            if model:
                model.save(draft / "models" / f"seed-{task.seed}" / task.series.name)
            if task.series is channels[-1]:
                save_traces(traces, draft, task.forecaster, task.seed)


if __name__ == "__main__":
    run(main)
