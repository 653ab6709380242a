"""Every result that docs/methods/sift.md reports under "On other real logs"."""

import pandas as pd
import pytest

import flightsift

pytestmark = [pytest.mark.real_logs, pytest.mark.filterwarnings("ignore::UserWarning")]


@pytest.mark.slow
def test_a_model_of_the_other_hovers_flags_all_12_cut_propellers_and_no_healthy_hover(real_logs):
    labels = pd.read_csv(real_logs / "propeller/labels.csv").itertuples()
    flights = [flightsift.read_log(real_logs / "propeller" / row.log, label=row.label) for row in labels]
    assert (len(flights), sum(flight.faulty for flight in flights)) == (15, 12)
    findings = {
        flight.id: flightsift.scan(flight, flightsift.train([f for f in flights if f is not flight]))[0]
        for flight in flights
    }
    verdicts = {name: finding.verdict for name, finding in findings.items()}
    assert verdicts == {flight.id: "anomalous" if flight.faulty else "healthy" for flight in flights}
    first_sensors = {name: next(iter(f.alarms[0].sensors)) for name, f in findings.items() if f.alarms}
    assert len(first_sensors) == 12
    large_cuts = [sensor for name, sensor in first_sensors.items() if name.startswith(("20 mm", "25 mm"))]
    assert [sensor.startswith(("RCOU", "RATE", "ATT", "PID")) for sensor in large_cuts] == [True] * 6


def test_three_healthy_hovers_show_a_cut_propeller_and_its_motor(real_logs):
    logs = sorted((real_logs / "propeller").glob("*.BIN"))
    model = flightsift.train([log for log in logs if log.name.startswith("good")])
    findings = flightsift.scan([log for log in logs if log.name.startswith(("10", "20", "25"))], model)
    assert [finding.verdict for finding in findings] == ["anomalous"] * 9
    assert {next(iter(finding.alarms[0].sensors)) for finding in findings[3:]} == {"RCOU.C1"}


@pytest.mark.parametrize(
    ("name", "before_s", "crash_s", "raised_s"),
    [("ulog/ekf_failure.ulg", 60, 68, 69.5), ("dataflash/log171.bin", 150, 228, 228.7)],
)
def test_a_model_of_the_flight_so_far_finds_the_crash(real_logs, name, before_s, crash_s, raised_s):
    model = flightsift.train(flightsift.read_log(real_logs / name).between(0, before_s))
    (finding,) = flightsift.scan(real_logs / name, model)
    assert any(alarm.start_s - 1 <= crash_s <= alarm.end_s + 1 for alarm in finding.alarms)
    assert finding.alarms[0].raised_s == pytest.approx(raised_s, abs=0.051)
