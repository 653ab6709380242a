"""How many logs a method needs before its verdicts can be trusted."""

from collections.abc import Mapping
from typing import NamedTuple

from flightsift.core.errors import counted
from flightsift.core.recording import HEALTHY
from flightsift.detectors.common.flights import whole_name


class FewestLogs(NamedTuple):
    """The fewest logs of each kind on which a method has done well: see docs/guides/choosing.md."""

    healthy: int
    faulty: int = 0
    instead: str = "sift"  # the method to use on fewer

    def warning(self, method: str, trained_on: Mapping[str, str | None]) -> str | None:
        """Return a warning if the flights that a model was `trained_on`, by their labels, are too few."""
        logs = {whole_name(name): label not in (None, HEALTHY) for name, label in trained_on.items()}
        faulty = sum(logs.values())
        counts = (("healthy", len(logs) - faulty, self.healthy), ("faulty", faulty, self.faulty))
        if not (lacking := [(kind, count, fewest) for kind, count, fewest in counts if count < fewest]):
            return None
        has = " and ".join(counted(count, f"{kind} log") for kind, count, _ in lacking)
        needs = " and ".join(f"{fewest} {kind}" for kind, _, fewest in lacking)
        return (
            f"with only {has}, {method} cannot be trusted: it needs at least {needs}. "
            f"Use --method {self.instead} until you have more"
        )
