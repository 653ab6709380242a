"""Stage: train every method on a set's training series, and keep what each says of the test series."""

import hashlib
import json
import shutil

import pandas as pd

from flightsift.parallel.pool import run_tasks
from flightsift.core.files import atomic_folder, digest
from pipeline.series import classifiers
from pipeline.series.choices import SIMULATED, Entrant, entrants
from pipeline.series.prepared import Split
from pipeline.stage import PREPARED, SERIES, UNFINISHED, code_digest, run


def _tried(shared: tuple[str, Split], task: tuple[Entrant, int]) -> pd.DataFrame:
    (dataset, split), ((name, settings, _), seed) = shared, task
    if settings is None:
        found = classifiers.baseline(name, split, seed)
    else:
        found = classifiers.network(split, settings, seed, located=(dataset, name) == (SIMULATED, "gtda"))
    return found.assign(method=name, seed=seed).rename_axis("row").reset_index()


def main(dataset: str) -> None:
    drawing = json.loads((SERIES / "tuned" / dataset / "settings.json").read_bytes())
    ground, kept = (digest(PREPARED / dataset / "inputs"), code_digest()), UNFINISHED / dataset
    tasks = [
        (entrant, seed, kept / hashlib.sha256(repr((ground, entrant[:2], seed)).encode()).hexdigest()[:16])
        for entrant in entrants(dataset, drawing)
        for seed in range(entrant.seeds)
    ]
    pending = [task for task in tasks if not task[2].exists()]
    if done := len(tasks) - len(pending):
        print(f"Resuming: {done} of {len(tasks)} fits are done.")
    shared = (dataset, Split.load(PREPARED.resolve() / dataset))
    results = run_tasks(_tried, shared, [task[:2] for task in pending], dataset)
    for found, (*_, folder) in zip(results, pending, strict=True):
        with atomic_folder(folder) as draft:
            found.to_parquet(draft / "rows.parquet")
    with atomic_folder(SERIES / "findings" / dataset) as draft:
        table = pd.concat(
            [pd.read_parquet(folder / "rows.parquet") for *_, folder in tasks], ignore_index=True
        )
        table.to_parquet(draft / "findings.parquet")
    shutil.rmtree(kept, ignore_errors=True)


if __name__ == "__main__":
    run(main)
