"""One table of methods against data sets, as an operator would use them, with their mean ranks."""

import math
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import pandas as pd

from pipeline.config import FAMILIES, Kind
from pipeline.headlines import TRIVIAL, headline
from pipeline.parts import Part
from pipeline.report import ByProtocol
from pipeline.report.paired import BETTER, UNCLEAR, WORSE, Credits
from pipeline.report.results import Results, markdown_table

OURS = ("sift", "da-di-mil", "stacked-lstm", "daleo", "mcda", "gtda")
BASELINES = tuple(name for name in TRIVIAL if name != "no-network")  # that one is the LSTM's own ablation
_BASELINE, _RIVAL = "Best trivial baseline", "Best rival"
_GROUPS: dict[str, tuple[Kind, ...]] = {
    "Whole logs: the share of right verdicts": ("flights", "fleets"),
    "Single channels: corrected F0.5 of the events": ("telemetry",),
    "Warnings before a fault: the share of right verdicts": ("precursors",),
    "Whole series: balanced accuracy": ("series",),
}
_WITH_DEFAULTS = {"daleo": "daleo-default", "gtda": "gtda-defaults"}  # where the plain name is tuned
_WITH_OWN_RECIPE = (("earthquakes", "gtda"), ("herring", "gtda"))
_MARKS = {BETTER: " ▲", WORSE: " ▼", UNCLEAR: ""}


class Standing(NamedTuple):
    """One method on one data set, against the best trivial baseline there."""

    run: str  # the method's name in results.csv
    score: float
    outcome: str  # BETTER, WORSE or UNCLEAR
    is_tuned: bool


class Line(NamedTuple):
    """One data set's row."""

    kind: Kind
    standings: dict[str, Standing]  # by column
    baseline: Standing | None


def lines_of(parts: Sequence[Part], results: Mapping[str, ByProtocol]) -> dict[str, Line]:
    """Return the row of each data set that has results under `field`."""
    lines = {}
    for dataset, by_protocol in results.items():
        own = [part for part in parts if part.dataset == dataset]
        if (kind := own[0].kind) != "casebooks" and (line := _line(kind, own, by_protocol["field"])):
            lines[dataset] = line
    return lines


def contributed(parts: Sequence[Part]) -> list[str]:
    """Return the names of the methods that users have added."""
    own = [
        p
        for p in parts
        if p.kind != "casebooks" and (p.family == "contrib" or p.family not in FAMILIES[p.kind])
    ]
    return sorted({method for part in own for method in part.rows()["method"] if "@" not in method})


def _line(kind: Kind, parts: Sequence[Part], r: Results) -> Line | None:
    metrics = {
        method: dict(zip(rows["metric"], rows["mean"], strict=True))
        for method, rows in r.rows.groupby("method", sort=False)
    }
    scores = {str(m): own["field"] for m in metrics if (own := headline(kind, "field", metrics[m]))}
    if not scores:
        return None
    baseline = max((name for name in BASELINES if name in scores), key=scores.__getitem__, default=None)
    credits = Credits.of(parts)

    def standing(run: str) -> Standing:
        outcome = credits.compare(run, baseline) if baseline else UNCLEAR
        if baseline and (outcome == BETTER) != (
            scores[run] > scores[baseline]
        ):  # the test and the mean differ
            outcome = UNCLEAR
        is_tuned = (kind, run) == ("telemetry", "sift") or (parts[0].dataset, run) in _WITH_OWN_RECIPE
        return Standing(run, scores[run], outcome, is_tuned)

    runs = {
        name: _WITH_DEFAULTS[name] if _WITH_DEFAULTS.get(name) in scores else name
        for name in (*OURS, *contributed(parts))
    }
    others = {m for part in parts if part.family in ("rivals", "baselines") for m in part.rows()["method"]}
    rivals = [name for name in scores if name in others and name not in TRIVIAL and "@" not in name]
    runs |= {_RIVAL: max(rivals, key=scores.__getitem__)} if rivals else {}
    standings = {column: standing(run) for column, run in runs.items() if run in scores}
    return Line(kind, standings, Standing(baseline, scores[baseline], UNCLEAR, False) if baseline else None)


def leaderboard(lines: Mapping[str, Line]) -> str:
    """Return the table. Within each kind of data, the methods that ran on every data set are ranked."""
    cells = {
        name: line.standings | ({_BASELINE: line.baseline} if line.baseline else {})
        for name, line in lines.items()
    }
    present = dict.fromkeys(column for own in cells.values() for column in own)
    last = (_RIVAL, _BASELINE)
    columns = [
        c for c in dict.fromkeys([*OURS, *(c for c in present if c not in last), *last]) if c in present
    ]
    rows = []
    for heading, kinds in _GROUPS.items():
        if not (group := {name: cells[name] for name, line in lines.items() if line.kind in kinds}):
            continue
        rows.append([f"**{heading}**", *[""] * len(columns)])
        rows += [
            [f"`{name}`", *(_cell(own.get(c), c in last) for c in columns)] for name, own in group.items()
        ]
        scores = pd.DataFrame([{c: round(s.score, 6) for c, s in own.items()} for own in group.values()])
        ranks = scores.dropna(axis="columns").rank(axis="columns", ascending=False).mean()
        rows.append(["*Mean rank*", *(f"*{ranks[c]:.1f}*" if c in ranks else "–" for c in columns)])
    return markdown_table(["Data", *(c if c in last else f"`{c}`" for c in columns)], rows)


def _cell(standing: Standing | None, is_named: bool) -> str:
    if standing is None or math.isnan(standing.score):
        return "–"
    return (
        f"{standing.score:.2f}{'†' * standing.is_tuned}{_MARKS[standing.outcome]}"
        + f" `{standing.run}`" * is_named
    )
