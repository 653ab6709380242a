import re
from datetime import datetime

import numpy as np

import flightsift
from flightsift import Channel
from flightsift.core.calendar import DAY_S, Calendar
from flightsift.pages.strips import HEIGHT, Axis, strip_of


def page(frame, folder, *model, **options):
    flightsift.scan({"sat": frame}, *model, html=folder, **options)
    return (folder / "sat.html").read_text(encoding="utf-8")


def test_the_page_has_the_map_the_events_and_each_channel_with_forecast_and_limits(quiet, trained, tmp_path):
    quiet.loc["2025-01-26 12:00":, "battery_temp"] += 25
    html = page(quiet, tmp_path, trained, limits={"channels": {"battery_temp": {"yellow_high": 20}}})
    assert html.count('id="channel-') == len(quiet.columns)
    (first_alarm_x,) = re.findall(r'Where battery_temp was unusual">.*?class="alarm" x="(\d+)"', html)
    assert abs(int(first_alarm_x) - 500) <= 2
    assert "<b>2025-01-26 12:00 to 2025-01-27 23:59</b> battery_temp was higher" in html
    assert ('<line class="yellow"' in html, '<path class="forecast" d="m' in html, "26 Jan" in html) == (
        True,
    ) * 3
    assert "flight" not in re.sub("flightsift", "", html)


def test_a_channels_name_stays_text_and_positions_can_be_left_out(quiet, tmp_path):
    frame = quiet.rename(columns={"wheel_speed": "<script>x", "wheel_current": "latitude"})
    html = page(frame, tmp_path, positions=False)
    assert ("<script>x" in html, "&lt;script&gt;x" in html, "latitude" in html) == (False, True, False)


def test_thinning_keeps_a_spike_and_no_line_crosses_a_gap():
    times_s = np.r_[0:40_000, 60_000:100_000].astype(float)
    strip = strip_of(
        "a", Axis(0, 100_000, Calendar()), Channel(times_s, 5.0 * (times_s == 777)), None, {}, [], 100
    )
    assert (strip.top, strip.bottom, strip.readings.count("m")) == ("5", "0", 2)
    assert f"v-{round(0.92 * HEIGHT)}" in strip.readings


def test_the_axis_is_a_calendar():
    ticks = Axis(0, 100 * DAY_S, Calendar(datetime(2024, 11, 21))).ticks
    assert ticks == [(10, "Dec"), (41, "2025"), (72, "Feb"), (100, "Mar")]


def test_the_figure_of_a_finding_has_dates(quiet, trained):
    figure = flightsift.scan(quiet, trained)[0].plot()
    figure.draw_without_rendering()
    assert "Jan-26" in [label.get_text() for label in figure.axes[-1].get_xticklabels()]
