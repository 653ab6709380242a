"""Judges a paper's claim that one method beats another, given the spread over seeds."""

import math
from collections.abc import Sequence
from typing import NamedTuple

from pipeline.report.results import Results

HELD, UNCLEAR, REVERSED, UNJUDGED = "Held", "Within the spread", "Reversed", "Too few seeds to say"


class Claim(NamedTuple):
    text: str
    better: str
    worse: Sequence[str]  # `better` must beat the best of these methods
    metric: str
    digits: int = 3
    sign: int = 1  # −1 if lower is better


def judged(claims: Sequence[Claim], r: Results) -> dict[str, list[str]]:
    """Group the claims by verdict. A gap counts if it is larger than the two deviations together."""
    verdicts: dict[str, list[str]] = {verdict: [] for verdict in (HELD, UNCLEAR, REVERSED, UNJUDGED)}
    for text, better, others, metric, digits, sign in claims:
        if not all(r.has(method, metric) for method in (better, *others)):
            continue
        worse = r.best(metric, others, sign)
        gap = sign * (r.value(better, metric) - r.value(worse, metric))
        spread = r.value(better, metric, "std") + r.value(worse, metric, "std")
        if math.isnan(spread):
            verdict = UNJUDGED
        elif abs(gap) > spread:
            verdict = HELD if gap > 0 else REVERSED
        else:
            verdict = UNCLEAR
        figures = f"{r.cell(better, metric, digits)} against {r.cell(worse, metric, digits)} for `{worse}`"
        verdicts[verdict].append(f"{text} ({figures})")
    return {verdict: texts for verdict, texts in verdicts.items() if texts}
