"""Imports the committed results as MLflow runs, so that a fresh clone has something to compare with."""

import io
import json
from collections.abc import Callable
from pathlib import Path

import pandas as pd

from flightsift.core.files import digest_of_values
from flightsift.tracking.runs import DESCRIPTION, Dataset, Tracker, git
from pipeline.parts import SETTINGS, Part
from pipeline.paths import PARTS, PREPARED
from pipeline.runs import headline, run_name, run_tags

Read = Callable[[Path], str | None]


def import_results() -> list[Part]:
    """Import each part of the last commit that the store lacks. Outside git, import the parts on disk.

    The working files may hold an experiment, which has runs of its own.
    """
    committed = (git("ls-tree", "-r", "--name-only", "HEAD", "--", PARTS.as_posix()) or "").splitlines()
    files, read = (map(Path, committed), _committed) if committed else (PARTS.glob("*/*/[!.]*/*"), _on_disk)
    parts = [Part(**json.loads(read(file) or "")) for file in sorted(files) if file.name == "about.json"]
    for part in parts:
        _import_part(part, read)
    return parts


def _committed(file: Path) -> str | None:
    return git("show", f"HEAD:./{file.as_posix()}")


def _on_disk(file: Path) -> str | None:
    return file.read_text(encoding="utf-8").strip() if file.exists() else None


def _import_part(part: Part, read: Read) -> None:
    table, settings_of = (
        read(part.folder / "rows.csv") or "",
        json.loads(read(part.folder / SETTINGS) or "{}"),
    )
    source = (part.folder / "rows.csv").as_posix()
    tags = {"imported": "true", "results_hash": digest_of_values(source, table, settings_of)}
    commit = git("log", "-1", "--format=%H %ct", "--", source)
    if commit:
        tags |= {"mlflow.source.git.commit": commit.split()[0], "mlflow.source.git.dirty": "false"}
    tracker = Tracker(
        part.dataset, source, tags, Dataset(part.dataset, "imported", str(PREPARED / part.dataset))
    )
    for older in tracker.find({"imported": "true", "mlflow.source.name": source}):
        if older.data.tags["results_hash"] != tags["results_hash"]:
            tracker.client.delete_run(older.info.run_id)  # the UI can restore it
    # A run that the user has deleted stays deleted, and one that an interrupt left open is made again.
    earlier = tracker.find({"results_hash": tags["results_hash"]}, deleted_too=True)
    done = {run.info.run_name for run in earlier if run.info.status == "FINISHED"}
    for info in (run.info for run in earlier):
        if info.status != "FINISHED" and info.lifecycle_stage == "active":
            tracker.client.delete_run(info.run_id)

    time_ms = 1000 * int(commit.split()[1]) if commit else None
    for (protocol, method), rows in pd.read_csv(io.StringIO(table)).groupby(
        ["protocol", "method"], sort=False
    ):
        protocol, method = str(protocol), str(method)
        settings = settings_of.get(f"{method} {protocol}", {})
        name = run_name(method, protocol, settings, origin="imported")
        is_grid_point = part.kind == "telemetry" and "@" in method  # DALEO's sweeps have hundreds
        if name not in done and not is_grid_point:
            note = (
                f"Imported from `{source}`. It was trained elsewhere, so it has no losses and no model here."
            )
            run = tracker.start(name, tags=run_tags(method) | {DESCRIPTION: note}, time_ms=time_ms)
            metrics = dict(zip(rows["metric"], rows["mean"], strict=True))
            about = {"dataset": part.dataset, "budget": part.budget, "protocol": protocol, "method": method}
            run.log(about | settings, metrics | headline(part.kind, protocol, metrics))
            run.end(time_ms=time_ms)
