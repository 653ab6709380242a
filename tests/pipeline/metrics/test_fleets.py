import numpy as np

from flightsift.core.assessment import Alarm, Assessment
from flightsift.core.outcome import Outcome
from flightsift.core.truth import Fault, Truth
from flightsift.evaluation.field import FieldRules
from pipeline.metrics.fleets import fleet_metrics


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
