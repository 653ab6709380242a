import json

import numpy as np
import pandas as pd
import pytest

import flightsift
from flightsift import FlightsiftError
from flightsift.detectors.common.continuous.period import find_period_s

NOON = "2025-01-26 12:00"


def scanned(frame, model, **options):
    (finding,) = flightsift.scan(frame, model, **options)
    return finding


def events(finding):
    """Return each event's start and its leading channel."""
    return list(finding.to_frame("alarms")[["start_at", "sensor"]].itertuples(index=False, name=None))


def in_passes(frame, seed=0):
    """Keep eight minutes of about one orbit in three."""
    minutes = ((frame.index - frame.index[0]).total_seconds() // 60).astype(int)
    is_heard = np.random.default_rng(seed).random(minutes.max() // 83 + 1) < 0.35
    return frame[(minutes % 83 < 8) & is_heard[minutes // 83]]


def test_every_fault_of_the_spacecraft_is_dated_and_named(satellite, trained):
    found = events(scanned(satellite["2025-01-21":], trained))
    for start, channel in (
        ("2025-02-08 04:48", "wheel_current"),
        ("2025-02-17 16:48", "heater_current"),
        ("2025-02-24 07:12", "panel_y_current"),
    ):
        assert channel in [name for at, name in found if abs(at - pd.Timestamp(start)) < pd.Timedelta("1h")]
    assert found[0][0] == pd.Timestamp("2025-02-03 09:36")  # the first manoeuvre
    assert len(found) <= 8


def test_a_saved_model_scores_alike_and_no_score_looks_ahead(quiet, trained, tmp_path):
    quiet.loc[NOON:, "wheel_current"] *= 1.2
    trained.save(tmp_path / "model")
    whole, early = (scanned(frame, tmp_path / "model").assessment for frame in (quiet, quiet[:3000]))
    np.testing.assert_array_equal(whole.step_scores, trained.assess(flightsift.read_log(quiet)).step_scores)
    np.testing.assert_allclose(early.step_scores, whole.step_scores[:3000], atol=1e-3)
    assert whole.alarms[0].raised_s == early.alarms[0].raised_s


@pytest.mark.parametrize(
    ("channel", "change", "how"),
    [
        ("battery_temp", lambda v: v + 12, "higher"),
        ("wheel_current", lambda v: v + np.random.default_rng(0).normal(0, 0.02, len(v)), "than"),
        ("panel_x_temp", lambda v: v * np.nan, "silent"),
        ("wheel_speed", lambda v: v * 0 + v.iloc[0], ""),
    ],
)
def test_a_lasting_fault_is_one_event_on_its_channel(channel, change, how, quiet, trained):
    assert scanned(quiet, trained).verdict == "healthy"
    quiet.loc[NOON:, channel] = change(quiet.loc[NOON:, channel])
    (alarm,) = scanned(quiet, trained).to_dict()["alarms"]
    assert abs(pd.Timestamp(alarm["start_at"]) - pd.Timestamp(NOON)) < pd.Timedelta("20min")
    assert (alarm["sensors"][0]["name"], how in alarm["how"], alarm["end_at"][:13]) == (
        channel,
        True,
        "2025-01-27T23",
    )


def test_a_lasting_event_does_not_hide_a_later_one(quiet, trained):
    quiet.loc[NOON:, "battery_temp"] += 12
    quiet.loc["2025-01-27 06:00":, "wheel_current"] *= 1.3
    assert [name for _, name in events(scanned(quiet, trained))] == ["battery_temp", "wheel_current"]


def test_a_cycle_that_stops_within_its_range_is_found():
    random = np.random.default_rng(0)
    is_on = np.repeat(np.arange(600) % 2, random.integers(10, 60, 600))[:12_000]
    frame = pd.DataFrame(
        {"time_s": 60.0 * np.arange(is_on.size), "valve": 5 * is_on + random.normal(0, 1, is_on.size)}
    )
    model, later = flightsift.train(frame[:10_000]), frame[10_000:].copy()
    assert scanned(later, model).verdict == "healthy"
    later["valve"] = np.where(later.index < 11_000, later["valve"], random.normal(0, 0.5, 2000))
    assert scanned(later, model).alarms[0].start_s / 60 == pytest.approx(1000, abs=60)


def test_one_wild_reading_is_a_note_and_two_are_an_event(quiet, trained):
    quiet.loc[NOON, "battery_voltage"] = 1e30
    finding = scanned(quiet, trained)
    assert (finding.verdict, [check.kind for check in finding.checks]) == ("healthy", ["wild_reading"])
    quiet.loc["2025-01-26 12:01", "battery_voltage"] = 1e30
    assert events(scanned(quiet, trained))[0] == (pd.Timestamp(NOON), "battery_voltage")


def test_a_torquer_may_draw_current_only_while_it_is_switched_on(quiet, trained):
    hour = slice(NOON, "2025-01-26 12:20")
    quiet.loc[hour, "torquer_current"] = 0.15
    assert [name for _, name in events(scanned(quiet, trained))] == ["torquer_current"]


def test_a_new_state_is_a_note_and_explains_the_part_that_it_switches(satellite, quiet):
    noise = np.random.default_rng(0).normal(0, 0.002, 20_000)
    model = flightsift.train(satellite[:20_000].assign(camera_on=0, camera_current=0.01 + noise))
    quiet = quiet.assign(camera_on=0, camera_current=0.01 + noise[: len(quiet)])
    quiet.loc[NOON:, "camera_current"] += 0.4
    assert scanned(quiet, model).verdict == "anomalous"
    quiet.loc[NOON:, "camera_on"] = 1
    quiet.loc[NOON, "mode"] = "Safe"
    finding = scanned(quiet, model)
    assert finding.verdict == "healthy"
    assert [(check.kind, check.text.partition(",")[0]) for check in finding.checks] == [
        ("new_state", "camera_on was 1"),
        ("new_state", "mode was Safe"),
    ]


def test_a_switch_explains_its_part_only_while_it_is_thrown_and_each_occasion_is_noted(satellite, quiet):
    model = flightsift.train(satellite[:20_000].assign(wheel_on=1))
    quiet = quiet.assign(wheel_on=1)
    quiet.loc[NOON:"2025-01-26 12:02", "wheel_on"] = quiet.loc["2025-01-25 12:00", "wheel_on"] = 0
    quiet.loc[NOON:, "wheel_current"] += 0.1
    finding = scanned(quiet, model)
    assert events(finding) == [(pd.Timestamp("2025-01-26 12:03"), "wheel_current")]
    assert [check.kind for check in finding.checks] == ["new_state"] * 2


def test_passes_of_one_row_are_learnt_from_and_judged(satellite):
    rows = satellite[["battery_temp", "wheel_speed"]][::97]
    model = flightsift.train([rows[n : n + 1] for n in range(80)], continuous=True)
    later = [rows[80:81], rows[81:82].assign(battery_temp=50.0)]
    assert [finding.verdict for finding in flightsift.scan(later, model)] == ["healthy", "anomalous"]


def test_a_fault_just_before_a_stretch_that_is_marked_as_normal_is_not_learnt_with_it(satellite):
    frame = pd.DataFrame(satellite[:"2025-01-05"], copy=True)
    frame.loc["2025-01-05 10:00":"2025-01-05 10:20", "battery_temp"] += 40
    times = {
        "start_at": ["2025-01-05 10:00", "2025-01-05 11:00"],
        "end_at": ["2025-01-05 10:20", "2025-01-05 12:00"],
    }
    labels = pd.DataFrame({"log": "sat", "label": ["spike", "normal"], **times})
    model = flightsift.train({"sat": frame}, labels=labels, until="2025-01-05")
    assert (pd.Timestamp("2025-01-05 10:00"), "battery_temp") in events(scanned(frame, model))


def test_gaps_like_those_of_training_are_no_loss(satellite, quiet, trained):
    model = flightsift.train(in_passes(satellite[:"2025-01-24"]))
    heard = in_passes(quiet, seed=1)
    finding = scanned(heard, model)
    assert (finding.verdict, finding.assessed_share, finding.assessment.times_s.size) == (
        "healthy",
        1,
        len(heard),
    )
    one_pass = heard[:8].assign(battery_temp=40.0)
    assert [name for _, name in events(scanned(one_pass, model))] == ["battery_temp"]
    gappy = scanned(quiet.drop(quiet.loc["2025-01-26"].index), trained)
    assert gappy.verdict == "unassessed"
    assert "no data from 2025-01-25 23:59 to 2025-01-27 00:00" in gappy.reason


def test_a_folder_of_passes_trains_and_a_period_passes_over_the_other_files(satellite, tmp_path):
    for day, rows in satellite[:"2025-01-08"].groupby(lambda at: at.day):
        rows.drop(columns=["wheel_speed"] * (day == 2)).to_csv(tmp_path / f"{day}.csv")
    model = flightsift.train(tmp_path, until="2025-01-07")
    assert (len(model.manifest.trained_on), "wheel_speed" in model.channels) == (6, True)
    findings = flightsift.scan(tmp_path, model, since="2025-01-07")
    assert [(finding.log, finding.verdict) for finding in findings] == [
        ("7.csv", "healthy"),
        ("8.csv", "healthy"),
    ]
    with pytest.raises(FlightsiftError, match="no data in the chosen period"):
        flightsift.scan(tmp_path, model, since="2026")


def test_a_manoeuvre_that_is_marked_as_normal_alarms_only_once(satellite, cli):
    satellite[:"2025-02-14"].to_csv("sat.csv")
    second = satellite.loc["2025-02-13"]
    with pytest.warns(
        UserWarning, match="'bus_current'.* did something from 2025-02-0.* mark its dates as normal"
    ):
        assert scanned(second, flightsift.train("sat.csv", until="2025-02-05")).verdict == "anomalous"
    assert (
        cli("label", "sat.csv", "normal", "--start", "2025-02-03 09:30", "--end", "2025-02-03 12:00").code
        == 0
    )
    for until in ("2025-02-05", "2025-02-01"):  # within the period, and beyond it
        assert (
            scanned(second, flightsift.train("sat.csv", labels="labels.csv", until=until)).verdict
            == "healthy"
        )


def test_the_faults_that_the_labels_date_are_not_learnt(satellite):
    frame = pd.DataFrame(satellite[:"2025-01-06"], copy=True)
    days = ["2025-01-02", "2025-01-04"]
    for day in days:
        frame.loc[day, "battery_temp"] += 20
    labels = pd.DataFrame({"log": "sat", "label": "heater", "start_s": days, "end_s": days})
    assert scanned(frame, flightsift.train({"sat": frame})).verdict == "healthy"
    found = events(scanned(frame, flightsift.train({"sat": frame}, labels=labels)))
    assert found == [(pd.Timestamp(day), "battery_temp") for day in days]


def test_a_stretch_with_the_wrong_year_is_pointed_out(satellite):
    labels = pd.DataFrame(
        {"log": ["sat"], "label": "heater", "start_at": "2024-01-02", "end_at": "2024-01-03"}
    )
    with pytest.warns(UserWarning, match="marks nothing, since sat runs from 2025-01-01 00:00 to 2025-01-03"):
        flightsift.train({"sat": satellite[:"2025-01-03"]}, labels=labels)


def test_train_and_scan_speak_of_dates_and_never_of_flights(satellite, cli):
    satellite["2025-01-20":"2025-02-04"].to_csv("sat.csv")
    train = cli("train", "sat.csv", "--until", "2025-02-01", "--out", "model", "--no-track")
    assert "12 days of telemetry (every 60 s), with 14 measurements and 3 states" in train.out
    assert "false alarms a " in train.out
    scan = cli("scan", "sat.csv", "--from", "2025-02-01", "--model", "model")
    assert (scan.code, "from 2025-02-03 09:36 to" in scan.out) == (1, True)
    fleet = cli("fleet", "sat.csv", "--model", "model")
    assert "flight" not in "".join(ran.out + ran.err for ran in (train, scan, fleet))
    (alarm,) = json.loads(cli("scan", "sat.csv", "--model", "model", "--json").out)["alarms"]
    assert alarm["start_at"] == "2025-02-03T09:36:00"
    refused = cli("scan", "sat.csv", "--model", "model", "--no-continuous")
    assert (refused.code, "trained on continuous telemetry" in refused.err) == (2, True)


@pytest.mark.parametrize(
    ("method", "settings"), [("limits", {}), ("sift", {"adapt": True}), ("daleo", {"updates": 40})]
)
def test_a_method_that_knows_no_passes_gets_them_without_their_gaps(method, settings, satellite, tmp_path):
    frame = satellite.loc[:"2025-01-06", ["battery_voltage", "battery_temp", "mode"]]
    frame = pd.DataFrame(frame[frame.index.hour % 8 < 5], copy=True)
    frame.loc["2025-01-06 09:00":"2025-01-06 10:00", "battery_voltage"] -= 3
    flightsift.train(frame[:"2025-01-04"], method=method, settings=settings, out=tmp_path / "model")
    finding = scanned(frame["2025-01-05":], tmp_path / "model", html=tmp_path / "pages")
    strongest = finding.to_frame("alarms").sort_values("score").iloc[-1]
    assert abs(strongest["start_at"] - pd.Timestamp("2025-01-06 09:00")) <= pd.Timedelta("5min")
    assert (strongest["sensor"], finding.assessed_share) == ("battery_voltage", 1)


def test_the_period_of_an_orbit_is_found_through_gaps(satellite):
    times_s = (satellite.index - satellite.index[0]).total_seconds().to_numpy()
    assert find_period_s(times_s, satellite["panel_x_temp"].to_numpy(), 60) == pytest.approx(5677, abs=15)
    for values in (noise := np.random.default_rng(0).normal(size=times_s.size), noise.cumsum()):
        assert find_period_s(times_s, values, 60) == 0


def test_too_little_or_too_much_is_refused_with_a_remedy(satellite, monkeypatch):
    with pytest.raises(FlightsiftError, match="20 rows are too few"):
        flightsift.train(satellite[:20])
    with pytest.raises(FlightsiftError, match="every channel is a state"):
        flightsift.train(satellite[["mode", "torquer_on"]][:500])
    monkeypatch.setattr("flightsift.detectors.common.continuous.training.MAX_READINGS", 1000)
    with pytest.raises(FlightsiftError, match="choose a period with --from and --until"):
        flightsift.train(satellite[:500])
