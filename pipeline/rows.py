"""The rows of a `summary.csv`. The report gathers those files into `results.csv`."""

import pandas as pd

COLUMNS = ["method", "metric", "mean", "std", "runs"]
Row = tuple[str, str, float, float, int]


def metric_rows(method: str, per_run: pd.DataFrame) -> list[Row]:
    """`per_run` has a column for each metric."""
    return [
        (method, str(name), v.mean(), v.std(), int(v.count())) for name, v in per_run.items() if v.count()
    ]
