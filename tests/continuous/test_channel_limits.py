import pandas as pd
import pytest

import flightsift
from flightsift import FlightsiftError
from tests.support import table

LIMITS = {"channels": {"battery_temp": {"yellow_high": 20, "red_high": 35, "lasting_s": 300}}}


def violations(frame, limits=LIMITS):
    (finding,) = flightsift.scan(frame, limits=limits)
    return finding.verdict, [(check["severity"], check["start_at"]) for check in finding.to_dict()["checks"]]


def test_without_limits_or_a_model_telemetry_is_unassessed(quiet):
    (finding,) = flightsift.scan(quiet)
    assert (finding.verdict, "takes a model or limits" in finding.reason) == ("unassessed", True)
    assert violations(quiet) == ("healthy", [])
    (mistyped,) = flightsift.scan(quiet, limits={"channels": {"batery_temp": {"red_high": 35}}})
    assert (mistyped.verdict, "did you mean 'battery_temp'" in mistyped.warnings[0]) == ("unassessed", True)


def test_a_violation_must_last_and_red_comes_first(quiet):
    quiet.loc["2025-01-25 06:00":"2025-01-25 06:03", "battery_temp"] = 50
    quiet.loc["2025-01-26 06:00":"2025-01-26 06:10", "battery_temp"] = 25
    quiet.loc["2025-01-27 06:00":"2025-01-27 06:30", "battery_temp"] = 25
    quiet.loc["2025-01-27 06:10":"2025-01-27 06:20", "battery_temp"] = 50
    expected = [("incident", "2025-01-27T06:10:00"), ("defect", "2025-01-26T06:00:00")]
    assert violations(quiet) == ("anomalous", expected)


def test_the_time_between_two_passes_does_not_make_a_violation_last(quiet):
    passes = pd.concat([quiet[:100], quiet[900:1000]])
    passes.iloc[99:101, passes.columns.get_loc("battery_temp")] = 50
    assert (
        violations(passes, {"channels": {"battery_temp": {"red_high": 35, "lasting_s": 300}}})[0] == "healthy"
    )


def test_a_pattern_gives_many_channels_limits_and_a_later_entry_overrides_it(quiet):
    limits = {"channels": {"panel_*_temp": {"red_low": -10}, "panel_y_temp": {"red_low": -90}}}
    (finding,) = flightsift.scan(quiet, limits=limits)
    assert {check.channels[0] for check in finding.checks} == {"panel_x_temp", "panel_z_temp"}


def test_a_flights_channels_may_have_limits_too():
    frame = table(0)
    name = frame.columns[1]
    (finding,) = flightsift.scan(
        frame, limits={"channels": {name: {"red_high": float(frame[name].median())}}}
    )
    assert (finding.verdict, f"{name} was above its red limit" in str(finding)) == ("anomalous", True)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("[channels.bus]\nred_hi = 3", "no limit 'red_hi' .did you mean 'red_high'"),
        ("[channels.bus]\nred_high = 3\nyellow_high = 4", "yellow_high must not lie above red_high"),
        ("[channels.bus]\nred_high = '3'", "must be a number"),
        ("[channels.bus]\nlasting_s = 3", "needs one of red_low"),
        ("[channels.eps.bus]\nred_high = 3", "in quotes if it has a dot"),
        ("[channels]\nbus = 3", "must be a table of limits"),
    ],
)
def test_bad_limits_name_the_cause(text, cause, write, quiet):
    with pytest.raises(FlightsiftError, match=cause):
        flightsift.scan(quiet, limits=write(text, "limits.toml"))
