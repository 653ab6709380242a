"""What a search found. Reading it needs no Optuna."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd


@dataclass(frozen=True)
class Trial:
    number: int
    settings: dict[str, Any]
    state: str  # complete, pruned or failed
    scores: list[float]  # the mean over the folds so far, after each that was run
    failure: str


@dataclass(frozen=True)
class Study:
    trials: list[Trial]
    importances: dict[str, float]  # they sum to 1; empty if no setting made a difference

    @property
    def best(self) -> Trial:
        """The earliest of equals, so that the untuned settings are left only for better ones."""
        return max((trial for trial in self.trials if trial.state == "complete"), key=lambda t: t.scores[-1])

    def metrics(self) -> dict[str, float]:
        """Its size, the best value of each setting that is always a number, and the importances."""
        values = {name: [trial.settings[name] for trial in self.trials] for name in self.best.settings}
        numeric = [name for name, tried in values.items() if all(type(v) in (int, float) for v in tried)]
        return {
            "trials": len(self.trials),
            "pruned_trials": sum(trial.state == "pruned" for trial in self.trials),
            **{f"best_{name}": float(self.best.settings[name]) for name in numeric},
            **{f"importance_{name}": share for name, share in self.importances.items()},
        }

    def table(self) -> pd.DataFrame:
        rows = [
            {
                "state": t.state,
                "folds": len(t.scores),
                "score": t.scores[-1] if t.scores else np.nan,
                **t.settings,
            }
            for t in self.trials
        ]
        return pd.DataFrame(rows).rename_axis("trial")
