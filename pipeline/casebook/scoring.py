"""A method's answers against the casebook's diagnoses: see docs/reference/evaluation.md."""

from collections.abc import Sequence

from pipeline.casebook.methods import Answer
from pipeline.datasets.casebook import Case

_WITHIN_S = 3.0


def is_right(case: Case, answer: Answer) -> bool:
    """Whether a trouble is led by its cause, an uneventful flight is left alone, or a ground run is seen."""
    if case.verdict == "uneventful":
        return not answer.is_flagged
    if case.verdict == "never_flew":
        return not answer.is_flagged and not answer.has_flown
    if case.verdict == "defect":
        return answer.kind in case.kinds
    if case.verdict == "staged":
        return (answer.kind, answer.part) == (case.kinds[0], case.part)
    is_timely = case.start_s is None or abs((answer.start_s or 0) - case.start_s) <= _WITHIN_S
    return answer.kind == case.kinds[0] and is_timely


def metrics_of(pairs: Sequence[tuple[Case, Answer]]) -> dict[str, int]:
    def among(*verdicts: str) -> list[tuple[Case, Answer]]:
        return [(case, answer) for case, answer in pairs if case.verdict in verdicts]

    troubles, calm, runs, staged = (
        among("incident", "defect"),
        among("uneventful"),
        among("never_flew"),
        among("staged"),
    )
    metrics = {
        "troubles": len(troubles),
        "troubles_flagged": sum(answer.is_flagged for _, answer in troubles),
        "causes_first": sum(is_right(*pair) for pair in troubles),
        "uneventful": len(calm),
        "uneventful_flagged": sum(answer.is_flagged for _, answer in calm),
        "staged": len(staged),
        "right_motor_first": sum(is_right(*pair) for pair in staged),
        "wrong_motor_first": sum(
            "motor" in (answer.part or "") and answer.part != case.part for case, answer in staged
        ),
    }
    if all(answer.has_flown is not None for _, answer in pairs):
        flown = sum(bool(answer.has_flown) for _, answer in runs)
        metrics |= {"ground_runs": len(runs), "ground_runs_as_flights": flown}
    return metrics
