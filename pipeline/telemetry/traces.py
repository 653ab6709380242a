"""Stored forecasts and votes: a Parquet file for each forecaster and seed, with all channels."""

from collections.abc import Mapping
from dataclasses import asdict, fields
from pathlib import Path
from typing import Any

import pandas as pd

from flightsift.detectors.daleo.verdict import Trace

OWN, LAST_VALUE = "daleo", "last-value"  # forecasters; the others are named after their imputation
Traces = dict[str, Trace]


def traces_file(folder: Path, forecaster: str, seed: int) -> Path:
    return folder / f"{forecaster}.{seed}.parquet"


def save_traces(traces: Mapping[str, Trace], folder: Path, forecaster: str, seed: int) -> None:
    rows = pd.concat(pd.DataFrame(asdict(trace)).assign(channel=name) for name, trace in traces.items())
    rows.to_parquet(traces_file(folder, forecaster, seed), index=False)


def stored(folder: Path) -> dict[str, list[int]]:
    """Each forecaster with its seeds."""
    found: dict[str, list[int]] = {}
    for name, seed in sorted(
        (p.name.split(".")[0], int(p.suffixes[0][1:])) for p in folder.glob("*.parquet")
    ):
        found.setdefault(name, []).append(seed)
    return found


def load_traces(folder: Path, forecaster: str, seed: int) -> Traces:
    return read_traces(traces_file(folder, forecaster, seed))


def read_traces(file: Path) -> Traces:
    traces = {}
    for name, rows in pd.read_parquet(file).groupby("channel", sort=False):
        values: dict[str, Any] = {
            field.name: float(rows[field.name].iloc[0])
            if field.type is float
            else rows[field.name].to_numpy()
            for field in fields(Trace)
        }
        traces[str(name)] = Trace(**values)
    return traces
