"""A model as MLflow serves it. Logged models name this module, so it must keep its name."""

from typing import Any

import pandas as pd

from flightsift.api.scan import scan
from flightsift.core.errors import FlightsiftError
from flightsift.detectors.registry import load_detector
from flightsift.tracking.registry import ANSWER, LOG


class Served:
    def __init__(self, folder: str) -> None:
        self._detector = load_detector(folder)

    def predict(self, model_input: pd.DataFrame, params: dict[str, Any] | None = None) -> pd.DataFrame:
        """Return a row for each log in `model_input`, with fields that `scan --json` prints."""
        logs = {"log-1": model_input}
        if LOG in model_input and LOG not in self._detector.channels:
            if model_input[LOG].isna().any():
                raise FlightsiftError(f"the column '{LOG}' must name a log in every row")
            logs = {
                str(name): rows.drop(columns=LOG) for name, rows in model_input.groupby(LOG, sort=False)
            } or logs
        found = [finding.to_dict() for finding in scan(logs, self._detector)]
        return pd.DataFrame(
            [[one.get(key) for key in ANSWER] for one in found], columns=list(ANSWER), dtype=object
        )


def _load_pyfunc(folder: str) -> Served:
    return Served(folder)
