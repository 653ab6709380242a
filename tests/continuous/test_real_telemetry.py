"""The public telemetry that shaped the design. These hold the figures of docs/guides/spacecraft.md."""

import zipfile

import pandas as pd
import pytest

import flightsift

pytestmark = pytest.mark.real_logs


@pytest.fixture
def telemetry(real_logs):
    return real_logs.parent / "telemetry"


def events_after(file, date):
    (finding,) = flightsift.scan(file, flightsift.train(file, until=date), since=date)
    return finding, finding.to_frame("alarms")


def test_the_bus_voltage_has_one_event_where_its_daily_median_first_passes_all_earlier_ones(telemetry):
    file = telemetry / "BusVoltage.csv"
    daily = pd.read_csv(file, header=None, index_col=0, parse_dates=True)[1].resample("D").median()
    with pytest.warns(UserWarning, match="did something from 2004-08"):
        (start,) = events_after(file, "2007")[1]["start_at"]
    assert abs(start - (daily > daily[:"2006"].max()).idxmax()) < pd.Timedelta(days=2)


@pytest.mark.filterwarnings("ignore::UserWarning")
def test_daleo_finds_the_bus_voltage_s_step_though_it_fills_most_of_the_years(telemetry):
    file = telemetry / "BusVoltage.csv"
    (finding,) = flightsift.scan(file, flightsift.train(file, method="daleo", until="2007"), since="2007")
    assert pd.Timestamp("2007-12") < finding.to_frame("alarms")["start_at"][0] < pd.Timestamp("2008-03")


def test_lightsails_later_beacons_are_assessed_and_give_few_events(telemetry):
    beacons = pd.read_csv(file := telemetry / "lightsail2.csv")
    later = beacons[int(0.6 * len(beacons)) :].dropna(subset="CPU Current").drop_duplicates("time")
    finding, events = events_after(file, later["time"].iloc[0])
    assert (finding.assessment.times_s.size, finding.assessed_share) == (len(later), 1)
    assert len(events) <= 5
    assert "Magnetometer" in str(finding)


def test_every_channel_of_a_long_table_of_segments_is_kept(telemetry):
    log = flightsift.read_log(telemetry / "opssat_segments.csv")
    assert sorted(channel.values.size for channel in log.channels.values()) == [230, 445, 502]
    assert (log.is_continuous, log.warnings) == (True, ())


def test_a_failed_panel_is_named_in_every_orbit(mirror, tmp_path):
    with zipfile.ZipFile(mirror / "birds/files.zip") as archive:
        archive.extractall(tmp_path)
    model = flightsift.train(tmp_path / "NEPALISAT.xlsx")
    findings = flightsift.scan([tmp_path / "RAAVANA.xlsx", tmp_path / "UGUISU.xlsx"], model)
    assert [next(iter(finding.alarms[0].sensors)) for finding in findings] == ["Vpy (mV)"] * 5
