"""A prepared set of series on disk. Training reads `inputs/` alone; the test labels lie beside it."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
from numpy.typing import NDArray

from flightsift.detectors.gtda.pictures import Sample, Series
from flightsift.core.errors import FlightsiftError
from flightsift.core.files import atomic_folder

FORMAT_VERSION = 1
_SCHEMA = pa.schema({"values": pa.list_(pa.float32())}, {"format_version": str(FORMAT_VERSION)})
_GROUP = 2**20  # samples in a row group, which is all that a reader holds at a time


def save_series(folder: Path, train: "Side", test: "Side") -> None:
    with atomic_folder(folder) as draft:
        (draft / "inputs").mkdir()
        for part, (series, _) in (("train", train), ("test", test)):
            with pq.ParquetWriter(draft / f"inputs/{part}.parquet", _SCHEMA, compression="zstd") as writer:
                for group in _grouped(series):
                    writer.write_table(pa.table({"values": group}, _SCHEMA))
        train[1][["positive"]].to_parquet(draft / "inputs/labels.parquet")
        test[1].to_parquet(draft / "answers.parquet")


Side = tuple[Iterable[NDArray[np.float32]], pd.DataFrame]  # the series, and a row of truth for each


def _grouped(series: Iterable[NDArray[np.float32]]) -> Iterator[list[NDArray[np.float32]]]:
    group: list[NDArray[np.float32]] = []
    for values in series:
        group.append(values)
        if sum(map(len, group)) >= _GROUP:
            yield group
            group = []
    yield from [group] if group else ()


@dataclass(frozen=True)
class Stored:
    """Some rows of a file of series. They are read anew each time, since all may not fit in memory."""

    path: Path
    rows: frozenset[int] | None = None

    def __iter__(self) -> Iterator[Sample]:
        with pq.ParquetFile(self.path) as file:
            if int(version := file.schema_arrow.metadata[b"format_version"]) > FORMAT_VERSION:
                raise FlightsiftError(f"{self.path} has format version {int(version)}: upgrade flightsift")
            groups = (file.read_row_group(i, use_threads=False) for i in range(file.num_row_groups))
            for row, values in enumerate(values for group in groups for values in group["values"]):
                if self.rows is None or row in self.rows:
                    yield [Series(values.values.to_numpy())]


@dataclass(frozen=True)
class Split:
    train: Stored
    labels: NDArray[np.bool_]
    test: Stored

    @classmethod
    def load(cls, folder: Path) -> "Split":
        labels = pd.read_parquet(folder / "inputs/labels.parquet")["positive"].to_numpy(bool)
        return cls(Stored(folder / "inputs/train.parquet"), labels, Stored(folder / "inputs/test.parquet"))

    def inner(self, held_out: NDArray[np.bool_]) -> "Split":
        """A split of the training series alone."""
        kept, left = (frozenset(np.flatnonzero(side).tolist()) for side in (~held_out, held_out))
        return Split(Stored(self.train.path, kept), self.labels[~held_out], Stored(self.train.path, left))


def load_answers(folder: Path) -> pd.DataFrame:
    return pd.read_parquet(folder / "answers.parquet")
