"""Judges a whole flight as an operator would: it is scored causally, and the first alarm decides."""

from dataclasses import dataclass
from enum import StrEnum

import numpy as np

from flightsift.core.outcome import Outcome


class Verdict(StrEnum):
    RIGHT = "right"
    FALSE_ALARM = "false_alarm"
    MISSED = "missed"
    UNASSESSED = "unassessed"


@dataclass(frozen=True)
class Judgement:
    verdict: Verdict
    delay_s: float | None = None  # for a fault that was found
    false_alarms: int = 0
    fault_free_s: float = 0.0  # how long the method watched flight without a fault


@dataclass(frozen=True)
class FieldRules:
    """The rules for judging a flight. The detector must share `warmup_s`, and raise no alarm before it."""

    warmup_s: float
    early_s: float  # an alarm this long before the labelled onset is still right
    rate_hz: float  # the rate of the steps that the benchmark's PR-AUC counts

    def judge(self, outcome: Outcome) -> Judgement:
        """Return the verdict on one flight, with its delay and its false alarms."""
        assessment, onset_s = outcome.assessment, outcome.truth.onset_s
        if assessment is None:
            return Judgement(Verdict.UNASSESSED)
        right_from_s = self.right_from_s(outcome)
        false_alarms = sum(alarm.raised_s < right_from_s for alarm in assessment.alarms)
        fault_free_s = max(0.0, min(right_from_s, outcome.duration_s) - float(assessment.times_s[0]))
        if false_alarms:
            return Judgement(Verdict.FALSE_ALARM, None, false_alarms, fault_free_s)
        if onset_s is None:
            return Judgement(Verdict.RIGHT, None, 0, fault_free_s)
        if not assessment.alarms or assessment.alarms[0].raised_s > self._right_until_s(outcome):
            return Judgement(Verdict.MISSED, None, 0, fault_free_s)
        return Judgement(Verdict.RIGHT, assessment.alarms[0].raised_s - onset_s, 0, fault_free_s)

    def right_from_s(self, outcome: Outcome) -> float:
        """Return the earliest time at which an alarm is right, which is infinite in a healthy flight."""
        return np.inf if outcome.truth.onset_s is None else outcome.truth.onset_s - self.early_s

    def _right_until_s(self, outcome: Outcome) -> float:
        """Return the latest time at which an alarm is right. After the fault, it found something else."""
        end_s = max(fault.end_s for fault in outcome.truth.faults)
        return end_s + self.early_s if end_s < outcome.duration_s else np.inf
