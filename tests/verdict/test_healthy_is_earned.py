"""With no model, a crash is never healthy, and damage to a file is never blamed on a part."""

import numpy as np
import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

from flightsift import Channel, Recording, inspect, scan, train
from tests.flight_files import STREAMS, TABLES, by_watch, frame, tlog
from tools.sample_flights import Quadcopter

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")

DURATION_S, CRASH_S = 50, 25
trying = settings(max_examples=25, suppress_health_check=[HealthCheck.function_scoped_fixture])


def flight(seed=0):
    return Quadcopter(seed, DURATION_S)


def lose_a_motor(seed):
    return flight(seed).lose_motor(CRASH_S)


def fall_level(seed):
    crashed = flight(seed)
    ground_s = crashed.fall(CRASH_S, 12)
    crashed.hold(ground_s, ground_s + 0.05, accel_z=-180)
    return crashed


def lose_power(seed):
    crashed = flight(seed)
    crashed.stops_s = CRASH_S
    return crashed


crashes = st.builds(
    lambda crash, seed: crash(seed),
    st.sampled_from([lose_a_motor, fall_level, lose_power]),
    st.integers(0, 99),
)
healthy_flights = st.builds(flight, st.integers(0, 99))
columns = st.builds(
    lambda share, seed: (np.random.default_rng(seed).random(100) < share).__getitem__,
    st.sampled_from([1, 0.9, 0.7, 0.4, 0.15]),
    st.integers(0, 999),
)
# Where in the file the damage begins, as a share of its length, and how much of the file it takes.
starts, lengths = st.floats(0.2, 0.85), st.sampled_from([0.0005, 0.01, 0.1, 0.3, 1])
harms = st.sampled_from(["none", "cut", "zeroed"])


def damaged_bytes(data, harm, start, length):
    first = int(start * len(data))
    last = min(first + max(int(length * len(data)), 1), len(data))
    return {"none": data, "cut": data[:first], "zeroed": data[:first] + bytes(last - first) + data[last:]}[
        harm
    ]


def damaged_rows(rows, harm, start, length):
    first, rows = int(start * len(rows)), rows.copy()
    if harm == "zeroed":
        rows.iloc[first : first + max(int(length * len(rows)), 1), 1:] = 0
    return rows[:first] if harm == "cut" else rows


def accused(finding):
    """What the finding blames. That a log ends in the air says nothing of any part."""
    checks = [c for c in finding.checks if c.part or (c.severity != "note" and c.kind != "ends_in_air")]
    return [*checks, *finding.alarms]


@pytest.mark.parametrize("suffix", STREAMS)
@trying
@given(crashes, columns, harms, starts, lengths)
def test_a_crash_in_a_damaged_file_is_never_healthy(suffix, write, crash, keeps, harm, start, length):
    (finding,) = scan(write(damaged_bytes(STREAMS[suffix](crash, keeps), harm, start, length), f"a.{suffix}"))
    assert finding.verdict != "healthy"


@pytest.mark.parametrize("suffix", TABLES)
@trying
@given(crashes, columns, harms, starts, lengths)
def test_a_crash_in_a_damaged_table_is_never_healthy(suffix, write, crash, keeps, harm, start, length):
    (finding,) = scan(
        write(TABLES[suffix](damaged_rows(frame(crash, keeps), harm, start, length)), f"a.{suffix}")
    )
    assert finding.verdict != "healthy"


@pytest.mark.parametrize("suffix", STREAMS)
@trying
@given(healthy_flights, columns, harms, starts, lengths)
def test_damage_to_a_file_accuses_no_part(suffix, write, healthy, keeps, harm, start, length):
    (finding,) = scan(
        write(damaged_bytes(STREAMS[suffix](healthy, keeps), harm, start, length), f"a.{suffix}")
    )
    assert accused(finding) == []


@pytest.mark.parametrize("suffix", TABLES)
@trying
@given(healthy_flights, columns, harms, starts, lengths)
def test_damage_to_a_table_accuses_no_part(suffix, write, healthy, keeps, harm, start, length):
    rows = damaged_rows(frame(healthy, keeps), harm, start, length)
    assert accused(scan(write(TABLES[suffix](rows), f"a.{suffix}"))[0]) == []


@pytest.mark.parametrize("suffix", STREAMS)
def test_a_whole_file_is_judged_by_what_happened(suffix, write):
    flights = [flight(), lose_a_motor(0), fall_level(0), lose_power(0)]
    verdicts = [scan(write(STREAMS[suffix](one), f"a.{suffix}"))[0].verdict for one in flights]
    assert verdicts == ["healthy", "anomalous", "anomalous", "anomalous"]


@pytest.mark.parametrize(
    ("kept", "to_log"),
    [(["voltage"], "log roll and height"), (["roll_deg", "pitch_deg"], "log height")],
)
def test_too_few_channels_are_unassessed_and_the_reason_names_what_to_log(kept, to_log):
    (finding,) = scan(frame(flight())[["time_s", *kept]])
    assert (finding.verdict, to_log in finding.reason) == ("unassessed", True)


def test_an_overturned_vehicle_needs_no_set_point():
    rows = frame(lose_a_motor(0))[["time_s", "roll_deg", "pitch_deg"]]
    assert [check.kind for check in scan(rows)[0].checks] == ["control_loss", "impact"]


def test_a_unit_may_be_a_word_of_a_column_s_name():
    rows = frame(lose_a_motor(0))
    in_words = rows.rename(columns=lambda name: name.replace("_", " ").title().replace("M/S", "m/s"))
    assert str(scan(in_words)[0]) == str(scan(rows)[0])


@pytest.mark.parametrize("suffix", STREAMS)
@pytest.mark.parametrize("height_m", [0.6, 1.5])
def test_a_low_hover_with_no_landing_is_not_healthy(suffix, height_m, write):
    low = lose_power(0)
    low["height"] = np.minimum(low["height"], height_m + 0.1 * low["accel_x"])
    assert scan(write(STREAMS[suffix](low), f"a.{suffix}"))[0].verdict != "healthy"


def few_columns(one, *more):
    """A table that does not say what kind of vehicle it is from, with a barometer's offset."""
    rows = frame(one)[["time_s", "roll_deg"]].assign(altitude_m=lambda rows: 400 + one["height"][rows.index])
    return rows.assign(**{name: one[name][rows.index] for name in more})


def test_a_wreck_that_is_set_upright_has_still_crashed():
    crashed = lose_a_motor(0)
    crashed.add(28, 40, height=8 * np.sin(crashed.t - 28) - 8)  # a barometer that lies in the sun
    crashed.add(40, roll=-170, height=-1)
    assert scan(few_columns(crashed))[0].checks[0].kind == "control_loss"


@pytest.mark.parametrize(("sink_m_s", "verdict"), [(2, "healthy"), (4.5, "unassessed"), (8, "anomalous")])
def test_a_fast_touchdown_needs_an_accelerometer_to_be_healthy(sink_m_s, verdict):
    landing = flight()
    landing.fall(CRASH_S, sink_m_s)
    assert scan(few_columns(landing))[0].verdict == verdict


def test_a_gap_before_the_vehicle_is_at_rest_is_no_time_on_the_ground():
    landed = Quadcopter()
    for name in ("roll", "pitch", "roll_rate"):
        landed[name] *= np.where(landed.during(5, 75), 10, 0.01)
    rows = few_columns(landed, "pitch", "roll_rate", "throttle")
    assert scan(rows)[0].verdict == "healthy"
    (finding,) = scan(rows[~rows["time_s"].between(30, 75)])
    assert (finding.verdict, "no data from 30 s to 75 s" in finding.reason) == ("unassessed", True)


@pytest.mark.parametrize("more", [(), ("throttle",)])
@pytest.mark.parametrize("stops_s", [50, 74])
def test_a_vehicle_of_no_known_kind_must_land_too(more, stops_s):
    rows = few_columns(Quadcopter(), *more)
    assert scan(rows)[0].verdict == "healthy"
    cut = rows[rows["time_s"] < stops_s]
    assert scan(cut)[0].verdict != "healthy"
    assert by_watch(cut, None) != "healthy"


def test_an_excerpt_that_begins_and_ends_in_the_air_can_be_healthy():
    rows = frame(Quadcopter())
    assert scan(rows[rows["time_s"].between(20, 50)])[0].verdict == "healthy"


@pytest.mark.parametrize("suffix", STREAMS)
def test_a_clock_that_restarts_begins_a_new_flight(suffix, write):
    first, second = (STREAMS[suffix](one) for one in (lose_a_motor(0), flight(1)))
    if suffix == "csv":
        second = second.partition(b"\n")[2]
    elif suffix == "tlog":
        second = tlog(flight(1), begins_s=DURATION_S + 1)
    path = write(first + second, f"a.{suffix}")
    root = scan(path)[0].checks[0]
    assert (root.kind, root.part, len(inspect(path)["flights"])) == ("thrust_loss", "motor 3", 2)
    assert root.start_s == pytest.approx(CRASH_S, abs=1)


def test_one_row_of_zeros_is_healthy_with_a_warning():
    rows = frame(flight()).assign(baro_alt_m=lambda rows: rows["baro_alt_m"] + 400)
    rows.iloc[200, 1:] = 0
    (finding,) = scan(rows)
    assert (finding.verdict, "0 in every column" in str(finding.warnings)) == ("healthy", True)


def test_an_acceleration_that_no_sensor_can_read_is_damage(write):
    spoilt = flight()
    spoilt.hold(20, 20.01, accel_x=3e20)
    (finding,) = scan(write(spoilt.ardupilot()))
    assert (finding.verdict, "1 lone spike as damage" in str(finding.warnings)) == ("healthy", True)


def test_samples_that_come_in_pairs_are_not_missing():
    def in_pairs(seed, jitter_s):
        rng = np.random.default_rng(seed)
        even_s, paired_s = np.arange(0, 60, 0.05), np.cumsum(np.tile([0.01, 0.09], 600)) - 0.01
        paired_s += rng.uniform(0, jitter_s, paired_s.size)
        channels = {"current": even_s, "esc_rpm": paired_s}
        return Recording(f"{seed}", {n: Channel(t, rng.normal(50, 1, t.size)) for n, t in channels.items()})

    model = train([in_pairs(seed, 0.001) for seed in range(5)], method="limits", settings={"margin": 3})
    findings = scan([in_pairs(seed, 0.004) for seed in range(5, 20)], model)
    assert {(finding.verdict, finding.assessed_percent >= 99) for finding in findings} == {("healthy", True)}
