"""Tables as loggers, people and spreadsheets write them."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from flightsift import FlightsiftError, UnassessableError, inspect, read_log, scan
from flightsift.simulation.toy import toy
from tests.support import table

START = pd.Timestamp("2024-02-29 23:59:30")


@pytest.fixture
def write(tmp_path):
    def write(content, name="log.csv"):
        text = content.to_csv(index=False) if isinstance(content, pd.DataFrame) else content
        (tmp_path / name).write_bytes(text.encode() if isinstance(text, str) else text)
        return tmp_path / name

    return write


def content(source, **options):
    return {
        n: (c.times_s.tolist(), c.values.tolist()) for n, c in read_log(source, **options).channels.items()
    }


def dated(t, pattern):
    return (START + pd.to_timedelta((t * 1000).round(), unit="ms")).dt.strftime(pattern)


CLOCKS = {
    "s since boot": ("s", lambda t: {"t": t + 1234.5}),
    "s since 1970": ("s", lambda t: {"timestamp": t + 1.7e9}),
    "a spreadsheet's days": ("datetime", lambda t: {"time": (45_366.4 + t / 86_400).round(10)}),
    "ms": ("ms", lambda t: {"time": (t * 1e3).round().astype(int)}),
    "ms since 1970": ("ms", lambda t: {"time": (t * 1e3).round().astype(int) + 1_700_000_000_000}),
    "us": ("us", lambda t: {"timestamp": (t * 1e6).round().astype(int)}),
    "us since boot, as large as a date": (
        "us",
        lambda t: {"timestamp": (t * 1e6).round().astype(int) + 1_700_000_000},
    ),
    "us by header": ("us", lambda t: {"Time (µs)": (t * 1e6).round()}),
    "us by ArduPilot's name": ("us", lambda t: {"TimeUS": (t * 1e6).round()}),
    "ns": ("ns", lambda t: {"time": (t * 1e9).round().astype(int)}),
    "ns since 1970": ("ns", lambda t: {"stamp": (t * 1e9).round().astype(int) + 1_700_000_000 * 10**9}),
    "minutes": ("min", lambda t: {"elapsed_min": t / 60}),
    "ISO": ("datetime", lambda t: {"when": dated(t, "%Y-%m-%dT%H:%M:%S.%f+02:00")}),
    "two columns": ("datetime", lambda t: {"Date": dated(t, "%Y-%m-%d"), "Time": dated(t, "%H:%M:%S.%f")}),
    "day first": ("datetime", lambda t: {"Zeit": dated(t, "%d.%m.%Y %H:%M:%S,%f")}),
    "month first": ("datetime", lambda t: {"Date": dated(t, "%m/%d/%Y"), "Time": dated(t, "%I:%M:%S.%f %p")}),
    "time of day": ("datetime", lambda t: {"UTC": dated(t, "%H:%M:%S.%f")}),
    "minutes and seconds": ("datetime", lambda t: {"time": dated(t, "%M:%S.%f")}),
    "a coarse clock beside a fine one": (
        "ms",
        lambda t: {"datetime": dated(t, "%Y-%m-%d %H:%M:%S"), "time(millisecond)": (t * 1e3).round()},
    ),
}


@pytest.mark.parametrize("clock", CLOCKS)
def test_the_same_rows_on_any_clock_give_the_same_result(clock, write):
    clean, (unit, columns) = table(1), CLOCKS[clock]
    path = write(pd.concat([pd.DataFrame(columns(clean.time)), clean.drop(columns="time")], axis=1))
    assert content(path) == content(clean)
    assert inspect(path)["time_unit"] == unit


def test_an_ambiguous_unit_is_said_to_be_and_can_be_set(write):
    path = write(table(1).assign(time=np.arange(1600) * 10))
    (warning,) = inspect(path)["warnings"]
    assert "read as ms (100 Hz), but could be s (0.1 Hz); set it with --time-unit" in warning
    told = inspect(path, time_unit="s")
    assert (told["duration_s"], told["warnings"]) == (15990, [])


def test_without_a_time_column_the_rate_is_asked_for(write):
    clean = table(1)
    path = write(clean.drop(columns="time").assign(loop_time=np.resize([3, 2, 4], 1600)))
    with pytest.raises(UnassessableError, match="--rate"):
        inspect(path)
    assert content(path, rate_hz=20) == content(clean)
    assert content(write(clean.rename(columns={"time": "x"})), time_column="X") == content(clean)
    with pytest.raises(FlightsiftError, match="rate_hz"):
        inspect(path, rate_hz=0)


def test_disorder_repeats_and_blank_times_are_repaired_counted_and_warned_of(write):
    recording = read_log(write("time,a\n,9\n,9\n1,1.5\n2,2.5\n0,0.5\n4,4.5\n3,7\n3,3.5\n"))
    assert recording.channels["a"].values.tolist() == [0.5, 1.5, 2.5, 3.5, 4.5]
    assert recording.warnings[-1] == (
        "2 rows without a time (dropped), 2 rows out of order (sorted), 1 row with a repeated time (merged)"
    )


def test_rows_that_share_a_coarse_tick_are_all_kept():
    clean = table(1)
    assert content(clean.assign(time=np.floor(clean.time + 1e-9))) == content(clean)


@pytest.mark.parametrize(("last_pause_s", "kept"), [(20_000, 204), (90_000, 200)])
def test_a_few_last_rows_are_kept_if_the_logger_has_paused_for_as_long_before(write, last_pause_s, kept):
    steps_s = np.full(204, 600)
    steps_s[[100, 200]] = 50_000, last_pause_s
    rows = pd.DataFrame({"timestamp": START + pd.to_timedelta(steps_s.cumsum(), "s")})
    log = read_log(write(rows.assign(vibration=np.random.default_rng(0).normal(size=204))), continuous=False)
    assert log.channels["vibration"].values.size == kept


def test_one_wild_stamp_leaves_a_table_its_length(write):
    rows = table(1).astype({"time": object})
    rows.loc[700, "time"] = 2**63
    summary = inspect(write(rows))
    assert (summary["duration_s"], summary["warnings"]) == (
        79.95,
        ["dropped 1 sample stamped outside the flight"],
    )


def test_a_clock_that_gets_its_date_in_flight_gives_one_flight():
    rows = table(1)
    recording = read_log(rows.assign(time=rows.time + 1.7e9 * (rows.time >= 40)))
    assert list(recording.flights_s) == [pytest.approx((0, 79.95))]
    assert "it was continued there" in recording.warnings[0]


def test_a_clock_that_begins_anew_gives_two_flights():
    rows = table(1)
    flights_s = read_log(rows.assign(time=rows.time % 40)).flights_s
    assert [end_s - start_s for start_s, end_s in flights_s] == pytest.approx([39.95, 39.95])


def test_stamps_of_a_nanosecond_and_a_day_allocate_no_grid(write, model):
    rows = table(1).head(3).drop(columns="time").assign(time_s=[0, 1e-9, 86_400])
    assert scan(write(rows), model)[0].verdict == "unassessed"
    months = table(1).assign(time=lambda rows: rows.time * 1e5).rename(columns={"time": "time_s"})
    assert "over the limit" in scan(months, model)[0].reason


def semicolons(text):
    return text.replace(",", ";").replace(".", ",")


def with_units(text):
    return text.replace("\n", "\ns,deg,°,deg/s,m/s,%,deg\n", 1)


FORMS = {
    "byte-order mark": lambda text: text.encode("utf-8-sig"),
    "UTF-16": lambda text: text.encode("utf-16"),
    "UTF-16 without a mark": lambda text: text.encode("utf-16-be"),
    "Windows code page": lambda text: text.replace("\n", "\r\n").encode("cp1252"),
    "old Mac": lambda text: text.replace("\n", "\r"),
    "semicolons and decimal commas": semicolons,
    "declared delimiter": lambda text: "sep=;\n" + semicolons(text),
    "tabs": lambda text: text.replace(",", "\t"),
    "spaces": lambda text: text.replace(",", "   "),
    "quoted decimal commas": lambda text: (
        "".join(f'"{line}"\n' for line in text.splitlines()).replace(",", '","').replace(".", ",")
    ),
    "padded cells": lambda text: text.replace(",", " ,  "),
    "trailing delimiters": lambda text: text.replace("\n", ",,\n"),
    "title lines": lambda text: "Flight report,,,,,,\nExported,2024-03-01\n# by hand; roughly\n\n" + text,
    "a long preamble": lambda text: "".join(f'"setting_{i}",{i}\n' for i in range(150)) + text,
    "a commented header": lambda text: "# " + text,
    "units below": with_units,
    "units above": lambda text: "#s,deg,deg,deg/s,m/s,%,deg\n" + text,
    "empty rows": lambda text: (
        "\n" + text.replace("\n", "\n\n", 3).replace("\n2.0,", "\n,,,,,,\n2.0,") + "\n \n"
    ),
    "padding of a memory card": lambda text: text + "\0" * 500,
}


@pytest.mark.parametrize("form", FORMS)
def test_a_spreadsheet_s_form_gives_the_same_result_as_the_clean_file(form, write):
    clean = table(1, duration_s=10).rename(columns={"roll": "Rollwinkel_ü°"})
    path = write(FORMS[form](clean.to_csv(index=False)))
    assert content(path) == content(clean)
    assert not [warning for warning in inspect(path)["warnings"] if "cp1252" not in warning]


def test_a_code_page_that_is_not_western_is_recognised(write):
    text = "time,Скорость полёта,Высота над землёй,Температура двигателя\n0,1.5,2,3\n0.5,2.5,2,3\n"
    assert inspect(write(text.encode("cp1251")))["channels"][0] == "Скорость полёта"


def test_a_units_row_gives_the_clock_its_unit(write):
    assert inspect(write("time,a\nms,V\n0,1.5\n1,2.5\n2,1.5\n"))["duration_s"] == 0.002


@pytest.mark.parametrize(
    ("text", "values"),
    [
        ('time,a\n0,"1,234.5"\n0.5,"2,000"\n', [1234.5, 2000]),
        ("time;a\n0;1.234,5\n0,5;2.000\n", [1234.5, 2000]),
        ("time;a\n0;1,234\n1;−2,000\n", [1.234, -2]),
        ("time,a\n0,TRUE\n0.5,false\n", [1, 0]),
        ("time,a\n0,12%\n0.5,+1e2\n", [12, 100]),
        ("time;a\n" + "".join(f"{i};7\n" for i in range(500)) + "500;0,5\n", [7] * 500 + [0.5]),
        ("time,a\n0,(1.5)\n0.5,2.5-\n", [-1.5, -2.5]),
    ],
    ids=range(7),
)
def test_numbers_are_read_as_they_were_meant(text, values, write):
    assert content(write(text))["a"][1] == values


cells = st.floats(-1e9, 1e9).map(lambda value: round(value, 4)) | st.just(np.nan)


@settings(max_examples=150)
@given(
    rows=st.lists(st.tuples(cells, cells), min_size=3, max_size=30),
    delimiter=st.sampled_from(",;\t|"),
    comma=st.booleans(),
    encoding=st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "utf-32", "cp1252"]),
    ending=st.sampled_from(["\n", "\r\n", "\r"]),
    pad=st.sampled_from(["", " "]),
    title=st.sampled_from(["", "My flight", "# 3 runs"]),
    shuffle=st.randoms(),
)
def test_any_table_in_any_form_reads_back(
    rows, delimiter, comma, encoding, ending, pad, title, shuffle, tmp_path_factory
):
    def cell(value):
        text = "" if np.isnan(value) else f"{value:.4f}".replace(".", "," if comma else ".")
        return f'"{text}"' if delimiter in text else pad + text

    lines = [delimiter.join(map(cell, (i / 4, *row))) for i, row in enumerate(rows)]
    shuffle.shuffle(lines)
    path = tmp_path_factory.getbasetemp() / "any.csv"
    path.write_bytes(
        ending.join([title, delimiter.join(["time_s", "größe", "b c"]), *lines, ""]).encode(encoding)
    )
    expected = {
        n: v for n, v in zip(("größe", "b c"), np.transpose(rows), strict=True) if np.isfinite(v).any()
    }
    if expected:
        channels = read_log(path, channels=list(expected)).channels
        for name, values in expected.items():
            np.testing.assert_array_equal(channels[name].values, values)
            np.testing.assert_array_equal(channels[name].times_s, np.arange(len(rows)) / 4)


@settings(max_examples=300)
@given(
    st.text('time,;\t"\n\n01239.-: é\0#e', max_size=80), st.sampled_from(["", "time,a\n", "time;a\n0;1\n"])
)
def test_any_text_gives_a_log_or_a_refusal(tmp_path_factory, text, header):
    path = tmp_path_factory.getbasetemp() / "any.csv"
    path.write_text(header + text)
    try:
        outcome = inspect(path)["duration_s"] >= 0
    except UnassessableError as error:
        outcome = str(error).startswith("any.csv: ")
    assert outcome


@pytest.mark.parametrize("garbage", [b"\0" * 16, b"\xff" * 16, b'"' + b"x" * 15])
def test_a_damaged_or_cut_line_is_dropped_and_shifts_no_value(garbage, write):
    clean = table(1)
    data = clean.to_csv(index=False).encode()
    recording = read_log(write(data[:30_000] + garbage + data[30_016:-20]))
    roll = recording.channels["roll"]
    assert 1596 <= roll.values.size < 1599
    assert roll.values.tolist() == clean.roll[(roll.times_s * 20).round().astype(int)].tolist()
    assert {"cut short", "damaged line"} == {
        w for w in ("cut short", "damaged line") if w in " ".join(recording.warnings)
    }


def test_what_identifies_the_flight_is_left_out_and_listed():
    rows = table(1)
    t, noise = rows.time, rows.roll / 1000
    unwanted = {
        "gps_time": (t + 5e5, "clock"),
        "date": ("2024-03-01", "date"),
        "loopIteration": (t * 40, "counter"),
        "n": (np.arange(1600), "counter"),
        "Latitude": (47 + noise, "position"),
        "gpsLon_deg": (8 + noise, "position"),
        "alt": (500 + noise, "position"),
        "pos_x": (t, "position"),
        "label": (0, "label"),
        "mode": ("AUTO", "text"),
    }
    wanted = dict.fromkeys(["LatAc", "long_accel", "aileron_position", "yaw_rate"], noise)
    summary = inspect(rows.assign(**{name: values for name, (values, _) in unwanted.items()}, **wanted))
    assert summary["channels"] == [*rows.columns[1:], *wanted]
    for name, (_, reason) in unwanted.items():
        assert reason in summary["left_out"][name]
    assert [name for name, about in summary["details"].items() if about["period"]] == ["heading"]


def test_channels_and_exclude_override_the_choice():
    rows = table(1).assign(lat=47.0, **{"gyro[0]": 0.5})
    assert inspect(rows, channels=["ROLL*", "lat", "gyro[0]"], exclude=["*rate"])["channels"] == [
        "roll",
        "lat",
        "gyro[0]",
    ]
    assert inspect(rows, exclude=["roll"])["left_out"]["roll"] == "excluded"
    with pytest.raises(FlightsiftError, match=r"no channel matches 'rol' \(did you mean 'roll'"):
        inspect(rows, exclude=["rol"])


@pytest.mark.parametrize("keys", [(0, 1), ("front", "back")])
def test_two_imus_in_one_table_are_two_sets_of_channels(keys):
    rows = pd.DataFrame(
        {"time": np.repeat(np.arange(50) / 10, 2), "imu": keys * 50, "gyro": [0.25, 0.75] * 50}
    )
    assert {name: set(values) for name, (_, values) in content(rows).items()} == {
        f"gyro[{keys[0]}]": {0.25},
        f"gyro[{keys[1]}]": {0.75},
    }


def test_a_dataframe_and_parquet_may_keep_their_time_in_the_index(tmp_path):
    clean = table(1)
    offsets = pd.to_timedelta((clean.time * 1000).round().to_numpy(), unit="ms")
    for index in (offsets, (START + offsets).tz_localize("Europe/Zurich"), clean.time):
        frame = clean.drop(columns="time").set_index(index)
        frame.to_parquet(tmp_path / "log")
        assert content(frame) == content(tmp_path / "log") == content(clean)
    assert inspect(tmp_path / "log")["format"] == "parquet"


def test_a_saved_recording_is_read_as_it_is(tmp_path):
    toy(0).save(tmp_path / "log")
    channels = read_log(tmp_path / "log").channels
    assert (list(channels), channels["heading"].period, channels["flag"].values.size) == (
        list(toy(0).channels),
        360,
        49,
    )


def test_input_beyond_a_limit_is_refused(write, tmp_path):
    with pytest.raises(UnassessableError, match="5,001 columns, over the limit of 5,000"):
        inspect(write("time" + "".join(f",c{i}" for i in range(5000)) + ("\n1" + ",1" * 5000) * 2))
    with write(table(1), "huge.csv").open("ab") as sparse:
        sparse.truncate(2**31 + 2**28)
    with pytest.raises(UnassessableError, match=r"2\.2 GiB, over the limit of 2 GiB"):
        inspect(tmp_path / "huge.csv")


@pytest.mark.parametrize("name", ["Musi 👩‍🔧 ✅", "Temp °C", "高度", "höhe"])
def test_utf_8_is_read_as_utf_8_whatever_junk_follows(name, write):
    text = table(0).rename(columns={"roll": name}).to_csv(index=False).encode()
    assert name in inspect(write(text + bytes(range(128, 256)) * 4))["channels"]
