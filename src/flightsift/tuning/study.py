"""The results of a search, which can be read without Optuna."""

from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np
import pandas as pd


class Score(NamedTuple):
    """One trial's result on one fold. The search maximises `value`, and only records the `metrics`."""

    value: float
    metrics: dict[str, float]


@dataclass(frozen=True)
class Trial:
    number: int
    settings: dict[str, Any]
    state: str  # complete, pruned or failed
    scores: list[float]  # the mean over the folds so far, after each that was run
    failure: str
    metrics: dict[str, float] = field(default_factory=dict)  # each is the mean over the folds that were run


@dataclass(frozen=True)
class Study:
    trials: list[Trial]
    importances: dict[str, float]  # they sum to 1; empty if no setting made a difference
    log_scaled: list[str] = field(default_factory=list)  # the settings that were drawn on a log scale

    @property
    def best(self) -> Trial:
        """The complete trial with the highest score. The earliest wins a tie, so tuning needs a gain."""
        return max((trial for trial in self.trials if trial.state == "complete"), key=lambda t: t.scores[-1])

    def numeric_settings(self) -> list[str]:
        """Return the settings that are a number in every trial, in the order of the search space."""
        values = {name: [trial.settings[name] for trial in self.trials] for name in self.best.settings}
        return [name for name, tried in values.items() if all(type(v) in (int, float) for v in tried)]

    def metrics(self) -> dict[str, float]:
        """Return the numbers of trials, the best value of each numeric setting, and the importances."""
        return {
            "trials": len(self.trials),
            "pruned_trials": sum(trial.state == "pruned" for trial in self.trials),
            **{f"best_{name}": float(self.best.settings[name]) for name in self.numeric_settings()},
            **{f"importance_{name}": share for name, share in self.importances.items()},
        }

    def table(self) -> pd.DataFrame:
        rows = [
            {
                "state": t.state,
                "folds": len(t.scores),
                "score": t.scores[-1] if t.scores else np.nan,
                **t.settings,
                **t.metrics,
            }
            for t in self.trials
        ]
        return pd.DataFrame(rows).rename_axis("trial")
