"""sift, from healthy flights alone too, with each part switched off, and with each fault unseen."""

from collections.abc import Iterable
from typing import Self

from flightsift.detectors.sift.detector import Sift
from flightsift.detectors.sift.settings import SiftSettings
from flightsift.core.errors import FlightsiftError
from flightsift.core.recording import Recording
from pipeline.entrants import Conditions, Entrant, Section
from pipeline.stage import PARAMS


class UnseenSettings(SiftSettings):
    unseen: str = ""


class SiftWithout(Sift):
    """Trained without any flight whose label holds that word."""

    settings_type = UnseenSettings

    def fit(self, recordings: Iterable[Recording]) -> Self:
        word = self.settings.model_dump()["unseen"]
        return super().fit(r for r in recordings if word not in str(r.label).split("_"))


def entrants(section: Section, conditions: Conditions) -> list[Entrant]:
    if conditions.protocol.name != "field":
        return []
    ours, budget = section.without("ablations", "unseen", "telemetry"), conditions.budget
    found = conditions.enter(Sift, ours, budget.seeds)
    found.append(
        conditions.variant(Sift, ours, budget.seeds, "sift-healthy", Section("sift", {"labels": False}))
    )
    ablations, unseen = section.part("ablations"), section.values.get("unseen", [])
    if not isinstance(unseen, list):
        raise FlightsiftError(f"{PARAMS}: sift.unseen must list kinds of fault, not be {unseen!r}")
    for name in ablations.values:
        found.append(conditions.variant(Sift, ours, budget.side_seeds, name, ablations.part(name)))
    for fault in unseen:
        changes = Section("sift", {"unseen": fault})
        found.append(
            conditions.variant(SiftWithout, ours, budget.side_seeds, f"sift-without-{fault}", changes)
        )
    return found
