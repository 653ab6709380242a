"""What `predict` writes and `evaluate` reads: Parquet files for each run configuration, and an index."""

from collections.abc import Sequence
from dataclasses import asdict, dataclass, field, replace
from pathlib import Path
from typing import Any, NamedTuple, Self

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
from pydantic import TypeAdapter
from safetensors.numpy import load, save

from flightsift.core.assessment import Alarm, Assessment
from flightsift.core.outcome import Outcome
from flightsift.core.truth import Truth
from pipeline.prepared import GroundTruth
from pipeline.searches import SearchRecord

_WEIGHTS = pa.map_(pa.string(), pa.float64())  # by sensor, heaviest first
_ALARM = pa.struct(
    {
        "start_s": pa.float64(),
        "raised_s": pa.float64(),
        "end_s": pa.float64(),
        "sensors": _WEIGHTS,
        "fault": pa.string(),
    }
)
_OF_PREDICTION = {
    "seed": pa.int64(),
    "source": pa.string(),
    "start_s": pa.float64(),
    "injected_kind": pa.string(),
    "injected_channel": pa.string(),
    "own_sensors": pa.list_(pa.string()),
}
_OF_OUTCOME = {
    **dict.fromkeys(("id", "fold", "label", "group", "reason"), pa.string()),
    "duration_s": pa.float64(),
    "channel_count": pa.int64(),
}
_OF_ASSESSMENT = {  # all null for a recording that could not be assessed
    "times_s": pa.list_(pa.float64()),
    "step_scores": pa.list_(pa.float64()),
    "threshold": pa.float64(),
    "alarms": pa.list_(_ALARM),
    "sensors": _WEIGHTS,
}
_SCHEMA = pa.schema(_OF_PREDICTION | _OF_OUTCOME | _OF_ASSESSMENT | {"internals": pa.binary()})


@dataclass(frozen=True)
class Prediction:
    """One model's assessment of one held-out recording."""

    outcome: Outcome  # with an empty truth
    seed: int
    source: str  # the id of the recording that it was cut from, at `start_s`
    start_s: float = 0
    injected_kind: str | None = None  # the kind of fault injected to test the named sensors
    injected_channel: str | None = None
    # Ranked by the model's own weights, if users are shown another explanation.
    own_sensors: list[str] = field(default_factory=list)

    def with_truth(self, ground_truth: GroundTruth) -> Outcome:
        duration_s = ground_truth.durations_s.get(self.source, self.outcome.duration_s)
        return replace(
            self.outcome, truth=ground_truth.truths[self.source].since(self.start_s), duration_s=duration_s
        )


class Trial(NamedTuple):
    """One model's answer to one fault of the protocol `injected`."""

    seed: int
    fold: str
    flight: str
    channel: str
    kind: str
    size: float  # in standard deviations of the channel; 0 for a freeze
    found: bool
    located: bool
    delay_s: float | None


@dataclass(frozen=True)
class ModelRecord:
    seed: int
    fold: str
    settings: dict[str, Any]
    threshold: float
    channels: list[str]
    curves: dict[str, list[float]]
    network_weights: int
    stored_values: int
    stored_bytes: int
    folder: str = ""  # under the family's models, if `flightsift scan` can use it


@dataclass(frozen=True)
class RunRecord:
    protocols: list[str]  # the protocols under which the run is scored
    method: str
    models: list[ModelRecord]
    uses_model_threshold: bool = False
    notes: dict[str, float] = field(default_factory=dict)  # what `predict` chose, for the report
    is_optional: bool = False  # if it cannot be scored, it is skipped with the reason

    @property
    def file(self) -> str:
        return f"{self.protocols[0]}/{self.method}.parquet"


class Run(NamedTuple):
    record: RunRecord
    predictions: list[Prediction]
    trials: Sequence[Trial] = ()


@dataclass(frozen=True)
class Index:
    budget: str
    data_hash: str
    searches: list[SearchRecord]
    skipped: dict[str, str]  # a protocol, or a method under one, with the reason
    models_hash: str = ""  # by which `evaluate` finds the MLflow runs that `train` opened
    runs: list[RunRecord] = field(default_factory=list)
    sweeps: dict[str, dict[str, float]] = field(default_factory=dict)  # the scores at each point of a grid

    def add(
        self, run: RunRecord, predictions: Sequence[Prediction], folder: Path, trials: Sequence[Trial] = ()
    ) -> None:
        (folder / run.file).parent.mkdir(exist_ok=True)
        rows = [_as_row(prediction) for prediction in predictions]
        table = pa.Table.from_pylist(rows, _SCHEMA)
        numbers = ["times_s.list.element", "step_scores.list.element"]
        pq.write_table(
            table, folder / run.file, compression="zstd", use_dictionary=False, use_byte_stream_split=numbers
        )
        if trials:
            pd.DataFrame(trials).to_parquet(_trials_file(folder / run.file))
        self.runs.append(run)

    def save(self, folder: Path) -> None:
        (folder / "index.json").write_bytes(TypeAdapter(Index).dump_json(self))

    @classmethod
    def load(cls, folder: Path) -> Self:
        return TypeAdapter(cls).validate_json((folder / "index.json").read_bytes())


def read_predictions(file: Path) -> list[Prediction]:
    table = pq.read_table(file)
    steps = zip(table["times_s"], table["step_scores"], strict=True)
    predictions = []
    for row, (times_s, scores) in zip(
        table.drop_columns(["times_s", "step_scores"]).to_pylist(), steps, strict=True
    ):
        assessment = None
        if times_s.is_valid:
            alarms = tuple(Alarm(**alarm | {"sensors": dict(alarm["sensors"])}) for alarm in row["alarms"])
            arrays = (times_s.values.to_numpy(), scores.values.to_numpy())
            assessment = Assessment(*arrays, row["threshold"], alarms, dict(row["sensors"]))
        about = {name: row[name] for name in _OF_OUTCOME}
        outcome = Outcome(**about, truth=Truth(), assessment=assessment, internals=load(row["internals"]))
        predictions.append(Prediction(outcome, **{name: row[name] for name in _OF_PREDICTION}))
    return predictions


def read_trials(file: Path) -> pd.DataFrame:
    """Return the trials that lie beside the predictions in `file`. Some runs have none."""
    stored = _trials_file(file)
    return pd.read_parquet(stored) if stored.exists() else pd.DataFrame(columns=list(Trial._fields))


def _trials_file(predictions: Path) -> Path:
    return predictions.with_suffix(".injected.parquet")


def _as_row(prediction: Prediction) -> dict[str, Any]:
    outcome = prediction.outcome
    row = {name: getattr(prediction, name) for name in _OF_PREDICTION}
    row |= {name: getattr(outcome, name) for name in _OF_OUTCOME}
    if outcome.assessment:
        row |= {name: getattr(outcome.assessment, name) for name in _OF_ASSESSMENT}
        row["alarms"] = [asdict(alarm) for alarm in outcome.assessment.alarms]
    return row | {"internals": save({name: np.array(a, order="C") for name, a in outcome.internals.items()})}
