"""The rows of a `summary.csv`. The report gathers those files into `results.csv`."""

from pathlib import Path

import pandas as pd

COLUMNS = ["method", "metric", "mean", "std", "runs"]
Row = tuple[str, str, float, float, int]


def metric_rows(method: str, per_run: pd.DataFrame) -> list[Row]:
    """`per_run` has a column for each metric."""
    return [
        (method, str(name), v.mean(), v.std(), int(v.count())) for name, v in per_run.items() if v.count()
    ]


def write_part(rows: pd.DataFrame, folder: Path) -> None:
    """One study's share of `results.csv`."""
    rows = rows[["dataset", "protocol", *COLUMNS]].round({"std": 9})  # equal runs leave rounding noise
    rows.to_csv(folder / "rows.csv", index=False, float_format="%.7g")
