"""The rows of a `summary.csv`. The report gathers those files into `results.csv`."""

from collections.abc import Mapping

import pandas as pd

from flightsift.core.files import atomic_folder
from pipeline.stage import PARTS

COLUMNS = ["method", "metric", "mean", "std", "runs"]
Row = tuple[str, str, float, float, int]


def metric_rows(method: str, per_run: pd.DataFrame) -> list[Row]:
    """`per_run` has a column for each metric."""
    return [
        (method, str(name), v.mean(), v.std(), int(v.count())) for name, v in per_run.items() if v.count()
    ]


def write_part(name: str, rows: pd.DataFrame, files: Mapping[str, bytes]) -> None:
    """One study's share of `results.csv`, with its figures."""
    rows = rows[["dataset", "protocol", *COLUMNS]].round({"std": 9})  # equal runs leave rounding noise
    with atomic_folder(PARTS / name) as draft:
        rows.to_csv(draft / "rows.csv", index=False, float_format="%.7g")
        for file, content in files.items():
            (draft / file).parent.mkdir(exist_ok=True)
            (draft / file).write_bytes(content)
