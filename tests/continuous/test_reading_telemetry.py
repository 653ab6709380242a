from datetime import datetime

import numpy as np
import pandas as pd
import pytest

import flightsift
from flightsift import FlightsiftError, Recording
from flightsift.core.calendar import Calendar, length_text, pace_text, parsed_date
from flightsift.core.states import code_of


def rows(count=200, step="10min", **columns):
    noise = np.random.default_rng(0).normal(size=count).round(3)
    times = pd.date_range("2021-03-01", periods=count, freq=step)
    return pd.DataFrame(
        {"time": times, "bus": 28 + noise} | {n: np.resize(v, count) for n, v in columns.items()}
    )


@pytest.mark.parametrize(
    ("frame", "is_continuous"),
    [
        (rows(), True),
        (rows(step="5s", roll=[1.5, 2.5, 0.5]), True),  # a spacecraft has an attitude too
        (rows(4000, "1s"), True),
        (rows(step="1s"), False),
        (rows(4000, "1s", roll=[1.5, 2.5, 0.5]), False),
        (rows(step="5s", airspeed=[40.0, 41.0]), False),
        (rows(step="1D", airspeed=[40.0, 41.0]), True),  # an engine's trend data: a row for each flight
        (rows(in_air=[1]), False),
    ],
)
def test_a_slow_or_long_table_is_continuous_unless_something_marks_a_flight(frame, is_continuous):
    assert flightsift.inspect(frame)["continuous"] is is_continuous
    assert flightsift.inspect(frame, continuous=not is_continuous)["continuous"] is not is_continuous


def test_no_sample_is_outside_a_flight_or_on_the_ground():
    frame = rows(400)
    frame.loc[:150, "bus"] = 28.0
    frame.loc[396:, "time"] += pd.Timedelta(days=200)
    log = flightsift.read_log(frame)
    assert (log.channels["bus"].values.size, log.airborne_s, log.warnings) == (400, None, ())


def test_a_stamp_from_a_clock_that_was_not_set_does_not_date_the_log():
    frame = rows()
    frame.loc[0, "time"] = pd.Timestamp("1970-01-01")
    about = flightsift.inspect(frame)
    assert about["started_at"] == "2021-03-01T00:10:00"
    assert about["warnings"] == ["dropped 1 sample stamped years away from the rest"]


def test_inspect_speaks_of_dates_and_passes_and_never_of_flights(cli):
    frame = rows(heater=["ON", "OFF"])
    frame.loc[100:, "time"] += pd.Timedelta(days=3)
    frame.to_csv("sat.csv", index=False)
    out = cli("inspect", "sat.csv").out
    for expected in (
        "csv, 4.4 days",
        "continuous telemetry",
        "Passes: 2, with gaps of up to 3 days",
        "every 10 min",
    ):
        assert expected in out
    assert "a state: OFF, ON" in out
    assert "flight" not in out


def test_a_state_has_the_same_code_in_every_file(tmp_path):
    first = flightsift.read_log(
        rows(mode=["Safe", "Science"], word=["F0", "10", "0A"], flags=["0x01", "0x1b"])
    )
    second = flightsift.read_log(rows(mode=["SCIENCE"]))
    assert first.channels["mode"].values[1] == second.channels["mode"].values[0] == code_of("science")
    assert first.channels["word"].values[:3].tolist() == [240, 16, 10]
    assert first.channels["flags"].values[:2].tolist() == [1, 27]
    assert first.warnings == ()
    first.save(tmp_path / "saved.parquet")
    loaded = Recording.load(tmp_path / "saved.parquet")
    assert (loaded.is_continuous, loaded.meanings) == (True, first.meanings)


def test_labels_counters_free_text_and_raw_twins_are_no_channels():
    frame = rows(
        changepoint=[0, 1], anomaly=["no", "yes"], label=["a", "b"], **{"bus (raw)": ["0A1F", "0B20"]}
    )
    frame["packets"] = np.random.default_rng(0).integers(1, 9, len(frame)).cumsum()
    frame["remark"] = [f"packet {number}" for number in range(len(frame))]
    assert flightsift.inspect(frame)["channels"] == ["bus"]
    assert flightsift.inspect(rows(step="100ms", changepoint=[0, 1]))["channels"] == ["bus"]


def test_steps_of_5_are_seconds_if_no_temperature_could_move_so_fast():
    stamps = 5 * np.arange(1080)
    orbit = pd.DataFrame({"Time Stamp": stamps, "panel (°C)": 30 * np.sin(stamps / 900)})
    bench = pd.DataFrame({"Time Stamp": stamps, "chip (°C)": 30 + np.sin(stamps / 900) / 10})
    assert [flightsift.inspect(frame)["time_unit"] for frame in (orbit, bench)] == ["s", "ms"]


@pytest.mark.parametrize("form", ["%Y-%jT%H:%M:%S", "%Y:%j:%H:%M:%S.%f", "%Y-%m-%d %H:%M"])
def test_dates_by_day_of_the_year_and_of_the_last_century_are_read(form):
    frame = rows(step="1D")
    frame["time"] = (frame["time"] - pd.DateOffset(years=24)).dt.strftime(form)
    about = flightsift.inspect(frame)
    assert (about["started_at"], about["duration_s"]) == ("1997-03-01T00:00:00", 199 * 86_400)


def workbook(path, **sheets):
    with pd.ExcelWriter(path) as book:
        for name, frame in sheets.items():
            frame.to_excel(book, sheet_name=name, index=False)
    return path


def test_sheets_that_follow_each_other_are_one_log(tmp_path):
    frame, notes = rows(mode=["Safe", "Science"]), pd.DataFrame({"About": ["Exported by the ground station"]})
    log = flightsift.read_log(workbook(tmp_path / "a.xlsx", late=frame[120:], early=frame[:120], notes=notes))
    assert log.channels["bus"].values.tolist() == pytest.approx(frame["bus"].tolist())
    assert log.started_at == datetime(2021, 3, 1)
    assert ["'notes' was not read" in warning for warning in log.warnings] == [True]


def test_sheets_of_different_subsystems_lie_side_by_side(tmp_path):
    thermal = rows(100, "20min", temp=[1.5, 2.5, 4.0]).drop(columns="bus")
    log = flightsift.read_log(workbook(tmp_path / "a.xlsx", power=rows(), thermal=thermal))
    assert {name: channel.values.size for name, channel in log.channels.items()} == {"bus": 200, "temp": 100}


def test_sheets_whose_clocks_start_anew_are_each_a_log(tmp_path):
    orbit = rows().assign(time=np.arange(200) * 5).rename(columns={"time": "time_s"})
    path = workbook(tmp_path / "a.xlsx", monday=orbit, tuesday=orbit.assign(bus=orbit["bus"] + 9))
    findings = flightsift.scan(path, limits={"channels": {"bus": {"red_high": 34}}})
    assert [(f.log, f.verdict) for f in findings] == [
        ("a.xlsx#monday", "healthy"),
        ("a.xlsx#tuesday", "anomalous"),
    ]


def test_a_period_runs_from_one_date_up_to_the_other():
    log = flightsift.read_log(rows(500), since="2021-03-02", until="2021-03-03")
    assert (log.started_at, log.channels["bus"].values.size) == (datetime(2021, 3, 2), 144)
    zoned = flightsift.read_log(rows(500), since="2021-03-02T02:00+02:00")
    assert zoned.started_at == datetime(2021, 3, 2)
    in_tokyo = rows(500).assign(time=lambda frame: frame["time"].astype(str) + "+09:00")
    started_at = flightsift.read_log(in_tokyo, since="2021-03-02").started_at
    assert Calendar(started_at).text(0) == "2021-03-02 00:00 UTC+09:00"


@pytest.mark.parametrize(
    ("frame", "period", "cause"),
    [
        (rows(), {"since": "2022"}, "no data in the chosen period: its data run from 2021-03-01 00:00 to"),
        (rows(), {"since": "2021-03-02", "until": "2021-03-01"}, "--until must be later than --from"),
        (rows(), {"until": "soon"}, "--until must be a date such as"),
        (
            rows().assign(time=np.arange(200) * 60.0).rename(columns={"time": "time_s"}),
            {"since": "2021"},
            "no dates",
        ),
    ],
)
def test_a_period_that_cannot_be_chosen_says_why(frame, period, cause):
    with pytest.raises(FlightsiftError, match=cause):
        flightsift.read_log(frame, **period)


def test_a_date_whose_day_and_month_could_be_swapped_is_refused():
    assert (
        parsed_date("31/03/2024 14:30", "x")
        == parsed_date("3/31/2024 14:30", "x")
        == datetime(2024, 3, 31, 14, 30)
    )
    with pytest.raises(FlightsiftError, match="must be a date such as"):
        parsed_date("01/02/2024", "x")


def test_times_are_said_as_a_person_would():
    assert [length_text(s) for s in (7, 600, 10_800, 950_000, 3.5e8)] == [
        "7 s",
        "10 min",
        "3 h",
        "11 days",
        "11 years",
    ]
    assert [pace_text(hz) for hz in (50, 1, 1 / 10_800)] == ["50 Hz", "1 Hz", "every 3 h"]
    assert [Calendar().text(s) for s in (0, 4320, 100_000)] == ["0 s", "1 h 12 min", "1 d 3 h 46 min"]
