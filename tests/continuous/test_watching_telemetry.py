import io
import json
import os
import threading

import numpy as np
import pandas as pd
import pytest

import flightsift
from flightsift import FlightsiftError, UnassessableError


@pytest.fixture
def troubled(quiet):
    quiet.loc["2025-01-25 20:00":"2025-01-26 08:00", "wheel_current"] *= 1.3
    quiet.loc["2025-01-27 06:00":, "battery_temp"] += 25
    return quiet


def starts(alarms):
    return [(alarm.start_s, next(iter(alarm.sensors))) for alarm in alarms]


def test_restarts_anywhere_in_a_growing_file_repeat_and_lose_no_alarm(troubled, trained, tmp_path):
    text, file, alarms = troubled.to_csv().encode(), tmp_path / "sat.csv", []
    for size in (*range(20_003, len(text), 37_001), len(text), len(text)):  # most of them within a line
        file.write_bytes(text[:size])
        alarms += flightsift.watch(file, trained, once=True)
    assert starts(alarms) == starts(flightsift.scan(file, trained)[0].alarms)
    assert len(alarms) == 2


def test_passes_may_arrive_late_and_be_cleared_away(troubled, trained, tmp_path):
    (folder := tmp_path / "passes").mkdir()
    names = []
    for day, gone in ((27, None), (25, None), (26, 25)):
        troubled.loc[f"2025-01-{day}"].to_csv(folder / f"{day}.csv")
        if gone:
            (folder / f"{gone}.csv").unlink()
        names.append([name for _, name in starts(flightsift.watch(folder, trained, once=True))])
    assert names[:2] == [["battery_temp"], ["wheel_current"]]
    assert list(flightsift.watch(folder, trained, once=True)) == []


@pytest.mark.parametrize("is_dated", [True, False])
def test_passes_that_overlap_give_each_violation_once(is_dated, quiet, tmp_path):
    frame = quiet[["battery_temp"]][:400].copy()
    frame.iloc[[*range(100, 110), *range(130, 140), *range(300, 310)]], frame.iloc[118:122] = 50.0, -50.0
    frame = frame if is_dated else frame.set_axis(pd.Index(60 * np.arange(400), name="time_s"))
    options = {"limits": {"channels": {"battery_temp": {"red_low": -20, "red_high": 35}}}, "once": True}
    (folder := tmp_path / "passes").mkdir()
    frame.iloc[:200].to_csv(folder / "a.csv")
    assert [alarm.start_s / 60 for alarm in flightsift.watch(folder, **options)] == [100, 118]
    frame.iloc[120:].to_csv(folder / "b.csv")
    assert [alarm.start_s / 60 for alarm in flightsift.watch(folder, **options)] == [300]
    (folder / "a.csv").unlink()
    assert list(flightsift.watch(folder, **options)) == []


def test_the_last_line_of_a_finished_file_needs_no_end(quiet, write):
    file = write(quiet[["battery_temp"]][:99].to_csv() + "2025-01-25 01:39:00,50", "sat.csv")
    options = {"limits": {"channels": {"battery_temp": {"red_high": 35}}}, "once": True}
    assert list(flightsift.watch(file, **options)) == []
    os.utime(file, (0, 0))
    assert len(list(flightsift.watch(file, **options))) == 1


def test_it_waits_for_more_and_remembers_an_alarm_that_was_taken(troubled, trained, tmp_path):
    file = tmp_path / "sat.csv"
    troubled[:600].to_csv(file)
    writer = threading.Timer(0.3, lambda: troubled[600:].to_csv(file, mode="a", header=False))
    writer.start()
    watching = flightsift.watch(file, trained)
    first = next(watching)
    watching.close()
    writer.join()
    later = list(flightsift.watch(file, trained, once=True))
    assert [name for _, name in starts([first, *later])] == ["wheel_current", "battery_temp"]


def test_rows_on_a_pipe_raise_the_same_alarms(troubled, trained):
    alarms = flightsift.watch(io.BytesIO(troubled.to_csv().encode()), trained)
    assert starts(alarms) == starts(flightsift.scan(troubled, trained)[0].alarms)
    with pytest.raises(UnassessableError, match="no channel"):
        list(flightsift.watch(io.BytesIO(troubled[["mode", "wheel_speed"]].to_csv().encode()), trained))


def test_limits_alone_are_watched_with_dates(troubled, cli, write):
    troubled.to_csv("sat.csv")
    limits = write("[channels.battery_temp]\nyellow_high = 20", "limits.toml")
    command = ("watch", "sat.csv", "--limits", limits, "--once", "--json", "--state", "state.json")
    assert json.loads(cli(*command).out)["start_at"] == "2025-01-27T06:00:00"
    assert cli(*command).out == ""
    write("[", "state.json")
    refused = cli(*command)
    assert (refused.code, "name another file with --state" in refused.err) == (2, True)


def test_a_file_is_not_followed_with_nothing_to_judge_it_by(quiet, tmp_path):
    quiet.to_csv(tmp_path / "sat.csv")
    with pytest.raises(FlightsiftError, match="takes a model of it or its channels' limits"):
        next(flightsift.watch(tmp_path / "sat.csv"))
