"""Writes each study's conclusions, in sentences that follow from `results.csv` alone."""

import math
from collections.abc import Iterator, Mapping
from typing import NamedTuple

from pipeline.report import TRIVIAL, ByProtocol
from pipeline.report.results import Results

_WITHOUT_A_METHOD = [name for name in TRIVIAL if name != "no-network"]


class Question(NamedTuple):
    """A method's headline metric under one protocol."""

    method: str
    protocol: str
    metric: str
    title: str
    sign: int = 1  # −1 if lower is better
    setting: str = "As an operator would use it"  # opens the sentence on the trivial baselines


_VERDICTS = ("field", "right_verdicts", "number of correct verdicts")
_CORRECTED = ("field", "event_f05_corrected", "corrected F0.5")
_EQUAL_TERMS = "With every method held to the same share of false warnings"
# Each study's questions, by the name of its page.
_QUESTIONS = {
    "checks": [
        Question(
            "checks",
            "field",
            "causes_first",
            "number of troubles led by their cause",
            setting="On logs that shaped its design",
        )
    ],
    "sift": [Question("sift", *_VERDICTS), Question("sift", *_CORRECTED)],
    "da-di-mil": [
        Question("da-di-mil", "paper", "instance_f1", "F1 of the steps"),
        Question("da-di-mil", "paper", "sfa", "SFA"),
        Question("da-di-mil", "paper", "add_steps", "ADD", -1),
        Question("da-di-mil", *_VERDICTS),
    ],
    "stacked-lstm": [
        Question("stacked-lstm-unwhitened", "paper", "accuracy", "accuracy in the paper's own form"),
        Question("stacked-lstm", *_VERDICTS),
    ],
    "daleo": [Question("daleo", "paper", "f1", "F1"), Question("daleo", *_CORRECTED)],
    "mcda": [
        Question("mcda", *_VERDICTS),
        Question("mcda", "field", "fixed_share_lead_median_s", "lead time", setting=_EQUAL_TERMS),
    ],
    "gtda": [Question("gtda", "paper", "f1", "F1")],
}


def conclusions(study: str, results: Mapping[str, ByProtocol]) -> Iterator[str]:
    """Yield a study's conclusions from `results` by data set.

    Means are compared as they are, so a narrow lead may be chance.
    """
    for question in _QUESTIONS.get(study, ()):
        own = {name: each[question.protocol] for name, each in results.items()}
        own = {name: r for name, r in own.items() if r.has(question.method, question.metric)}
        if published := {
            name: _reaches_published(question, r) for name, r in own.items() if _is_published(question, r)
        }:
            yield _sentence(
                f"Its {question.title}",
                "reaches the published figure",
                "misses the published figure",
                published,
            )
        # The papers' protocols can be won by learning nothing, so only `field` says if a method is of use.
        rivalled = {name: r for name, r in own.items() if r.best(question.metric, _WITHOUT_A_METHOD)}
        if rivalled and question.protocol == "field":
            leads = {name: _beats_trivial(question, r) for name, r in rivalled.items()}
            subject = f"{question.setting}, its {question.title}"
            yield _sentence(
                subject, "beats every trivial baseline", "is no better than a trivial baseline's", leads
            )


def _is_published(question: Question, r: Results) -> bool:
    return not math.isnan(r.value(question.method, question.metric, "published"))


def _reaches_published(question: Question, r: Results) -> bool:
    ours, published = (r.value(question.method, question.metric, column) for column in ("mean", "published"))
    return question.sign * (ours - published) >= 0


def _beats_trivial(question: Question, r: Results) -> bool:
    best = r.best(question.metric, _WITHOUT_A_METHOD, question.sign)
    return question.sign * (r.value(question.method, question.metric) - r.value(best, question.metric)) > 0


def _sentence(subject: str, success: str, failure: str, is_met: Mapping[str, bool]) -> str:
    def on(wanted: bool) -> str:
        *others, last = (f"`{name}`" for name, met in is_met.items() if met == wanted)
        return f"on {', '.join(others)} and {last}" if others else f"on {last}"

    if all(is_met.values()):
        return f"{subject} {success} {on(True)}."
    if any(is_met.values()):
        return f"{subject} {success} {on(True)}, but not {on(False)}."
    return f"{subject} {failure} {on(False)}."
