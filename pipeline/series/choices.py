"""The `series` and `gtda` sections of `params.yaml`."""

from typing import Any, NamedTuple

from pydantic import Field

from flightsift.detectors.gtda.settings import GtdaSettings
from flightsift.core.errors import FlightsiftError
from flightsift.core.settings import Settings
from pipeline.stage import PARAMS, budget_in, chosen, entry, read_params

SIMULATED = "sim-long"
DATASETS = ("earthquakes", "herring", "handoutlines", SIMULATED)
BASELINES = ("minirocket", "majority", "always-on")
_S2I: dict[str, Any] = {"resample": False, "variance_loss": False}
_VGG = {"backbone": "vgg16"}
# Each network with the key of the budget that gives its seeds, and what sets it apart.
NETWORKS: dict[str, tuple[str, dict[str, Any]]] = {
    "gtda": ("seeds", {}),
    "s2i": ("seeds", _S2I),
    "s2i-crd": ("ablation", {"variance_loss": False}),
    "s2i-vbl": ("ablation", {"resample": False}),
    "gtda-vgg16": ("vgg16", _VGG),
    "s2i-vgg16": ("vgg16", _VGG | _S2I),
    "gtda-plain": ("plain", {}),
    "gtda-pretrained": ("pretrained", {}),
}


class Effort(Settings):
    """Spent on one data set. A number of seeds may be 0, which leaves those methods out."""

    rows: int
    columns: int
    epochs: int
    seeds: int = Field(ge=1, description="Of gtda, s2i and minirocket")
    ablation: int = Field(0, ge=0)
    vgg16: int = Field(0, ge=0)
    plain: int = Field(0, ge=0)
    pretrained: int = Field(0, ge=0)


class Budget(Settings):
    most_series: int | None = Field(None, ge=40, description="Of each side of a split; the rest are left out")
    trials: int = Field(ge=1)
    study: dict[str, Any] = Field({}, description="Settings that make a trial cheaper")
    effort: dict[str, Effort] = Field(description="For a data set, or else for `any`")


class Simulated(Settings):
    seed: int = Field(ge=0)
    flights: int = Field(ge=40, description="On each side of the split")
    share: float = Field(ge=0.1, le=0.9, description="Of them, with a degradation")


class Entrant(NamedTuple):
    name: str
    settings: GtdaSettings | None  # None for a baseline
    seeds: int


def chosen_series() -> list[str]:
    return [] if read_params().get("series") == [] else chosen("series", DATASETS)


def chosen_budget() -> Budget:
    return budget_in("gtda.budgets", Budget)


def simulated() -> Simulated:
    return Simulated.parse(entry("gtda.simulated"), f"{PARAMS}: gtda.simulated")


def _effort(dataset: str) -> Effort:
    efforts = chosen_budget().effort
    if (found := efforts.get(dataset, efforts.get("any"))) is None:
        raise FlightsiftError(f"{PARAMS}: the budget in gtda.budgets has no effort for {dataset} or `any`")
    return found


def model_settings(dataset: str, **changes: Any) -> GtdaSettings:
    size = _effort(dataset).model_dump(include={"rows", "columns", "epochs"})
    given = entry("gtda.model.shared") | entry(f"gtda.model.{dataset}")
    for name in sorted(given.keys() & (size | _S2I)):
        raise FlightsiftError(f"{PARAMS}: gtda.model: {name} is set by the budget or by the ablation")
    return GtdaSettings.parse({"least_updates": 0} | given | size | changes, f"{PARAMS}: gtda, for {dataset}")


def entrants(dataset: str, drawing: dict[str, Any]) -> list[Entrant]:
    effort, found = _effort(dataset), []
    for name, (key, own) in NETWORKS.items():
        own = entry(f"gtda.model.{key}") if key in ("plain", "pretrained") else own
        found.append(Entrant(name, model_settings(dataset, **(drawing | own)), getattr(effort, key)))
    return found + [Entrant(name, None, effort.seeds if name == "minirocket" else 1) for name in BASELINES]
