"""Imports the committed results as MLflow runs, so that a fresh clone has something to compare with."""

import io
import json
import subprocess
from collections.abc import Mapping
from pathlib import Path

import pandas as pd

from flightsift.core.files import digest_of_values
from flightsift.figures.studies import study_figures
from flightsift.tracking.runs import DESCRIPTION, Dataset, DeletedExperimentError, Tracker, git
from flightsift.tracking.studies import log_study
from pipeline.headlines import headline
from pipeline.parts import SETTINGS, Part
from pipeline.paths import PARTS, PREPARED
from pipeline.runs import description_of, run_name, run_tags
from pipeline.searches import FILE, parsed_searches


class _Files:
    """One part's files as they were committed or, outside git, as they are on disk."""

    def __init__(self, paths: list[Path], are_committed: bool) -> None:
        self.paths, self._are_committed = {path.name: path for path in paths}, are_committed

    def read(self, name: str) -> bytes:
        if name not in self.paths:
            return b""
        if not self._are_committed:
            return self.paths[name].read_bytes()
        return subprocess.check_output(["git", "show", f"HEAD:./{self.paths[name].as_posix()}"])


def import_results() -> list[Part]:
    """Import each part of the last commit that the store lacks. Outside git, import the parts on disk.

    The working files may hold an experiment, which has runs of its own.
    """
    committed = (git("ls-tree", "-r", "--name-only", "HEAD", "--", PARTS.as_posix()) or "").splitlines()
    paths = sorted(map(Path, committed) if committed else PARTS.glob("*/*/[!.]*/*"))
    parts = []
    for folder in (path.parent for path in paths if path.name == "about.json"):
        files = _Files([path for path in paths if path.parent == folder], bool(committed))
        parts.append(part := Part(**json.loads(files.read("about.json"))))
        for importer in (_import_methods, _import_searches):
            try:
                importer(part, files)
            except DeletedExperimentError as error:
                print(f"Left out {part.family} on {part.dataset}, since {error}.")
    return parts


def _tracker(
    part: Part, file: str, contents: object, of: str = ""
) -> tuple[Tracker, dict[str, str], int | None]:
    """Open the experiment for a part's file, and delete the runs of that file's earlier versions.

    Also return the tags that mark this version's runs, and the time of its commit in milliseconds.
    """
    source = (part.folder / file).as_posix()
    version = {"results_hash": digest_of_values(source, contents)}
    tags = {"imported": "true", **version}
    if commit := git("log", "-1", "--format=%H %ct", "--", source):
        tags |= {"mlflow.source.git.commit": commit.split()[0], "mlflow.source.git.dirty": "false"}
    dataset = Dataset(part.dataset, "imported", str(PREPARED / part.dataset))
    name = f"{part.dataset}-{of}" if of else part.dataset
    tracker = Tracker(name, source, tags, dataset, description_of(part.dataset, of))
    for run in tracker.find({"imported": "true", "mlflow.source.name": source}):
        # A run that an interrupt left open is made again. The UI can restore a deleted one.
        if run.data.tags["results_hash"] != version["results_hash"] or run.info.status != "FINISHED":
            tracker.client.delete_run(run.info.run_id)
    return tracker, version, 1000 * int(commit.split()[1]) if commit else None


def _done(tracker: Tracker, version: Mapping[str, str], *keys: str) -> set[tuple[str | None, ...]]:
    """Return those parameters of each run that was imported before, even if it was renamed or deleted."""
    earlier = tracker.find({**version, "level": "parent"}, deleted_too=True)
    return {tuple(map(run.data.params.get, keys)) for run in earlier if run.info.status == "FINISHED"}


def _import_methods(part: Part, files: _Files) -> None:
    table, settings_of = files.read("rows.csv"), json.loads(files.read(SETTINGS) or "{}")
    tracker, version, time_ms = _tracker(part, "rows.csv", (table, settings_of))
    done = _done(tracker, version, "protocol", "method")
    note = f"Imported from `{part.folder.as_posix()}`. It was trained elsewhere, so it has no model here."
    for key, rows in pd.read_csv(io.BytesIO(table)).groupby(["protocol", "method"], sort=False):
        protocol, method = map(str, key)
        is_grid_point = part.kind == "telemetry" and "@" in method  # DALEO's sweeps have hundreds
        if (protocol, method) in done or is_grid_point:
            continue
        settings = settings_of.get(f"{method} {protocol}", {})
        tags = run_tags(method, protocol, part.kind) | {DESCRIPTION: note}
        run = tracker.start(
            run_name(method, protocol, settings, origin="imported"), tags=tags, time_ms=time_ms
        )
        metrics = dict(zip(rows["metric"], rows["mean"], strict=True))
        about = {"dataset": part.dataset, "budget": part.budget, "protocol": protocol, "method": method}
        curves = {}
        if method == part.family.replace("_", "-") and protocol != "injected":
            run.attach({name: files.read(name) for name in files.paths if name.endswith(".png")})
            if losses := files.read(f"{protocol}-losses.csv"):
                curves = {str(n): c.tolist() for n, c in pd.read_csv(io.BytesIO(losses), index_col=0).items()}
        seeds = {"seeds": int(rows["runs"].iloc[0])} if "runs" in rows else {}
        run.log(about | settings | seeds, metrics | headline(part.kind, protocol, metrics), curves)
        run.end(time_ms=time_ms)


def _import_searches(part: Part, files: _Files) -> None:
    if not (stored := files.read(FILE)):
        return
    tracker, version, _ = _tracker(part, FILE, stored, "tuning")
    done = _done(tracker, version, "search")
    for search in (search for search in parsed_searches(stored) if (search.name,) not in done):
        about = {"dataset": part.dataset, "budget": part.budget, "protocol": search.protocol}
        about |= {"method": search.method, "search": search.name}
        figures = study_figures(search.study, search.name)
        log_study(tracker, search.study, f"{search.name} (imported)", about, {}, figures)
