from dataclasses import replace

import numpy as np
import pytest

from flightsift.core.truth import Fault, Truth
from flightsift.evaluation.field import FieldRules
from tests.support import outcome

RULES = FieldRules(warmup_s=15, early_s=0.5, rate_hz=1)


def flight(name, onset_s, alarms_s, **options):
    """Scored from 15 s to 115 s."""
    return outcome(name, np.zeros(101), onset_s, alarms_s=alarms_s, start_s=15, **options)


@pytest.mark.parametrize(
    ("onset_s", "alarms_s", "verdict", "delay_s"),
    [
        (None, [], "right", None),
        (None, [100], "false_alarm", None),
        (60, [], "missed", None),
        (60, [63, 70], "right", 3),
        (60, [59.5], "right", -0.5),
        (60, [59.4, 63], "false_alarm", None),
    ],
)
def test_the_first_alarm_decides(onset_s, alarms_s, verdict, delay_s):
    judgement = RULES.judge(flight("a", onset_s, alarms_s))
    assert (judgement.verdict, judgement.delay_s) == (verdict, delay_s)


@pytest.mark.parametrize(("raised_s", "verdict"), [(70.5, "right"), (71, "missed")])
def test_an_alarm_after_the_fault_has_ended_is_a_miss(raised_s, verdict):
    passing = replace(flight("a", 60, [raised_s]), truth=Truth((Fault(60, 70),)))
    assert RULES.judge(passing).verdict == verdict
