from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from flightsift import Channel, FlightsiftError, Recording, read_log, scan
from tools.sample_flights import Quadcopter

MIXED = Recording(
    "a", {"fast": Channel([0, 0.5, 1, 1.5, 9], [1, 2, 3, 4, 5]), "slow": Channel([0.25, 1], [7, 8])}
)


def test_a_frame_keeps_every_sample_or_takes_the_latest_at_a_rate():
    assert MIXED.to_frame()["slow"].dropna().to_dict() == {0.25: 7, 1: 8}
    regular = MIXED.to_frame(rate_hz=1)
    np.testing.assert_array_equal(regular.loc[[0, 1, 2, 8, 9], "fast"], [1, 3, 4, np.nan, 5])
    with pytest.raises(FlightsiftError, match="choose a lower rate"):
        MIXED.to_frame(rate_hz=1e9)


@pytest.mark.parametrize(("name", "read"), [("out.csv", pd.read_csv), ("out.parquet", pd.read_parquet)])
def test_export_writes_the_log_s_own_values_and_replaces_nothing(cli, write, name, read):
    log = write(Quadcopter().ardupilot())
    assert cli("export", log, "--out", name, "--channels", "ATT.Roll,BAT").code == 0
    rows, roll = read(name), read_log(log).channels["ATT.Roll"]
    np.testing.assert_allclose(
        rows.dropna(subset="ATT.Roll")[["time_s", "ATT.Roll"]].T, [roll.times_s, roll.values]
    )
    assert str(rows["at"][0]).startswith("2025-03-01 10:00")
    assert "pass --overwrite" in cli("export", log, "--out", name).err
    cli("export", log, "--out", name, "--rate", 2, "--overwrite")
    assert len(read(name)) == 160


def test_a_name_stays_text_and_a_table_without_a_clock_takes_the_rate(cli, write):
    log = write("=cmd(),b\n1,2\n0,3\n2,1\n", "log.csv")
    assert "is the log itself" in cli("export", log, "--out", log, "--overwrite").err
    cli("export", log, "--out", "out.csv", "--rate", 2)
    assert Path("out.csv").read_text().splitlines()[:3] == ["time_s,'=cmd(),b", "0.0,1.0,2.0", "0.5,0.0,3.0"]


def test_a_finding_plots_without_a_model(write):
    crash, calm = scan([write(Quadcopter().lose_motor().px4(), "a"), write(Quadcopter().px4(), "b")])
    assert crash.plot().axes[0].get_title("left") == "Thrust that each motor gives, of its usual, %"
    assert len(calm.plot().axes) == 3


def test_a_healthy_log_takes_one_line(cli, write):
    assert cli("scan", write(Quadcopter().ardupilot())).out.count("\n") == 1
