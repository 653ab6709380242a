"""A log is healthy only if nearly all of its flight was read and assessed, in `scan`, `watch` and serving."""

import io
import warnings
from functools import cache

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import flightsift
from flightsift import FlightsiftError, scan, train
from flightsift.pyfunc import Served
from tests.support import table

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")

SENSORS = list(table(0).columns[1:])
ROWS = len(table(0))


@cache
def model_of(method):
    return train([table(seed) for seed in range(6)], method=method)


def judge(rows, method="sift"):
    (finding,) = scan(rows, model_of(method))
    return finding


def watched(rows, method="sift"):
    """The alarms, or the error; and the warnings."""
    stream = io.BytesIO(rows.to_csv(index=False).encode())
    with warnings.catch_warnings(record=True, action="always") as caught:
        try:
            result = list(flightsift.watch(stream, model_of(method)))
        except FlightsiftError as error:
            result = error
    return result, "\n".join(str(warning.message) for warning in caught)


def damaged(rows, way, columns, lost):
    """`lost` marks the rows in which those columns are damaged."""
    rows = rows.copy()
    if way == "removed":
        return rows[~lost]
    if way == "clock blank":
        rows.loc[lost, "time"] = np.nan
    elif way == "clock stuck":
        rows["time"] = rows["time"].mask(lost).ffill().bfill()
    elif way == "frozen":
        rows[columns] = rows[columns].mask(pd.Series(lost), axis=0).ffill().bfill()
    else:
        rows.loc[lost, columns] = {"blank": np.nan, "infinite": np.inf, "zero": 0.0}[way]
    return rows


@st.composite
def losses(draw):
    """A fifth of the flight or more, in one stretch, in a few, or row by row."""
    way = draw(
        st.sampled_from(["removed", "blank", "infinite", "frozen", "zero", "clock blank", "clock stuck"])
    )
    columns = draw(st.just(SENSORS) | st.lists(st.sampled_from(SENSORS), min_size=1, unique=True))
    count = round(ROWS * draw(st.floats(0.2, 0.7)))
    rng = np.random.default_rng(draw(st.integers(0, 2**32)))
    # A value that is held for one row is that of a slower sensor, and loses nothing.
    pieces = draw(
        st.sampled_from([1, 1, 2, 3, 5, 8] + [count] * (way in ("removed", "blank", "clock blank")))
    )
    # A log whose first or last rows were removed cannot be told from a shorter flight.
    margin = int(way == "removed")
    kept_before = np.sort(rng.integers(margin, ROWS - count + 1 - margin, pieces))
    if pieces == 1 and not margin:
        kept_before[0] = draw(st.sampled_from([0, kept_before[0], ROWS - count]))
    lost = np.zeros(ROWS, bool)
    lost[np.arange(count) + kept_before[np.arange(count) * pieces // count]] = True
    return way, columns, lost


@pytest.mark.parametrize("method", ["sift", "limits"])
@settings(max_examples=150)
@given(losses(), st.integers(10, 19))
def test_a_flight_that_lost_a_fifth_is_never_healthy(method, loss, seed):
    assert judge(damaged(table(seed), *loss), method).verdict != "healthy"


@settings(max_examples=40)
@given(losses())
def test_a_stream_that_lost_a_fifth_never_ends_quietly(loss):
    assert watched(damaged(table(10), *loss), "limits")[0] != []


@pytest.mark.parametrize("method", ["sift", "limits"])
def test_whole_flights_are_healthy_and_wholly_assessed(method):
    findings = [judge(table(seed), method) for seed in range(10, 20)]
    assert {(finding.to_dict()["assessed_share"], finding.sensor_faults) for finding in findings} == {(1, ())}
    assert sum(finding.verdict == "healthy" for finding in findings) >= 8
    assert watched(table(10), method) == ([], "")


FAULTS = [
    ("blank", ["roll"], 64, 80, "dead sensor"),
    ("infinite", ["roll"], 64, 80, "dead sensor"),
    ("blank", SENSORS, 30, 47, "dead sensor"),
    ("frozen", ["throttle"], 40, 80, "frozen sensor"),
    ("zero", ["airspeed"], 50, 55, "sensor at zero"),
    ("zero", SENSORS, 20, 80, "sensor at zero"),
]


@pytest.mark.parametrize(("way", "columns", "start_s", "end_s", "kind"), FAULTS)
def test_a_sensor_that_fails_is_a_fault_with_its_time_and_name(way, columns, start_s, end_s, kind):
    rows = table(10)
    rows = damaged(rows, way, columns, rows["time"].between(start_s, end_s).to_numpy())
    finding = judge(rows)
    (fault,) = finding.sensor_faults
    failed = set(columns) - ({"throttle"} if way == "zero" else set())  # which may rightly be closed
    assert (finding.verdict, fault.fault, set(fault.sensors)) == ("anomalous", kind, failed)
    assert (fault.start_s, fault.end_s) == pytest.approx((start_s, end_s), abs=0.11)
    assert finding.assessed_share == pytest.approx(1 - (end_s - start_s) / 80, abs=0.01)
    assert min(columns) in str(finding)

    live = [alarm for alarm in watched(rows)[0] if alarm.fault == kind]
    assert {name for alarm in live for name in alarm.sensors} == failed
    assert (live[0].start_s, live[0].raised_s) == pytest.approx((fault.start_s, fault.raised_s))


def test_a_gap_in_every_channel_is_lost_time_and_no_fault_of_a_sensor():
    rows = table(10)
    short, long = (judge(rows[~rows["time"].between(30, end_s)], "limits") for end_s in (35, 47))
    assert (short.verdict, short.assessed_share) == ("healthy", pytest.approx(1 - 5.1 / 80, abs=0.001))
    assert long.reason == "only 78% of the flight was assessed: there are no data from 30 s to 47 s"


def test_a_long_stream_counts_each_loss_once():
    rows = table(10, duration_s=400)
    rows = rows[~(rows["time"] % 50).between(20, 28)]
    error, _ = watched(rows, "limits")
    assert f"only {judge(rows, 'limits').assessed_percent}% of the flight" in str(error)
    assert "83%" in str(error)


@pytest.mark.parametrize(
    ("way", "said"), [("clock stuck", "clock sticks at"), ("clock blank", "have no time")]
)
def test_a_clock_that_fails_hides_no_fault(way, said):
    rows = table(10, fault_s=59)
    rows = damaged(rows, way, [], (rows["time"] > 30).to_numpy())
    assert judge(rows).verdict != "healthy"
    error, warned = watched(rows)
    assert "only 37% of the flight" in str(error)
    assert said in warned


@pytest.mark.parametrize("stamp", [1e9, 1e300, -1e9])
def test_a_stream_drops_one_row_with_a_wild_time(stamp):
    rows = table(10, fault_s=59)
    rows.loc[600, "time"] = stamp
    (alarm,), _ = watched(rows)
    assert alarm.raised_s == pytest.approx(59, abs=0.3)


@pytest.mark.parametrize("flag", ["armed", "in_air"])
@pytest.mark.parametrize("named", [True, False])
def test_a_flag_that_drops_in_flight_hides_no_fault(flag, named):
    names = {} if named else {"airspeed": "s1", "throttle": "s2"}
    model = train([table(seed).rename(columns=names) for seed in range(6)])
    rows = table(10, fault_s=59).rename(columns=names)
    rows[flag] = (rows["time"] < 30).astype(int)
    (alarm,) = scan(rows, model)[0].alarms
    (live,) = flightsift.watch(io.BytesIO(rows.to_csv(index=False).encode()), model)
    assert (alarm.raised_s, live.raised_s) == pytest.approx((59, 59), abs=0.3)


def test_lines_that_cannot_be_read_count_against_a_log(write):
    lines = table(10).to_csv(index=False).splitlines()
    lines[1200:] = [f"{line},7" for line in lines[1200:]]
    finding = judge(write("\n".join(lines) + "\n"))
    assert finding.verdict == "unassessed"
    assert "could not be read" in finding.reason


def test_serving_follows_the_same_rule(tmp_path):
    model_of("limits").save(tmp_path / "model")
    rows = table(10)
    logs = pd.concat([rows.assign(log="whole"), rows[~rows["time"].between(30, 50)].assign(log="holed")])
    answer = Served(str(tmp_path / "model")).predict(logs)
    assert list(answer["verdict"]) == ["healthy", "unassessed"]
    assert list(answer["assessed_share"]) == pytest.approx([1, 0.749])


def test_a_warning_from_training_is_given_once():
    model = train(table(0))
    with pytest.warns(UserWarning, match="in training") as caught:
        findings = scan([table(1), table(2)], model)
    assert (len(caught), [finding.warnings for finding in findings]) == (1, [(), ()])


def test_a_stream_reports_a_long_outage_once():
    rows = table(10, duration_s=500)
    alarms, _ = watched(damaged(rows, "blank", ["roll"], rows["time"].between(100, 400).to_numpy()))
    assert [alarm.start_s for alarm in alarms if alarm.fault == "dead sensor"] == [99.95]


@pytest.mark.parametrize(("gap_s", "is_lost"), [(700, True), (9000, False)])
def test_a_stream_and_a_log_agree_on_what_parts_two_sessions(gap_s, is_lost):
    rows = table(10, duration_s=300)
    rows["time"] += gap_s * (rows["time"] >= 150)
    assert (judge(rows).assessed_share < 0.9, watched(rows)[0] != []) == (is_lost, is_lost)
