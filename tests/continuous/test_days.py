"""Clocks that count days."""

from datetime import datetime

import numpy as np
import pandas as pd
import pytest

from flightsift import read_log
from flightsift.core.states import code_of


@pytest.mark.parametrize(
    ("column", "first", "minutes", "unit"),
    [("time", 45_658, 10, None), ("time", 45_658, 180, "d"), ("MJD", 60_676, 7, None)],
)
def test_day_numbers_are_dates(column, first, minutes, unit):
    rows = {
        column: first + np.arange(200) * minutes / 1440,
        "volts": np.random.default_rng(0).normal(size=200),
    }
    log = read_log(pd.DataFrame(rows), time_unit=unit)
    assert log.started_at.replace(tzinfo=None) == datetime(2025, 1, 1)
    assert log.duration_s == pytest.approx(199 * 60 * minutes)


def test_days_since_launch_need_their_unit():
    rows = {"time": np.arange(200) / 4, "volts": np.random.default_rng(0).normal(size=200)}
    log = read_log(pd.DataFrame(rows), time_unit="d")
    assert (log.started_at, log.duration_s) == (None, pytest.approx(199 * 21_600))


def test_a_state_is_the_same_however_its_accents_are_encoded():
    assert code_of("S\u00e9curit\u00e9") == code_of("Se\u0301curite\u0301") != code_of("Securite")
