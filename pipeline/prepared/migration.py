"""Converts prepared channels and series from format version 1. Its flights open as they are."""

import json
from collections.abc import Iterator
from pathlib import Path

import pandas as pd
import pyarrow.parquet as pq

from flightsift.core.recording import Recording
from flightsift.core.truth import Fault, Truth
from pipeline.prepared import Dataset, Description, Entry, GroundTruth
from pipeline.prepared.entries import channel_entries, series_entry


def from_version_1(folder: Path) -> Dataset:
    if (folder / "answers.parquet").exists():
        return Dataset(_series(folder), Description(), GroundTruth())
    entries: list[Entry] = []
    subsets: dict[str, list[str]] = {}
    channels = json.loads((folder / "answers.json").read_bytes())["channels"]
    for name, labels in channels.items():
        train, test = (Recording.load(folder / f"inputs/{part}/{name}.parquet") for part in ("train", "test"))
        truth = Truth(tuple(Fault(a["first"], a["last"], kind=a["kind"]) for a in labels["anomalies"]))
        entries += channel_entries(name, labels["group"], train.channels[name], test.channels[name], truth)
        for subset in (labels["spacecraft"], labels["half"]):
            subsets.setdefault(subset, []).append(name)
    durations_s = {name: labels["steps"] - 1 for name, labels in channels.items()}
    return Dataset(entries, Description(), GroundTruth(subsets=subsets, durations_s=durations_s))


def _series(folder: Path) -> Iterator[Entry]:
    for part, labels in (("train", "inputs/labels.parquet"), ("test", "answers.parquet")):
        rows = pd.read_parquet(folder / labels).to_dict("records")
        batches = pq.ParquetFile(folder / f"inputs/{part}.parquet").iter_batches(1)
        for number, (row, batch) in enumerate(zip(rows, batches, strict=True)):
            shares = (row["start"], row["end"]) if row.get("kind") else (0, 1)
            values = batch["values"][0].values.to_numpy()
            yield series_entry(part, number, values, row["positive"], row.get("kind", ""), shares)
