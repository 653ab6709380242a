"""`params.yaml` as one checked model. A method's own settings are checked by its family, in `methods/`.

Every key that the first release lacked has a default, so that its `params.yaml` still opens.
"""

import re
from typing import Any, Literal, Self

from pydantic import Field, model_validator
from ruamel.yaml import YAML
from ruamel.yaml.error import YAMLError

from flightsift.core.errors import FlightsiftError, suggest
from flightsift.core.settings import Settings
from flightsift.simulation.fleet import FleetSettings
from flightsift.simulation.injection import Injection
from pipeline.paths import PARAMS

Section = dict[str, Any]
Kind = Literal["flights", "fleets", "telemetry", "precursors", "series"]  # of data set

# Those that each kind of data set has, in the order of the report's tables. dvc.yaml lists the same.
FAMILIES: dict[Kind, tuple[str, ...]] = {
    "flights": ("sift", "da_di_mil", "stacked_lstm", "rivals", "contrib", "baselines"),
    "fleets": ("sift", "da_di_mil", "stacked_lstm", "baselines"),
    "telemetry": ("sift", "daleo", "baselines"),
    "precursors": ("mcda", "rivals", "baselines"),
    "series": ("gtda", "baselines"),
}


class Budget(Settings):
    seeds: int = Field(ge=1, description="Repeats of the whole cross-validation, with seeds 0, 1, …")
    variant_seeds: int = Field(ge=0, description="The same for a paper's other methods, under its protocol")
    side_seeds: int = Field(ge=0, description="The same for those in the field, and for sweeps and tuning")
    epochs: int = Field(ge=1)
    autoencoder_epochs: int = Field(ge=1)
    trials: int = Field(ge=0, description="Of each search")
    sweep_values: int = Field(ge=0, description="How many of each sweep's values are tried, from the first")


class OwnDataset(Settings):
    logs: str
    labels: str
    channels: list[str] = []
    exclude: list[str] = []
    time_column: str | None = None
    time_unit: str | None = None
    rate_hz: float | None = None
    vehicle: int | None = None
    msg_folder: str | None = None


class FleetDataset(Settings):
    seed: int = Field(0, ge=0, description="Of whatever is drawn in making its logs, faults and folds")


class TelemetryDataset(Settings):
    source: str
    kept: float = Field(1, ge=0.1, le=1, description="Share of the samples that thinning leaves")
    seed: int = Field(0, ge=0, description="Of the thinning")
    draws: int = Field(1, ge=1, description="So many thinnings are drawn, and the seeds take them in turn")


class Clock(Settings):
    rate_hz: float = Field(20, gt=0, le=1000, description="Steps per second")
    max_age_s: float = Field(2, gt=0, description="A reading older than this counts as a gap")


class PaperParams(Settings):
    folds: int = Field(9, ge=2)
    bag_s: float = Field(30, gt=0)


class LstmPaperParams(Settings):
    rate_hz: float = Field(10, gt=0, le=1000)


class FieldParams(Settings):
    folds: int = Field(6, ge=2)
    warmup_s: float = Field(15, ge=0)


class Scoring(Settings):
    add_tolerance_steps: int = Field(20, ge=0, description="ζ: a first hit less than this early has no delay")
    early_s: float = Field(0.5, ge=0, description="An alarm this long before the labelled onset is right")
    resamples: int = Field(1000, ge=100, description="For the bootstrap intervals")
    injection: Injection = Injection()


class NestedTuning(Settings):
    blocks: int = Field(3, ge=2, description="The folds are assigned to blocks, and each gets its own search")
    folds: int = Field(3, ge=2, description="Of the flights that are left to a search")


class Retraining(Settings):
    dataset: str = "alfa"
    families: list[str] = Field(["sift", "da_di_mil"], min_length=1)


class DaleoBudget(Settings):
    seeds: int = Field(ge=1, description="Of DALEO's forecasters and SVMs")
    imputation_seeds: int = Field(ge=0, description="Of the five baselines that fill the gaps first")
    sat_imputers: list[str] | None = Field(None, description="Those of them that run on SMAP/MSL. None: all")
    updates: int = Field(ge=1, description="Of each forecaster, under the fast recipe")
    shuttle_updates: int = Field(ge=1, description="The same for the shuttle, whose patterns are longer")
    channels: int | None = Field(None, ge=1, description="At most so many, evenly spread. None: all")


class DaleoTuningBudget(Settings):
    folds: int = Field(ge=2)
    trials: int = Field(ge=1, description="Of each study")
    sweep_step: float = Field(gt=0, description="Between the values of α and of γ; p₁ takes twice this")


class DaleoTuning(Settings):
    budgets: dict[str, DaleoTuningBudget]
    paper: Section
    field: Section


class DaleoScoring(Settings):
    vus_buffer: int = Field(100, ge=0, description="Steps")


class DaleoParams(Settings):
    budgets: dict[str, DaleoBudget]
    model: dict[Literal["shared", "shuttle", "shuttle_literal"], Section]
    verdict: dict[Literal["paper", "field", "windowed"], Section] = Field(min_length=3)
    tuning: DaleoTuning
    scoring: DaleoScoring


class McdaBudget(Settings):
    seeds: int = Field(ge=1, description="Of MCDA, its variants and the baselines")
    side_seeds: int = Field(ge=0, description="Of the variants under the field protocol")
    ablation_seeds: int = Field(ge=0)
    updates: int = Field(ge=1, description="Of each network")
    alfa_updates: int = Field(ge=1, description="The same on ALFA, which has a fifth of the bags")
    trials: int = Field(ge=1)
    repeats: int = Field(ge=1, description="Of each fault on each simulated aircraft")


class PrecursorFleet(Settings):
    seed: int = Field(ge=0)
    train_aircraft: int = Field(ge=3)
    test_aircraft: int = Field(ge=1)


class AlfaBags(Settings):
    ends_s: dict[Literal["alfa-early", "alfa-control"], float] = Field(
        min_length=2, description="A positive bag's end, after the onset"
    )
    clear_s: float = Field(ge=0, description="A negative bag ends at least this long before any onset")
    folds: int = Field(ge=2)
    bags: dict[str, int] = Field(description="The lengths that differ on ALFA")


class McdaParams(Settings):
    budgets: dict[str, McdaBudget]
    simulated: PrecursorFleet
    alfa: AlfaBags
    bags: Section
    model: Section
    ablations: dict[str, Section]
    search: Section


class GtdaEffort(Settings):
    """Spent on one data set. A number of seeds may be 0, which leaves those methods out."""

    rows: int
    columns: int
    epochs: int
    seeds: int = Field(ge=1, description="Of gtda, s2i and minirocket")
    s2i: int | None = Field(None, ge=0, description="Its seeds, if they differ")
    ablation: int = Field(0, ge=0)
    vgg16: int = Field(0, ge=0)
    plain: int = Field(0, ge=0)
    pretrained: int = Field(0, ge=0)


class GtdaBudget(Settings):
    most_series: int | None = Field(None, ge=40, description="Of each side of a split; the rest are left out")
    trials: int = Field(ge=1)
    study: Section = Field({}, description="Settings that make a trial cheaper")
    effort: dict[str, GtdaEffort] = Field(description="For a data set, or else for `any`")


class LongFlights(Settings):
    seed: int = Field(ge=0)
    flights: int = Field(ge=40, description="On each side of the split")
    share: float = Field(ge=0.1, le=0.9, description="Of them, with a degradation")


class GtdaParams(Settings):
    budgets: dict[str, GtdaBudget]
    simulated: LongFlights
    model: dict[str, Section]
    search: Section


class Params(Settings):
    budget: str
    budgets: dict[str, Budget]
    datasets: list[str]
    own_datasets: dict[str, OwnDataset] = {}
    families: list[str] = Field(min_length=1)
    fleets: dict[str, FleetDataset] = {}
    telemetry: dict[str, TelemetryDataset]
    precursors: list[str]
    series: list[str]
    sim: FleetSettings
    prepare: Clock
    paper: PaperParams
    lstm_paper: LstmPaperParams
    field: FieldParams
    scoring: Scoring
    tuning: NestedTuning
    retraining: Retraining = Retraining()
    sift: Section
    da_di_mil: Section
    stacked_lstm: Section
    rivals: Section
    baselines: Section
    contrib: Section = {}
    daleo: DaleoParams
    mcda: McdaParams
    gtda: GtdaParams

    @model_validator(mode="after")
    def _names_fit(self) -> Self:
        if self.budget not in self.budgets:
            hint = suggest(self.budget, self.budgets)
            raise ValueError(f"budget must be one of {', '.join(self.budgets)}, not '{self.budget}'{hint}")
        if not set(self.families) <= set(FAMILIES["flights"]) or len(set(self.families)) < len(self.families):
            raise ValueError(f"families must list some of {', '.join(FAMILIES['flights'])}, once each")
        names = [name for names in self.chosen.values() for name in names]
        for name in names:
            if names.count(name) > 1 or not re.fullmatch(r"[a-z0-9][a-z0-9_-]*", name):
                raise ValueError(f"'{name}' must name one data set, in lower-case letters, digits, - and _")
        return self

    @property
    def chosen(self) -> dict[Kind, list[str]]:
        """The data sets to run."""
        return {
            "flights": self.datasets,
            "fleets": list(self.fleets),
            "telemetry": list(self.telemetry),
            "precursors": self.precursors,
            "series": self.series,
        }

    def kind_of(self, dataset: str) -> Kind:
        for kind, names in self.chosen.items():
            if dataset in names:
                return kind
        raise FlightsiftError(f"{PARAMS} does not list the data set '{dataset}'")


def load_params() -> Params:
    try:
        values = YAML(typ="safe").load(PARAMS.read_bytes())
    except (OSError, YAMLError) as error:
        raise FlightsiftError(f"cannot read {PARAMS}: {error}") from error
    if not isinstance(values, dict):
        raise FlightsiftError(f"{PARAMS} must map names to values")
    return Params.parse({key: {} if value is None else value for key, value in values.items()}, str(PARAMS))
