"""Each recording's verdict, as it is committed, so that a reader can run a test of their own."""

from collections.abc import Sequence

import pandas as pd

from flightsift.core.outcome import Outcome
from pipeline.evaluate.scorers import Scorer
from pipeline.predictions import RunRecord


def verdicts_of(scorer: Scorer, run: RunRecord, seed: int, outcomes: Sequence[Outcome]) -> pd.DataFrame:
    """Return a row for each recording that one seed's models were tested on."""
    rows = [
        {
            "seed": seed,
            "fold": outcome.fold,
            "recording": outcome.id,
            "label": outcome.label,
            "onset_s": outcome.truth.onset_s,
            "first_alarm_s": found.alarms[0].raised_s if found and found.alarms else None,
            "score": found.score if found else None,
            "threshold": found.threshold if found else None,
            "unassessed_because": outcome.reason,
            "credit": credit,
        }
        for outcome, credit in zip(outcomes, scorer.credits(outcomes, run), strict=True)
        for found in [outcome.assessment]
    ]
    return pd.DataFrame(rows)
