"""The schema of `budgets` in `params.yaml`: how many seeds, epochs and trials each budget allows.

A budget's own keys apply to whole flights and fleets. It has a section for each other kind of data set, which
every method on that kind reads, and a section for each family that only that family reads.
"""

from typing import Annotated, Any, ClassVar

from pydantic import Field

from flightsift.core.settings import Settings


class BudgetSection(Settings):
    """A section of a budget. It may be left out if no selected data set needs it."""

    key: ClassVar[str]


class TelemetryBudget(BudgetSection):
    key = "telemetry"

    seeds: int = Field(ge=1, description="Seeds of DALEO and of the baselines")
    channels: int | None = Field(None, ge=1, description="Maximum number of channels. None takes them all")


class DaleoBudget(BudgetSection):
    key = "daleo"

    imputation_seeds: int = Field(ge=0, description="Seeds of the five rivals that fill the gaps first")
    sat_imputers: list[str] | None = Field(None, description="The imputers to run on SMAP/MSL. None runs all")
    updates: int = Field(ge=1, description="Gradient updates of each forecaster, under the fast recipe")
    shuttle_updates: int = Field(ge=1, description="Updates on the shuttle, whose patterns are longer")


class DaleoTuningBudget(BudgetSection):
    key = "daleo_tuning"

    folds: int = Field(ge=2, description="Folds of channels over which an alarm rule is cross-validated")
    trials: int = Field(ge=1, description="Trials of each search")
    sweep_step: float = Field(gt=0, description="Step of the sweeps of α and γ. The step of p₁ is twice this")


class PrecursorBudget(BudgetSection):
    key = "precursors"

    seeds: int = Field(ge=1, description="Seeds of MCDA, its variants, its rivals and the baselines")
    side_seeds: int = Field(ge=0, description="Seeds of the variants and rivals under the field protocol")
    updates: int = Field(ge=1, description="Gradient updates of each network")
    alfa_updates: int = Field(ge=1, description="Updates on ALFA, which has a fifth of the bags")
    repeats: int = Field(ge=1, description="Flights with each fault on each simulated aircraft")


class McdaBudget(BudgetSection):
    key = "mcda"

    ablation_seeds: int = Field(ge=0)
    trials: int = Field(ge=1)


class SeriesBudget(BudgetSection):
    key = "series"

    seeds: dict[str, Annotated[int, Field(ge=1)]] = Field(description="By data set, or else under `any`")
    most_series: int | None = Field(None, ge=40, description="Maximum size of the training and test parts")


class GtdaEffort(Settings):
    """Picture size, epochs, and the seeds of each variant on one data set. 0 seeds leaves a variant out."""

    rows: int
    columns: int
    epochs: int
    s2i: int | None = Field(None, ge=0, description="None gives s2i as many seeds as gtda")
    ablation: int = Field(0, ge=0)
    vgg16: int = Field(0, ge=0)
    plain: int = Field(0, ge=0)
    pretrained: int = Field(0, ge=0)


class GtdaBudget(BudgetSection):
    key = "gtda"

    trials: int = Field(ge=1)
    study: dict[str, Any] = Field({}, description="Settings that make a trial cheaper")
    field: dict[str, Any] = Field({}, description="Settings that make the runs of `gtda.field` cheaper")
    effort: dict[str, GtdaEffort] = Field(description="By data set, or else under `any`")


class TrialCounts(Settings):
    """The injected faults of each size that one seed of a method is tried on, over all its folds."""

    bias: int = Field(ge=0)
    others: int = Field(ge=0, description="Trials of each other kind of fault")

    @property
    def most(self) -> int:
        """The number of trials of the kind that gets the most."""
        return max(self.bias, self.others)


class InjectedBudget(Settings):
    main: TrialCounts = Field(description="For each seed of sift, the baselines and other quick methods")
    side: TrialCounts = Field(description="For the first seed of networks, and of runs with fewer seeds")


class Budget(Settings):
    seeds: int = Field(ge=1, description="Repeats of the whole cross-validation, with seeds 0, 1, …")
    variant_seeds: int = Field(ge=0, description="Seeds of the variants and rivals under a paper's protocol")
    side_seeds: int = Field(ge=0, description="Their seeds under `field`, and the seeds of sweeps and tuning")
    epochs: int = Field(ge=1)
    autoencoder_epochs: int = Field(ge=1)
    trials: int = Field(ge=0, description="Trials of each search")
    field_trials: int | None = Field(None, ge=1, description="Trials under `field`. None takes `trials`")
    sweep_values: int = Field(ge=0, description="How many of each sweep's values are tried, from the first")
    injected: InjectedBudget | None = Field(None, description="None leaves the protocol `injected` out")
    telemetry: TelemetryBudget | None = None
    precursors: PrecursorBudget | None = None
    series: SeriesBudget | None = None
    daleo: DaleoBudget | None = None
    daleo_tuning: DaleoTuningBudget | None = None
    mcda: McdaBudget | None = None
    gtda: GtdaBudget | None = None
