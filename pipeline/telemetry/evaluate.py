"""Stage: score every method under both protocols, log to MLflow, and draw each channel."""

import json
from collections.abc import Mapping
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from pydantic import Field

from flightsift.detectors.daleo.settings import VerdictSettings
from flightsift.evaluation.events import event_metrics
from flightsift.evaluation.vus import vus_pr
from flightsift.experiments.pool import run_tasks
from flightsift.experiments.tracking import Tracker
from flightsift.files import atomic_folder, digest
from flightsift.recording import Floats
from flightsift.report.channels import Panel, channel_grid
from flightsift.report.style import as_png
from flightsift.settings import Settings
from pipeline.rows import COLUMNS, metric_rows, write_part
from pipeline.stage import PARAMS, PARTS, PREPARED, TELEMETRY, entry, run
from pipeline.telemetry.judging import PROTOCOLS, Mask, alarms_of, counts_of, methods, verdict_settings
from pipeline.telemetry.prepared import Labels, Series, load_labels, load_series
from pipeline.telemetry.traces import OWN, load_traces, stored
from pipeline.telemetry.trivial import BASELINES, baseline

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


def _score(shared: Shared, task: Entry) -> tuple[dict[str, float], dict[str, Mask]]:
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
            held = _held(times_s, scores, labels.steps)
            volumes.append(vus_pr(labels.anomalous(), held, shared.scoring.vus_buffer))
    volume = {"vus_pr": float(np.mean(volumes)), "vus_buffer": shared.scoring.vus_buffer} if volumes else {}
    return metrics_of(alarms, shared.labels) | volume, alarms


def _held(times_s: Floats, scores: Floats, steps: int) -> Floats:
    """The newest score at every step; 0 before the first."""
    return np.append(0, scores)[times_s.searchsorted(np.arange(steps), "right")]


def _entries(channels: list[str], seeds: Mapping[str, list[int]], best: Mapping[str, Any]) -> list[Entry]:
    entries = []
    for protocol in PROTOCOLS:
        for method, (forecaster, fixed, tuned_as) in methods(protocol).items():
            plain = verdict_settings(protocol, fixed)
            found = best[protocol][tuned_as] if tuned_as else {name: {} for name in channels}
            settings = {name: plain.model_copy(update=found[name] | dict(fixed)) for name in channels}
            entries += [
                Entry((protocol,), method, s, forecaster, settings) for s in seeds.get(forecaster, ())
            ]
    usual = dict.fromkeys(channels, verdict_settings("paper", {}))
    for method in BASELINES:  # they have no settings to choose, so one run serves both protocols
        entries += [
            Entry(PROTOCOLS, method, s, None, usual) for s in (seeds[OWN] if method == "random" else [0])
        ]
    return entries


def _log(tracker: Tracker, params: dict[str, Any], task: Entry, runs: pd.DataFrame, png: bytes) -> None:
    chosen = pd.DataFrame([dict(settings) for settings in task.settings.values()], dtype=object)
    if task.forecaster:
        params |= {str(key): own.iloc[0] if len(set(own)) == 1 else "tuned" for key, own in chosen.items()}
    with tracker.run(f"{task.method} {params['protocol']}") as parent:
        parent.log(params | {"seeds": len(runs)}, dict(runs.mean()))
        if task.method == "daleo":
            parent.attach("channels.png", png)
        for seed, metrics in runs.iterrows():
            with tracker.run(f"{task.method} seed-{seed}", parent) as child:
                child.log(params | {"seed": seed}, dict(metrics))


def main(name: str) -> None:
    forecasts, tuned = TELEMETRY.resolve() / "forecasts" / name, TELEMETRY / "tuned" / name
    traces, labels = load_traces(forecasts, OWN, 0), load_labels(PREPARED / name)
    series = {own.name: own for own in load_series(PREPARED / name)}
    entries = _entries(list(traces), stored(forecasts), json.loads((tuned / "settings.json").read_bytes()))
    results = list(run_tasks(_score, Shared(forecasts, series, labels, chosen_scoring()), entries, name))

    runs: dict[tuple[str, str], list[tuple[Entry, dict[str, float], dict[str, Mask]]]] = {}
    for task, result in zip(entries, results, strict=True):
        for protocol in task.protocols:
            runs.setdefault((protocol, task.method), []).append((task, *result))
    plain = verdict_settings("paper", {})
    panels = [
        Panel(
            channel,
            series[channel].test,
            (trace.times_s, trace.scores(plain)),
            labels[channel].anomalous(),
            {protocol: runs[protocol, "daleo"][0][2][channel] for protocol in PROTOCOLS},
        )
        for channel, trace in traces.items()
    ]
    png = as_png(channel_grid(panels, f"DALEO on each channel of {name}, seed 0"))

    tracker, rows = Tracker(name, {"data_hash": digest(PREPARED / name / "inputs")}), []
    model = json.loads((forecasts / "settings.json").read_bytes())
    for (protocol, method), own in runs.items():
        per_seed, task = pd.DataFrame([metrics for _, metrics, _ in own], dtype=float), own[0][0]
        if protocol == "paper":
            per_seed = per_seed.drop(columns=["vus_pr", "vus_buffer"], errors="ignore")
        rows += [(protocol, *row) for row in metric_rows(method, per_seed)]
        params = {"dataset": name, "protocol": protocol, "method": method} | (
            model if task.forecaster else {}
        )
        _log(tracker, params, task, per_seed, png)
    table = pd.concat([pd.DataFrame(rows, columns=["protocol", *COLUMNS]), pd.read_csv(tuned / "rows.csv")])
    with atomic_folder(PARTS / name) as draft:
        write_part(table.assign(dataset=name), draft)
        (draft / "channels.png").write_bytes(png)


if __name__ == "__main__":
    run(main)
