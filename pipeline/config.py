"""The schema of `params.yaml`, and its loader. A method's own settings are checked in `methods/`.

Every key that the first release lacked has a default or a former name, so that its file still opens.
"""

import re
from typing import Any, Final, Literal, Self, TypeVar

from pydantic import Field, model_validator
from ruamel.yaml import YAML
from ruamel.yaml.error import YAMLError

from flightsift.core.errors import FlightsiftError, suggest
from flightsift.core.settings import Settings
from flightsift.simulation.fleet import FleetSettings
from flightsift.simulation.injection import Injection
from pipeline.budgets import Budget, BudgetSection
from pipeline.former_keys import note_on_former_keys, with_current_keys
from pipeline.paths import PARAMS

Section = dict[str, Any]
Kind = Literal["flights", "fleets", "telemetry", "precursors", "series"]  # the kinds of data set
CASEBOOKS: Final = "casebooks"  # the kind of data set on which nothing is trained
PartKind = Kind | Literal["casebooks"]
BudgetT = TypeVar("BudgetT", bound=BudgetSection)

# The families of each kind of data set, in the order of the report's tables. dvc.yaml lists the same.
FAMILIES: dict[Kind, tuple[str, ...]] = {
    "flights": ("sift", "da_di_mil", "stacked_lstm", "rivals", "contrib", "baselines"),
    "fleets": ("sift", "da_di_mil", "stacked_lstm", "daleo", "baselines"),
    "telemetry": ("sift", "daleo", "baselines"),
    "precursors": ("mcda", "rivals", "baselines"),
    "series": ("gtda", "baselines"),
}
_BUILT_IN = {family for families in FAMILIES.values() for family in families}


def package_of(family: str) -> str:
    """Return the family's package in `methods/`. Outside flights, a contributed method is its own family."""
    return family if family in _BUILT_IN else "contrib"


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
    seed: int = Field(0, ge=0, description="Seed for drawing the fleet's logs, faults and folds")


class TelemetryDataset(Settings):
    source: str
    kept: float = Field(1, ge=0.1, le=1, description="Share of the samples that thinning leaves")
    seed: int = Field(0, ge=0, description="Seed of the thinning")
    draws: int = Field(1, ge=1, description="Number of thinnings. The seeds take them in turn")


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
    resamples: int = Field(1000, ge=100, description="Resamples of each bootstrap interval")
    injection: Injection = Injection()


class NestedTuning(Settings):
    blocks: int = Field(3, ge=2, description="The folds are assigned to blocks, and each gets its own search")
    folds: int = Field(3, ge=2, description="Folds of the flights that a search may see")


class Retraining(Settings):
    dataset: str = "alfa"
    families: list[str] = Field(["sift", "da_di_mil"], min_length=1)


class ChannelParams(Settings):
    padding: float = Field(100, ge=0, description="Steps added to both ends of a baseline's or sift's alarm")
    vus_buffer: int = Field(100, ge=0, description="The widest buffer of VUS-PR, in steps")


class AlfaBags(Settings):
    ends_s: dict[Literal["alfa-early", "alfa-control"], float] = Field(
        min_length=2, description="How long after the onset a positive bag ends"
    )
    clear_s: float = Field(ge=0, description="A negative bag ends at least this long before any onset")
    folds: int = Field(ge=2)
    bags: dict[str, int] = Field(description="The lengths in `bags` that differ on ALFA")


class PrecursorFleet(Settings):
    seed: int = Field(ge=0)
    train_aircraft: int = Field(ge=3)
    test_aircraft: int = Field(ge=1)


class LongFlights(Settings):
    seed: int = Field(ge=0)
    flights: int = Field(ge=40, description="Flights in the training part, and again in the test part")
    share: float = Field(ge=0.1, le=0.9, description="Share of the flights that have a degradation")


class DaleoTuning(Settings):
    paper: Section
    field: Section


class DaleoParams(Settings):
    model: dict[Literal["shared", "shuttle", "shuttle_literal"], Section]
    verdict: dict[Literal["paper", "field", "windowed"], Section] = Field(min_length=3)
    tuning: DaleoTuning


class McdaParams(Settings):
    model: Section
    ablations: dict[str, Section]
    wear_ablations: dict[str, Section] = {}
    search: Section


class GtdaParams(Settings):
    model: dict[str, Section]
    search: Section
    field: dict[str, dict[str, Section]] = Field({}, description="Changes to the defaults, by set and row")


class Experiment(Settings):
    """Where one method is run alone."""

    dataset: str
    family: str
    protocol: Literal["paper", "lstm_paper", "field"]
    seeds: int = Field(1, ge=1)
    folds: int | None = Field(None, ge=2, description="In place of the protocol's own number, on flights")


class Params(Settings):
    budget: str
    budgets: dict[str, Budget]
    datasets: list[str]
    own_datasets: dict[str, OwnDataset] = {}
    families: list[str] = Field(min_length=1)
    fleets: dict[str, FleetDataset] = {}
    casebooks: dict[str, Settings] = {}
    telemetry: dict[str, TelemetryDataset]
    precursors: list[str]
    series: list[str]
    sim: FleetSettings
    sim_precursor: PrecursorFleet
    sim_long: LongFlights
    prepare: Clock
    paper: PaperParams
    lstm_paper: LstmPaperParams
    field: FieldParams
    channels: ChannelParams = ChannelParams()
    bags: Section
    alfa_bags: AlfaBags
    scoring: Scoring
    tuning: NestedTuning
    experiments: dict[str, Experiment] = {}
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
        if taken := sorted(self.contrib.keys() & _BUILT_IN):
            raise ValueError(f"contrib: '{taken[0]}' is the name of a family: rename your method")
        return self

    @property
    def chosen(self) -> dict[Kind, list[str]]:
        """The selected data sets, by kind."""
        return {
            "flights": self.datasets,
            "fleets": list(self.fleets),
            "telemetry": list(self.telemetry),
            "precursors": self.precursors,
            "series": self.series,
        }

    def families_on(self, kind: Kind) -> list[str]:
        """Return every family that can run on a kind of data set."""
        return [*FAMILIES[kind], *(self.contrib if kind != "flights" else ())]

    def budget_for(self, section: type[BudgetT]) -> BudgetT:
        """Return one section of the selected budget, or raise an error if the budget lacks it."""
        values: BudgetT | None = getattr(self.budgets[self.budget], section.key)
        if values is None:
            raise FlightsiftError(f"{PARAMS}: budgets.{self.budget} needs a section '{section.key}'")
        return values

    def kind_of(self, dataset: str) -> Kind:
        for kind, names in self.chosen.items():
            if dataset in names:
                return kind
        raise FlightsiftError(f"{PARAMS} does not list the data set '{dataset}'")


def load_params() -> Params:
    """Read and check `params.yaml`, in today's layout or in that of an earlier release."""
    values = read_params_file()
    try:
        return Params.parse(with_current_keys(values), str(PARAMS))
    except FlightsiftError as error:
        if note := note_on_former_keys(values):
            raise FlightsiftError(f"{error}. {note}") from None
        raise


def read_params_file() -> dict[str, Any]:
    """Return the content of `params.yaml` as it is written, unchecked."""
    try:
        values = YAML(typ="safe").load(PARAMS.read_bytes())
    except (OSError, YAMLError) as error:
        raise FlightsiftError(f"cannot read {PARAMS}: {error}") from error
    if not isinstance(values, dict):
        raise FlightsiftError(f"{PARAMS} must map names to values")
    return {key: {} if value is None else value for key, value in values.items()}
