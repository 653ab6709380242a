"""A part of the report: the files that `evaluate` keeps in git for one family on one data set."""

import json
from collections.abc import Mapping
from dataclasses import asdict, dataclass
from pathlib import Path

import pandas as pd

from flightsift.core.files import atomic_folder
from pipeline.config import PartKind
from pipeline.headlines import PAPERS_ON_FLIGHTS, headline_names
from pipeline.paths import PARTS

SETTINGS = "settings.json"  # each run's settings, under "METHOD PROTOCOL"
VERDICTS = "verdicts.csv"
RUNNING_SCORES = "running-scores.csv"  # the scores over time of a few flights with precursors
COLUMNS = ["protocol", "method", "metric", "mean", "std", "runs"]


@dataclass(frozen=True)
class Part:
    kind: PartKind
    family: str
    dataset: str
    title: str
    budget: str
    skipped: dict[str, str]

    @property
    def folder(self) -> Path:
        return PARTS / self.kind / self.family / self.dataset

    @property
    def simulated(self) -> bool:
        return self.dataset.partition("-")[0] == "sim"

    def save(self, rows: pd.DataFrame, files: Mapping[str, bytes]) -> None:
        rows = rows.round({"std": 9})  # identical runs give about 1e-17
        with atomic_folder(self.folder) as draft:
            rows.to_csv(draft / "rows.csv", index=False, float_format="%.7g")
            (draft / "about.json").write_text(json.dumps(asdict(self), indent=1) + "\n", encoding="utf-8")
            for name, content in files.items():
                (draft / name).parent.mkdir(exist_ok=True)
                (draft / name).write_bytes(content)

    def rows(self) -> pd.DataFrame:
        """Return the part's rows of `results.csv`.

        The protocol `lstm_paper` is reported as `paper`. The two share only the metric `parameters`, but
        each has its own F1. So what MLflow shows as `f1`, `add` and `sfa` is repeated under `mil_paper` and
        `lstm_paper`.
        """
        stored = pd.read_csv(self.folder / "rows.csv")
        repeated = [
            stored[(stored["protocol"] == protocol) & (stored["metric"] == metric)].assign(
                protocol=name, metric=short
            )
            for protocol, name in (PAPERS_ON_FLIGHTS.items() if self.kind == "flights" else ())
            for short, metric in headline_names(self.kind, protocol).items()
        ]
        rows = pd.concat([stored.replace({"protocol": {"lstm_paper": "paper"}}), *filter(len, repeated)])
        return rows.drop_duplicates(COLUMNS[:3]).assign(dataset=self.dataset)[["dataset", *COLUMNS]]


def stored_parts() -> list[Part]:
    """Return every part on disk, even of a data set that `params.yaml` no longer lists."""
    return [Part(**json.loads(file.read_bytes())) for file in sorted(PARTS.glob("*/*/[!.]*/about.json"))]
