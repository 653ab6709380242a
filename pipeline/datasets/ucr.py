"""Three sets of the UCR archive: where they come from, what they must hold, and their three file formats."""

import math
import re
from collections import Counter
from pathlib import Path, PurePosixPath
from typing import NamedTuple

import numpy as np

from flightsift.core.errors import FlightsiftError
from flightsift.core.recording import Floats
from pipeline.budgets import SeriesBudget
from pipeline.config import Params
from pipeline.datasets.sources import ZipSource
from pipeline.paths import RAW
from pipeline.prepared import Dataset, Description, GroundTruth
from pipeline.prepared.entries import series_entry

PARTS = ("train", "test")
_SUFFIXES = (".tsv", ".ts", ".txt")  # an archive may hold several, and the first is read
_SKTIME = "https://github.com/sktime/sktime-datasets/raw/b20ca844cfcdd713315467ebfb0ffa106441e96a"


class Part(NamedTuple):
    values: Floats  # (series, samples)
    positive: np.typing.NDArray[np.bool_]


class UcrSet(NamedTuple):
    name: str
    record: int  # at Zenodo
    length: int
    classes: tuple[int, int]  # negative, then positive
    counts: dict[str, tuple[int, int]]  # the size of each class, in each part

    @property
    def source(self) -> ZipSource:
        addresses = (
            f"https://www.timeseriesclassification.com/aeon-toolkit/{self.name}.zip",
            f"https://zenodo.org/api/records/{self.record}/files-archive",
            f"{_SKTIME}/TSC/{self.name}.zip",
        )
        return ZipSource(addresses, f"ucr/{self.name}.zip", self._place, self.read)

    def _place(self, member: PurePosixPath) -> PurePosixPath | None:
        wanted = member.stem in [f"{self.name}_{part.upper()}" for part in PARTS]
        return PurePosixPath(member.name) if wanted and member.suffix in _SUFFIXES else None

    def read(self, folder: Path) -> dict[str, Part]:
        """Read both parts, and verify their shapes and class counts. Copies are rounded differently."""
        parts = {}
        for part in PARTS:
            stem = f"{self.name}_{part.upper()}"
            path = next((p for suffix in _SUFFIXES if (p := folder / f"{stem}{suffix}").is_file()), None)
            if path is None:
                raise FlightsiftError(f"'{stem}' is missing, as {', '.join(_SUFFIXES)} alike")
            labels, values = read_series(path)
            counts = dict(zip(self.classes, self.counts[part], strict=True))
            if values.shape[1] != self.length:
                raise FlightsiftError(
                    f"'{path.name}' has series of {values.shape[1]} samples, not {self.length}"
                )
            if (found := Counter(labels)) != counts:
                raise FlightsiftError(f"'{path.name}' has the class counts {dict(found)}, not {counts}")
            if not np.isfinite(values).all():
                raise FlightsiftError(f"'{path.name}' has missing values, and the archive's has none")
            parts[part] = Part(values, np.equal(labels, self.classes[1]))
        return parts


UCR = {
    "earthquakes": UcrSet("Earthquakes", 11186659, 512, (0, 1), {"train": (264, 58), "test": (104, 35)}),
    "herring": UcrSet("Herring", 11197540, 512, (1, 2), {"train": (39, 25), "test": (38, 26)}),
    "handoutlines": UcrSet("HandOutlines", 11197528, 2709, (0, 1), {"train": (362, 638), "test": (133, 237)}),
}
KIND = "series"
NAMES = tuple(UCR)


def sources(name: str) -> dict[str, ZipSource]:
    return {".": UCR[name].source}


def load(name: str, params: Params) -> Dataset:
    """Load a set in its default split."""
    entries, most = [], params.budget_for(SeriesBudget).most_series
    for part, (values, positive) in UCR[name].read(RAW / name).items():
        kept = range(0, len(values), math.ceil(len(values) / most) if most else 1)
        entries += [series_entry(part, row, values[row], positive[row]) for row in kept]
    return Dataset(entries, Description(), GroundTruth(title=name))


def read_series(path: Path) -> tuple[list[int], Floats]:
    """Read the classes and the series, one to a line. The class stands first or, in a `.ts` file, last."""
    labels, rows = [], []
    for number, line in enumerate(path.read_text("utf-8-sig", "replace").splitlines(), start=1):
        if not (line := line.strip()) or line[0] in "#@%":
            continue
        if path.suffix == ".ts":
            series, _, label = line.rpartition(":")
            fields = series.replace("?", "nan").split(",")
        else:
            label, *fields = re.split(r"\s+" if "\t" in line else r"\s*,\s*|\s+", line)
        try:
            rows.append(np.array(fields, float))
            if not float(label).is_integer():
                raise ValueError(f"the class {label} is not a whole number")
        except ValueError as error:
            raise FlightsiftError(f"'{path.name}', line {number}: {str(error)[:100]}") from None
        labels.append(int(float(label)))
        if rows[-1].size != rows[0].size:
            raise FlightsiftError(
                f"'{path.name}', line {number}: {rows[-1].size} samples, not {rows[0].size}"
            )
    if not rows:
        raise FlightsiftError(f"'{path.name}' holds no series")
    return labels, np.array(rows)
