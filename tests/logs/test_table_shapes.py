"""Tables that are not one row for each time: long ones, several clocks, clocks that jump, rows that grow."""

import numpy as np
import pandas as pd
import pytest

from flightsift import inspect, read_log, scan, train
from tests.support import table

noise = np.random.default_rng(0).normal


def csv(rows, **options):
    return pd.DataFrame(rows).to_csv(index=False, **options)


def long_form(rows):
    long = rows.melt("time", var_name="parameter")
    long["time"] += long.groupby("parameter").ngroup() / 200  # each is sampled in its turn
    return long.sort_values("time")


def test_a_long_table_is_split_into_its_series():
    model = train([long_form(table(seed)) for seed in range(6)])
    assert set(model.channels) == set(table(0).columns[1:])
    (alarm,) = scan(long_form(table(10, fault_s=50)), model)[0].alarms
    assert (alarm.raised_s, "roll" in list(alarm.sensors)[:2]) == (pytest.approx(50, abs=0.3), True)


def test_an_influx_export_is_split_by_its_field(write):
    head = "#group,false,false,false,false,true,true\n"
    head += "#datatype,string,long,dateTime:RFC3339,double,string,string\n"
    head += "#default,_result,,,,,\n,result,table,_time,_value,_field,_measurement\n"
    stamps = pd.date_range("2031-05-06", periods=50, freq="10s").strftime("%Y-%m-%dT%H:%M:%SZ")
    rows = (
        f",,{n},{t},{noise():.2f},{name},eps\n" for n, name in enumerate(["volts", "amps"]) for t in stamps
    )
    summary = inspect(write(head + "".join(rows)))
    assert (summary["channels"], summary["duration_s"], summary["warnings"]) == (["volts", "amps"], 490, [])


@pytest.mark.parametrize("header", ["Time-Shock (g),Shock (g),Time (s),Height (ft)", "Time,rpm,Time,volts"])
def test_each_series_keeps_its_own_clock(header, write):
    rows = "".join(f"{n / 100},{noise():.3f},{n / 10},{noise():.3f}\n" for n in range(600))
    recording = read_log(write(f"{header}\n{rows}"))
    assert [channel.times_s[-1] for channel in recording.channels.values()] == [5.99, 59.9]
    assert recording.warnings == ()


@pytest.mark.parametrize(("name", "per_s", "bits"), [("time (us)", 10**6, 32), ("time_ms", 1000, 16)])
def test_a_counter_that_rolls_over_is_unwrapped(name, per_s, bits, write):
    stamps = (2**bits - 20 * per_s + np.arange(600) * per_s // 5) % 2**bits
    recording = read_log(write(csv({name: stamps, "gyro": np.arange(600) % 7})))
    assert (recording.duration_s, len(recording.flights_s)) == (119.8, 1)
    assert list(recording.channels["gyro"].values) == list(np.arange(600) % 7)


def test_blackbox_explorer_counts_in_microseconds(write):
    head = '"Product","Blackbox flight data recorder"\n"Firmware revision","Betaflight 4.4"\n'
    steps = np.arange(1500)
    rows = {
        "loopIteration": steps * 4,
        "time": 31e6 + steps * 1000,
        "gyroADC[0]": noise(0, 9, 1500),
        "motor[0]": steps % 9,
    }
    summary = inspect(write(head + csv(rows, quoting=2)))
    assert (summary["duration_s"], summary["details"]["gyroADC[0]"]["rate_hz"]) == (1.499, 1000)


@pytest.mark.parametrize("day", ["2031-03-30", "2031-10-26"])
def test_the_hour_of_summer_time_is_undone(day):
    stamps = pd.date_range(f"{day} 01:00", periods=900, freq="10s", tz="Europe/Berlin").tz_localize(None)
    summary = inspect(pd.DataFrame({"time": stamps.astype(str), "volts": noise(8, 0.01, 900)}))
    assert (summary["duration_s"], "an hour" in summary["warnings"][0]) == (8990, True)


@pytest.mark.parametrize("filler", [False, True])
def test_a_clock_may_have_a_column_each_for_hours_minutes_and_seconds(filler, write):
    head = "zulu hour;zulu min;zulu sec;oil pres;rpm\n"
    rows = [f"10;{s // 60};{s % 60};{noise(60):.1f};{noise(2400):.1f}" for s in range(0, 1000, 5)]
    if filler:
        head = f'"Label";{head}"Bit Label"' + ';"(N/A)"' * 5 + ';"raw A";"raw B"\n'
        rows = [f"{7 * number};{row};0xAB;0xCD" for number, row in enumerate(rows)]
    summary = inspect(write(head + "\n".join(rows) + "\n"), continuous=False)
    assert (summary["duration_s"], summary["channels"]) == (995, ["oil pres", "rpm"])


def test_cells_may_carry_their_unit(write):
    summary = inspect(
        write("time,bus\n" + "".join(f"{n * 0.04:.2f} s,{noise(12):.2f} V\n" for n in range(101)))
    )
    assert (summary["duration_s"], summary["details"]["bus"]["unit"]) == (4, "V")


def test_a_transmitter_s_new_sensor_does_not_shift_the_sticks(write):
    rows = [
        f"2031-05-06,10:{s // 60:02}:{s % 60:02}.000,{noise(12):.2f},{'4.1,' * (s >= 160)}1,2,3,{s * s % 53}"
        for s in range(240)
    ]
    recording = read_log(write("Date,Time,RxBt(V),Rud,Ele,Ail,Thr\n" + "\n".join(rows) + "\n"))
    assert list(recording.channels["Thr"].values) == [s * s % 53 for s in range(240)]
    assert "80 rows hold sensors that the header does not name" in recording.warnings[0]


@pytest.mark.parametrize("dead", ["airspeed", "heading", "throttle"])
def test_a_series_that_stops_does_not_end_a_long_table(dead):
    model = train([long_form(table(seed)) for seed in range(6)])
    rows = long_form(table(10))
    rows = rows[(rows["parameter"] != dead) | (rows["time"] < 40)]
    assert inspect(rows)["duration_s"] == pytest.approx(80, abs=0.1)
    (result,) = scan(rows, model)
    assert ("dead sensor", [dead]) in [(alarm.fault, list(alarm.sensors)) for alarm in result.alarms]


def test_a_series_that_begins_late_does_not_cut_off_the_others():
    rows = long_form(table(0))
    late = pd.DataFrame({"time": np.arange(60, 70.0), "parameter": "winch", "value": noise(size=10)})
    assert inspect(pd.concat([rows, late]))["duration_s"] == inspect(rows)["duration_s"]


def test_a_row_of_totals_is_no_series_of_a_long_table(write):
    rows = long_form(table(0))
    summary = inspect(write(csv(rows) + "Total,,123.4\n"))
    assert (summary["channels"], summary["duration_s"]) == (
        inspect(rows)["channels"],
        inspect(rows)["duration_s"],
    )


@pytest.mark.parametrize("order", [["slow", "fast"], ["fast", "slow"]])
def test_series_side_by_side_last_as_long_as_the_longest(order, write):
    steps_s, columns = {"slow": 0.1, "fast": 0.01}, {}
    for name in order:
        columns |= {f"Time {name} (s)": np.arange(200) * steps_s[name], name: noise(size=200)}
    assert inspect(write(csv(columns)))["duration_s"] == 19.9


def test_messages_that_share_a_time_are_merged_without_a_warning():
    times_s = np.arange(200) / 5
    each_type = [
        pd.DataFrame({"time_s": times_s[::n], name: noise(size=200 // n)})
        for name, n in (("roll", 1), ("volts", 2))
    ]
    rows = pd.concat(each_type).sort_values("time_s", kind="stable")
    assert not [warning for warning in inspect(rows)["warnings"] if "repeated" in warning]
    with_a_clash = pd.concat([rows, rows.iloc[50:60].assign(roll=9.0)]).sort_values("time_s", kind="stable")
    assert [warning for warning in inspect(with_a_clash)["warnings"] if "repeated" in warning]
