"""Whether one method is better than another, by a paired test over the recordings of both."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd

from flightsift.core.recording import Floats
from pipeline.parts import VERDICTS, Part

BETTER, WORSE, UNCLEAR = "better", "worse", "unclear"
LEVEL = 0.05
_EXACT_UP_TO, _DRAWS = 14, 20_000


class Credits(NamedTuple):
    """The credit that each method earned on each recording of one data set, under `field`."""

    by_method: dict[str, "pd.Series[float]"]  # indexed by seed and recording

    @classmethod
    def of(cls, parts: Sequence[Part]) -> "Credits":
        by_method = {}
        for file in (file for part in parts if (file := part.folder / VERDICTS).exists()):
            table = pd.read_csv(file, dtype={"fold": str, "recording": str})
            for method, rows in (
                table[table["protocol"] == "field"].groupby("method") if "credit" in table else ()
            ):
                by_method[str(method)] = rows.set_index(["seed", "recording"])["credit"]
        return cls(by_method)

    def compare(self, method: str, other: str) -> str:
        """Return BETTER, WORSE or UNCLEAR. Each seed is tested by itself, and the median p-value decides.

        Seeds share their recordings, so pooling them would count each recording several times. A method with
        a single seed is set against every seed of the other that was tested on the same recordings.
        """
        if not {method, other} <= self.by_method.keys():
            return UNCLEAR
        own, others = (
            {seed: rows.droplevel("seed") for seed, rows in self.by_method[name].groupby("seed")}
            for name in (method, other)
        )
        pairs = [(own.get(seed, own[0]), others.get(seed, others[0])) for seed in own | others]
        gains = [
            np.asarray(a - b, np.float64)
            for a, b in pairs
            if a.index.sort_values().equals(b.index.sort_values())
        ]
        if not gains or np.median([sign_flip_p(each) for each in gains]) >= LEVEL:
            return UNCLEAR
        return BETTER if np.median([each.sum() for each in gains]) > 0 else WORSE


def sign_flip_p(gains: Floats) -> float:
    """Return the two-sided chance of so large a total, if each gain were as likely to be a loss.

    For verdicts that are right or wrong, that is McNemar's exact test.
    """
    gains = gains[gains != 0]
    if gains.size <= _EXACT_UP_TO:
        signs = (np.arange(2**gains.size)[:, None] >> np.arange(gains.size)) & 1
    else:
        signs = np.random.default_rng(0).integers(0, 2, (_DRAWS, gains.size))
    return float(np.mean(np.abs((2 * signs - 1) @ gains) >= abs(gains.sum()) - 1e-9))
