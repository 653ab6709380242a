"""Each study's conclusions, in sentences that follow from the committed results alone."""

import math
from collections.abc import Iterable, Iterator, Mapping
from typing import NamedTuple

from pipeline.report import ByProtocol
from pipeline.report.leaderboard import BASELINES, Line
from pipeline.report.paired import BETTER, UNCLEAR, WORSE
from pipeline.report.results import Results


class Published(NamedTuple):
    """A paper's headline metric, and the rows that stand beside its published figure."""

    title: str
    metric: str
    method: str  # with our departures from the paper
    literal: str  # nearer to the paper's own form
    without: str  # says in what way
    digits: int = 3
    sign: int = 1  # −1 if lower is better


_AS_WRITTEN = "as the paper is written"
_PUBLISHED = {
    "da-di-mil": [
        Published("F1 of the steps", "instance_f1", "da-di-mil", "da-di-mil-literal", _AS_WRITTEN),
        Published("delay in steps (ADD)", "add_steps", "da-di-mil", "da-di-mil-literal", _AS_WRITTEN, 1, -1),
    ],
    "stacked-lstm": [
        Published("accuracy", "accuracy", "stacked-lstm", "stacked-lstm-unwhitened", _AS_WRITTEN)
    ],
    "daleo": [Published("F1", "f1", "daleo", "daleo-uncalibrated", "with the paper's own vote")],
    "gtda": [Published("F1", "f1", "gtda", "gtda-plain", "without our centring and augmentation")],
}
_OUTCOMES = {
    BETTER: "better than the best trivial baseline on {}",
    WORSE: "worse than the best trivial baseline on {}",
    UNCLEAR: "not clearly different from the best trivial baseline on {}",
}


def conclusions(study: str, results: Mapping[str, ByProtocol], lines: Mapping[str, Line]) -> Iterator[str]:
    """Yield a study's conclusions. Those of a method that a user added go by that method's name."""
    if against := _against_baselines(study, lines):
        yield against
    for question in _PUBLISHED.get(study, ()):
        for dataset, by_protocol in results.items():
            if not math.isnan(
                (r := by_protocol["paper"]).value(question.method, question.metric, "published")
            ):
                yield _beside_published(question, dataset, r)
    for dataset, by_protocol in results.items() if study == "checks" else ():
        if (r := by_protocol["field"]).has("checks", "causes_first"):
            yield (
                f"On `{dataset}`, which shaped their design, they lead with the cause of "
                f"{r.cell('checks', 'causes_first', 0)} of {r.cell('checks', 'troubles', 0)} troubles, and "
                f"the autopilot's first error does so for {r.cell('first-error', 'causes_first', 0)}."
            )


def _against_baselines(method: str, lines: Mapping[str, Line]) -> str:
    found = {
        name: line.standings[method].outcome
        for name, line in lines.items()
        if method in line.standings and line.baseline
    }
    clauses = [
        text.format(_listed(name for name in found if found[name] == outcome))
        for outcome, text in _OUTCOMES.items()
        if outcome in found.values()
    ]
    clauses[1:] = [clause.replace("the best trivial baseline", "that") for clause in clauses[1:]]
    return " ".join(
        f"{'It' if n else 'As an operator would use it, it'} is {text}." for n, text in enumerate(clauses)
    )


def _beside_published(question: Published, dataset: str, r: Results) -> str:
    title, metric, method, literal, without, digits, sign = question

    def figure(run: str) -> str:
        return r.cell(run, metric, digits, spread=False)

    sentence = (
        f"Under its paper's protocol on `{dataset}`, its {title} is {figure(method)} with our departures"
    )
    sentence += f" and {figure(literal)} {without}" if r.has(literal, metric) else ""
    sentence += f", against the published {r.published(method, metric, digits)}"
    best = r.best(metric, BASELINES, sign)
    return f"{sentence}; `{best}` gets {figure(best)}." if best else f"{sentence}."


def _listed(names: Iterable[str]) -> str:
    *others, last = (f"`{name}`" for name in names)
    return f"{', '.join(others)} and {last}" if others else last
