"""sift: on flights also from healthy ones alone, with each part switched off, and with each fault unseen."""

from collections.abc import Iterable
from typing import Self

from pydantic import Field

from flightsift.core.errors import FlightsiftError
from flightsift.core.recording import Recording
from flightsift.core.settings import Settings
from flightsift.detectors.sift.detector import Sift
from flightsift.detectors.sift.settings import SiftSettings
from pipeline.config import Params, Section
from pipeline.fit.configs import ParamsSection, RunConfig, budget_of, checked, configure, configure_all
from pipeline.paths import PARAMS
from pipeline.protocols.base import Protocol

CHOOSES_ALARM_RULE_ON = ("telemetry",)  # see `predict/sift.py`


class UnseenSettings(SiftSettings):
    unseen: str = ""


class SiftWithout(Sift):
    """sift, trained without any flight whose label holds the word in the setting `unseen`."""

    settings_type = UnseenSettings

    def fit(self, recordings: Iterable[Recording]) -> Self:
        word = self.settings.model_dump()["unseen"]
        return super().fit(r for r in recordings if word not in str(r.label).split("_"))


class SiftTimed(Sift):
    """sift as `train --use-times` fits it: the only method that is told when a training fault began."""

    is_told_onsets = True


class TelemetryParams(Settings):
    settings: Section
    rates: list[float] = Field(min_length=1, description="Accepted false alarms in 3,600 steps")
    folds: int = Field(ge=2)

    @classmethod
    def of(cls, params: Params) -> Self:
        return cls.parse(params.sift.get("telemetry"), f"{PARAMS}: sift.telemetry")


def configurations(protocol: Protocol) -> list[RunConfig]:
    if protocol.kind == "telemetry":
        return _on_channels(TelemetryParams.of(protocol.params))
    if protocol.kind == "fleets":
        return _on_fleets(protocol)
    if protocol.name != "field":
        return []
    section, budget = ParamsSection("sift", protocol.params.sift), budget_of(protocol)
    settings, ablations = section.without("ablations", "unseen", "telemetry"), section.part("ablations")
    if not isinstance(unseen := section.values.get("unseen", []), list):
        raise FlightsiftError(f"{PARAMS}: sift.unseen must list kinds of fault, not be {unseen!r}")
    configs = configure_all(protocol, Sift, settings, budget.seeds)
    configs.append(
        configure(
            protocol, Sift, settings, budget.seeds, "sift-healthy", ParamsSection("sift", {"labels": False})
        )
    )
    for name in ablations.values:
        configs.append(configure(protocol, Sift, settings, budget.side_seeds, name, ablations.part(name)))
    for fault in unseen:
        # A user's own labels need not hold the faults of the public data.
        if not protocol.description.user_supplied or fault in protocol.description.paper_faults:
            changes = ParamsSection("sift", {"unseen": fault})
            configs.append(
                configure(
                    protocol, SiftWithout, settings, budget.side_seeds, f"sift-without-{fault}", changes
                )
            )
    return configs


def _on_fleets(protocol: Protocol) -> list[RunConfig]:
    seeds = protocol.seeds
    configs = [RunConfig("sift", Sift, {}, seeds)]
    if protocol.description.trains_on_faults:
        configs.append(RunConfig("sift-healthy", Sift, {"labels": False}, seeds))
        configs.append(RunConfig("sift-timed", SiftTimed, {}, seeds))
    return configs


def _on_channels(given: TelemetryParams) -> list[RunConfig]:
    """Return a configuration for each false-alarm rate. The predict stage chooses among them."""
    configs = []
    for method, changes in (("sift", {}), ("sift-unadapted", {"adapt": False})):
        for rate in given.rates:
            settings = checked(
                Sift, given.settings | changes | {"false_alarms_per_hour": rate}, "sift.telemetry"
            )
            configs.append(RunConfig(f"{method}@{rate}", Sift, settings, seeds=1))
    return configs
