"""`fleet`: the inventory, the ranking, the trends, and what a second run reads."""

import csv
import gzip
import shutil
from datetime import UTC, datetime, timedelta
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import flightsift
from flightsift.intake.loading import Reading
from flightsift.maintenance.inventory import Member
from flightsift.maintenance.trends import trends_of
from tests.support import table
from tools.sample_flights import Quadcopter

FIRST_DAY = datetime(2025, 3, 1, 10, tzinfo=UTC)
QUAD = "000000000000000000000001"


def hover(day, serial=1, weak=0.0, season=0):
    """The wind differs from day to day, and moves work between the motors."""
    flight = Quadcopter(1000 * season + 100 * serial + day, 30, serial, FIRST_DAY + timedelta(days=day))
    winds = np.random.default_rng(flight.seed).normal(0, 0.004, 4)
    flight.add(5, 25, **{f"motor_{n}": wind + weak * (n == 2) for n, wind in enumerate(winds, start=1)})
    return flight


@pytest.fixture
def logs(tmp_path):
    """Six hovers of one vehicle, of which the last has a weak motor, and three logs of two others."""
    folder = tmp_path / "logs"
    folder.mkdir()
    for day in range(6):
        (folder / f"a{day}.bin").write_bytes(hover(day, weak=0.04 * (day == 5)).ardupilot())
    (folder / "b0.ulg").write_bytes(hover(0, serial=2).px4())
    (folder / "b1.ulg").write_bytes(Quadcopter(serial=2).lose_motor().px4())
    table(0).to_csv(folder / "c.csv", index=False)
    return folder


def test_logs_are_ranked_within_their_vehicles(logs):
    rows = flightsift.fleet(logs).set_index("log")
    assert rows.groupby("vehicle").size().to_dict() == {QUAD: 6, f"{2:036x}": 2, "unidentified vehicle 1": 1}
    assert rows.index[rows["rank"] == 1].tolist() == ["b1.ulg", "a5.bin", "c.csv"]  # the crash first
    assert rows.loc["a5.bin", "verdict"] == "healthy"  # too slight for a check
    assert rows.loc["a5.bin", "why"] == "Motor 2 works 6% harder than in this vehicle's other flights."
    assert rows.loc["b1.ulg", "why"] == "It crashed. At 30.0 s, motor 3 probably lost its thrust."


@pytest.mark.parametrize("autopilot", ["ardupilot", "px4"])
def test_indicators_are_in_physical_units(autopilot, write):
    flight = Quadcopter()
    flight.add(5, 75, motor_1=0.04, roll=2)
    (row,) = flightsift.fleet(write(getattr(flight, autopilot)())).to_dict("records")
    assert row["motor_1_share_percent"] == pytest.approx(100 * 0.54 / 2.04, abs=0.1)
    assert row["hover_throttle_percent"] == pytest.approx(50, abs=0.2)
    assert row["vibration_m_s2"] == pytest.approx(0.25 * {"ardupilot": 30, "px4": 9.81}[autopilot], rel=0.02)
    assert row["tracking_error_deg"] == pytest.approx(2, abs=0.2)
    assert row["battery_sag_mv_per_a"] == pytest.approx(30, abs=3)
    assert row["velocity_innovation_ratio"] == pytest.approx(0.1, rel=0.02)


def test_a_piston_engine_is_judged_in_cruise():
    def flight(seed, oil_psi=70):
        rng, cruise = np.random.default_rng(seed), np.arange(600) >= 200
        columns = {"rpm": np.where(cruise, 2400, 1000), "oil_pressure_psi": np.where(cruise, oil_psi, 40)}
        columns |= {f"egt_{n}_degc": 700 + np.where(cruise, 10, 60) * n for n in range(1, 5)}
        return pd.DataFrame(
            {"time_s": np.arange(600), **{k: v + rng.normal(0, 0.3, 600) for k, v in columns.items()}}
        )

    first = flightsift.fleet(
        {"a": flight(0), "b": flight(1), "low": flight(2, 55), "high": flight(3, 80)}
    ).iloc[0]
    assert (first["log"], round(first["exhaust_temperature_spread_c"])) == ("low", 30)
    assert first["why"].startswith("The oil pressure in cruise is 55 psi, against 70 psi")


def test_a_copy_counts_once_and_a_damaged_log_stops_nothing(logs, cli):
    (logs / "z.bin.gz").write_bytes(gzip.compress((logs / "a5.bin").read_bytes()))
    (logs / "broken.ulg").write_bytes(b"ULog\x01\x12\x35")
    ran = cli("fleet", logs, "--json")
    records = {record["log"]: record for record in ran.objects}
    assert (ran.code, len(records)) == (2, 11)
    assert (records["z.bin.gz"]["copy_of"], records["z.bin.gz"]["rank"]) == ("a5.bin", None)
    assert (records["broken.ulg"]["verdict"], records["broken.ulg"]["vehicle"]) == ("unassessed", None)
    scanned = cli("scan", logs / "a5.bin", "--json").objects[0]
    assert (
        records["a5.bin"].items()
        >= (scanned | {"rank": 1, "started_at": "2025-03-06T10:00:00+00:00"}).items()
    )
    assert f"{QUAD}: multirotor, 6 logs, 6 flights, 2.0 min, 2025-03-01 to 2025-03-06, ArduCopter" in (
        out := cli("fleet", logs).out
    )
    assert "Too few flights for a trend: it takes 8 logs, and this has 6." in out


def test_a_vehicle_column_overrides_the_grouping(logs):
    (logs / "labels.csv").write_text(
        "log,label,vehicle\na0.bin,,spare\na1,healthy,spare\na2.bin,,main\nelsewhere.bin,ok,\n"
    )
    rows = flightsift.fleet(logs).set_index("log")
    assert sorted(rows.index[rows["vehicle"] == "spare"]) == ["a0.bin", "a1.bin"]
    assert rows["label"].dropna().to_dict() == {"a1.bin": "healthy"}


def test_flights_named_after_their_folder_are_not_taken_for_topics(tmp_path):
    (folder := tmp_path / "quad").mkdir()
    for seed, day in enumerate(("mon", "tue", "wed")):
        table(seed).to_csv(folder / f"quad-{day}.csv", index=False)
    assert len(flightsift.fleet(folder)) == 3


def test_a_second_run_reads_only_what_is_new_or_has_changed(logs, tmp_path, monkeypatch):
    opened, open_log = [], Reading.open
    monkeypatch.setattr(
        Reading, "open", lambda self, entry: opened.append(entry.name) or open_log(self, entry)
    )

    def read(**options):
        opened.clear()
        return flightsift.fleet(logs, html=tmp_path / "pages", **options), opened.copy()

    first, _ = read()
    again, names = read()
    assert (again.equals(first), names) == (True, [])
    (logs / "a6.bin").write_bytes(hover(6).ardupilot())
    (logs / "a5.bin").write_bytes(hover(5).ardupilot())
    (tmp_path / "pages/b0.ulg.html").unlink()
    rows, names = read()
    assert names == ["a5.bin", "a6.bin", "b0.ulg"]
    assert rows["deviation"].max() < 3
    assert len(read(limits={"imbalance": {"spread": 0.1}})[1]) == 10


def test_text_stays_text_in_the_csv(logs, tmp_path):
    shutil.move(logs / "a0.bin", logs / "=cmd().bin")
    flightsift.fleet(logs, csv=tmp_path / "fleet.csv")
    with (tmp_path / "fleet.csv").open(encoding="utf-8-sig") as file:
        rows = {row["log"]: row for row in csv.DictReader(file)}
    assert rows["'=cmd().bin"]["vehicle"] == f"'{QUAD}"
    assert float(rows["a5.bin"]["motor_2_share_percent"]) > 26


def test_the_csv_replaces_only_an_earlier_one(logs):
    for _ in range(2):
        assert len(flightsift.fleet(logs, csv=logs / "fleet.csv")) == 9
    before = (logs / "c.csv").read_bytes()
    with pytest.raises(flightsift.FlightsiftError, match="not a table by"):
        flightsift.fleet(logs, csv=logs / "c.csv")
    assert (logs / "c.csv").read_bytes() == before


def test_logs_without_dates_go_by_the_numbers_in_their_names():
    facts = [{"indicators": {"vibration_m_s2": 5.0 + n}, "started_at": None} for n in range(12)]
    members = sorted(
        (Member({"log": f"flight{n}"}, each) for n, each in enumerate(facts)), key=lambda m: m.log
    )
    assert "drifted up" in trends_of(members).notes[0]


def test_a_slow_drift_is_reported_before_any_flight_is_anomalous(tmp_path):
    reported_on = None
    for day in range(40):
        (tmp_path / f"{day:02}.bin").write_bytes(hover(day, weak=0.002 * day).ardupilot())
        rows = flightsift.fleet(tmp_path)
        if (rows["verdict"] == "anomalous").any() or rows["deviation"].max() >= 4:
            break
        if rows["trends"][0] and not reported_on:
            reported_on = day
            assert rows["trends"][0].startswith("Motor 2's share of the output has drifted up")
    assert reported_on is not None
    assert reported_on + 5 < day < 39


def season(seed, days=40, step_day=None):
    """Indicators alone, with heavy tails and twice the expected scatter. Some days have three flights."""
    rng, members = np.random.default_rng(seed), []
    levels = {f"motor_{n}_share_percent": (25, 0.03) for n in range(1, 5)}
    levels |= {
        "hover_throttle_percent": (45, 0.1),
        "vibration_m_s2": (8, 0.4),
        "tracking_error_deg": (1, 0.8),
    }
    for day in range(days):
        weather = rng.standard_t(4, len(levels)) / np.sqrt(2)
        for _ in range(rng.choice([1, 3])):
            noise = weather + 0.3 * rng.standard_normal(len(levels))
            values = {
                name: level * np.exp(scatter * n)
                for (name, (level, scatter)), n in zip(levels.items(), noise, strict=True)
            }
            values["vibration_m_s2"] *= 4 if step_day is not None and day >= step_day else 1
            date = (FIRST_DAY + timedelta(days=day)).isoformat()
            members.append(Member({"log": f"{len(members)}"}, {"indicators": values, "started_at": date}))
    return members


def test_few_seasons_without_a_trend_report_one():
    assert sum(bool(trends_of(season(seed)).notes) for seed in range(100)) <= 5


def test_with_few_days_each_log_counts_and_weather_is_seldom_taken_for_a_trend():
    def busy(seed, **options):
        days = season(seed, 6, **options)
        return [Member({"log": f"{m.log}-{n}"}, m.facts) for m in days for n in range(2)]

    assert sum(any(t.note for t in trends_of(busy(seed)).each) for seed in range(100)) <= 10
    found = [trends_of(busy(seed, step_day=4)) for seed in range(20)]
    assert sum(any("vibration" in note for note in trends.notes) for trends in found) >= 15
    assert not any(trends.is_by_date for trends in found)


def test_a_step_is_told_with_its_day():
    (note,) = (note for note in trends_of(season(0, step_day=30)).notes if "vibration" in note)
    assert note.startswith("The vibration stepped up from")
    assert note.endswith("from 2025-03-31 on.")


def test_training_warns_of_several_vehicles(logs):
    (logs / "other.bin").write_bytes(hover(0, serial=3).ardupilot())
    with pytest.warns(UserWarning, match=r"2 different vehicles.*\(other\.bin\)"):
        flightsift.train(sorted(logs.glob("*.bin")), method="limits")


@pytest.mark.real_logs
def test_a_cut_propeller_ranks_first_among_three_good_hovers(real_logs):
    good, firsts = sorted(real_logs.glob("propeller/good*")), []
    for cut in sorted(real_logs.glob("propeller/2[05] mm*")):
        first = flightsift.fleet([*good, cut]).iloc[0]
        firsts.append(first["log"] == cut.name and first["why"].startswith("Motor 1 works"))
    assert (len(firsts), sum(firsts) >= 5) == (6, True)


@pytest.mark.real_logs
def test_the_real_logs_are_kept_apart_by_vehicle(real_logs):
    rows = flightsift.fleet(sorted(folder for folder in real_logs.iterdir() if folder.is_dir()))
    shared = [sorted(logs)[:2] for _, logs in rows.groupby("vehicle")["log"] if len(logs) > 1]
    assert rows["vehicle"].notna().all()
    assert sorted(shared) == [
        ["02.ulg", "06.ulg"],
        ["08.bin", "09.bin"],
        ["10 mm cut_hover 1.BIN", "10 mm cut_hover 2.BIN"],
        ["19.bin", "20.bin"],
        ["21.tlog", "22.tlog"],
    ]


def test_a_cut_of_3_mm_ranks_first_on_a_crazyflie(mirror, tmp_path):
    shutil.unpack_archive(mirror / "crazypad/files.zip", tmp_path)
    healthy = sorted(tmp_path.rglob("normal_flight/*"))
    cuts = sorted(tmp_path.rglob("cut_propeller_M3_[34]*/*"))
    firsts = [Path(flightsift.fleet({str(p): p for p in [*healthy, cut]})["log"][0]) == cut for cut in cuts]
    assert (len(firsts), np.mean(firsts) >= 0.9) == (21, True)
