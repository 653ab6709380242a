import numpy as np
import pytest

from flightsift.core.assessment import Alarm, Assessment
from flightsift.core.outcome import Outcome
from flightsift.core.truth import Fault, Truth
from flightsift.evaluation.field import FieldRules
from pipeline.metrics.precursors import warning_metrics


def test_a_warning_counts_from_its_precursor_until_the_fault():
    outcomes, truth = [], Truth((Fault(20, 25, ("y",)),))
    for best, (name, raised_s) in enumerate({"right": 26, "too early": 18, "silent": None}.items()):
        sensors = dict.fromkeys("xyzw"[best:], 0.25)
        alarms = (Alarm(raised_s, raised_s, raised_s, sensors),) if raised_s else ()
        assessment = Assessment(np.arange(40.0), np.zeros(40), 1, alarms, sensors)
        attention = {
            "starts_s": np.array([10.0, 16, 22, 30]),
            "length_s": np.array(5),
            "alpha": np.eye(4)[best],
        }
        outcomes.append(Outcome(name, "engine", name, 40, truth, 4, assessment, internals=attention))
    found = warning_metrics(outcomes, {}, FieldRules(0, 0, 1))
    expected = {"warned": 1, "lead_median_s": 14, "false_alarm_verdicts": 1, "sensor_top1": 1 / 3}
    expected |= {"sensor_top3": 2 / 3, "attended_overlap": 2 / 3, "attended_centre": 1 / 3}
    assert {name: found[name] for name in expected} == pytest.approx(expected)
    assert found["attended_overlap_chance"] == 0.5


def rising(name, from_s, precursor_s=50):
    """A flight of 100 s whose score is the time since `from_s`."""
    times_s = np.arange(101.0)
    assessment = Assessment(times_s, (times_s - from_s).clip(min=0), np.inf, (), {})
    return Outcome(name, "wear", name, 100, Truth((Fault(precursor_s, 100),)), 1, assessment)


def test_lead_times_are_compared_where_one_flight_in_ten_is_warned_falsely():
    # Two flights reach 19 and 9 before their precursors, so the threshold is 9.
    flights = [rising("false", 30), rising("early", 40), rising("missed", 95)]
    flights += [rising(str(number), 60) for number in range(7)]
    found = warning_metrics(flights, {}, FieldRules(0, 0, 1))
    assert (found["fixed_share_warned"], found["fixed_share_lead_median_s"]) == (8, 30)
    assert not [name for name in found if name.startswith("sensor")]
