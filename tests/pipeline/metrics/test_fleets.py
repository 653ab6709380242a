import numpy as np

from flightsift.core.assessment import Alarm, Assessment
from flightsift.core.outcome import Outcome
from flightsift.core.truth import Fault, Truth
from flightsift.evaluation.field import FieldRules
from pipeline.metrics.fleets import fleet_metrics
from pipeline.metrics.wear import wear_metrics


def test_a_fault_is_located_by_a_timely_alarm_that_names_its_sensor():
    def outcome(faults, *alarms):
        raised = tuple(Alarm(at_s, at_s, at_s, dict.fromkeys(names, 0.25)) for at_s, names in alarms)
        return Outcome("", "", "", 300, Truth(faults), 4, Assessment(np.zeros(1), np.zeros(1), 1, raised, {}))

    fault = (Fault(100, 300, ("a",)),)
    outcomes = [
        outcome(()),
        outcome((), (5, "abcd")),
        outcome(fault, (110, "abcd")),
        outcome(fault, (170, "abcd")),
    ]
    outcomes += [outcome(fault, (20, "dcba"), (120, "bcad")), outcome(fault, (110, "bcda"))]
    assert fleet_metrics(outcomes, FieldRules(0, 0.5, 1)) == {
        "healthy_logs": 2,
        "healthy_flagged": 1,
        "faulty_logs": 4,
        "faults_found": 3,
        "faults_with_a_sensor": 4,
        "faults_located": 2,
        "faults_named_first": 1,
    }


def test_a_run_to_failure_is_judged_from_its_first_alarm_and_without_its_pauses():
    readings_s = 3600.0 * np.array([0, 1, 2, 3, 4, 18, 19, 20])

    def metrics(*alarms):
        raised = tuple(Alarm(0, 3600 * a, 3600 * b, dict.fromkeys(names, 0.5)) for a, b, names in alarms)
        assessment, truth = Assessment(readings_s, readings_s, 1, raised, {}), Truth((Fault(0, 1, ("a",)),))
        return wear_metrics(Outcome("run-1", "", "", readings_s[-1], truth, 2, assessment), readings_s)

    assert metrics((2, 2, "ab"), (19, 20, "ba")) == {
        "lead_h_run_1": 18,
        "alarm_share_run_1": 0.5,
        "named_first_run_1": 1,
    }
    assert list(metrics((4, 20, "ba")).values()) == [16, 1, 0]
    assert list(metrics().values()) == [0, 0, 0]
