"""The papers' figures, from `published.toml`."""

import tomllib
from pathlib import Path

import pandas as pd


def published_figures() -> pd.DataFrame:
    rows = [
        (table["dataset"], "paper", method, metric, float(value))
        for table in tomllib.loads(Path(__file__).with_suffix(".toml").read_text(encoding="utf-8"))["table"]
        for method, values in table["rows"].items()
        for metric, value in zip(table["metrics"], values, strict=False)
    ]
    return pd.DataFrame(rows, columns=["dataset", "protocol", "method", "metric", "published"])
