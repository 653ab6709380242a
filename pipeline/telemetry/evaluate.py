"""Stage: score every method under both protocols, log to MLflow, and draw each channel."""

import json
from collections.abc import Mapping
from typing import Any

import pandas as pd

from flightsift.parallel.pool import run_tasks
from flightsift.tracking.runs import Tracker
from flightsift.core.files import digest
from flightsift.report.channels import Panel, channel_grid
from flightsift.report.style import as_png
from pipeline.rows import COLUMNS, metric_rows, write_part
from pipeline.stage import PREPARED, TELEMETRY, run
from pipeline.telemetry.judging import PROTOCOLS, Mask, methods, verdict_settings
from pipeline.telemetry.prepared import load_labels, load_series
from pipeline.telemetry.scoring import Entry, Shared, chosen_scoring, score_entry
from pipeline.telemetry.traces import OWN, load_traces, stored
from pipeline.telemetry.trivial import BASELINES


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
    results = list(run_tasks(score_entry, Shared(forecasts, series, labels, chosen_scoring()), entries, name))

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
    write_part(name, table.assign(dataset=name), {"channels.png": png})


if __name__ == "__main__":
    run(main)
