"""The power and thermal housekeeping of a small satellite in low orbit, with a manoeuvre and three faults."""

import numpy as np
import pandas as pd
from scipy.signal import lfilter

from flightsift.core.calendar import DAY_S, HOUR_S, MINUTE_S
from flightsift.core.recording import Floats

START = pd.Timestamp("2025-01-01")
DAYS = 60
_ORBIT_S, _STEP_S = 5677.0, MINUTE_S
# What happens, with its first day and its length in hours. A firing of the thruster is planned, and no fault.
EVENTS = (
    ("normal", 33.4, 0.5),
    ("wheel friction", 38.2, 30.0),
    ("normal", 43.6, 0.5),
    ("heater stuck on", 47.7, 9.0),
    ("panel string lost", 54.3, 24 * (DAYS - 54.3)),
)
LIMITS = """\
# The limits of the simulated spacecraft. A violation counts once it has lasted `lasting_s`.
[channels.battery_voltage]
red_low = 7.0
yellow_low = 7.3
yellow_high = 8.6
red_high = 8.8

[channels.battery_temp]
yellow_low = 0
yellow_high = 20
red_high = 35
lasting_s = 300
"""


def simulate_spacecraft(seed: int) -> pd.DataFrame:
    """Return a row a minute, but for the few hours in which the recorder was full."""
    random = np.random.default_rng(seed)
    times_s = np.arange(0, DAYS * DAY_S, _STEP_S)

    def noise(deviation: float) -> Floats:
        return random.normal(0, deviation, times_s.size)

    def during(name: str) -> Floats:
        spans = [(day * DAY_S, day * DAY_S + hours * HOUR_S) for each, day, hours in EVENTS if each == name]
        is_on = [(times_s >= first_s) & (times_s < last_s) for first_s, last_s in spans]
        return np.asarray(np.sum(is_on, axis=0), dtype=float)

    angle = 2 * np.pi * times_s / _ORBIT_S + random.uniform(0, 2 * np.pi)
    is_lit = np.cos(angle) > -0.45 + 0.05 * np.sin(2 * np.pi * times_s / (20 * DAY_S))
    panels = {
        name: is_lit * (0.25 + 0.9 * np.cos(angle - turn).clip(min=0))
        for name, turn in (("x", -0.9), ("y", 0.0), ("z", 0.9))
    }
    warmth = {name: _lagged(light, 12) for name, light in panels.items()}
    panels["y"] = panels["y"] * (1 - during("panel string lost") / 3)
    is_sending = _lagged(random.random(times_s.size) < 1 / 300, 4) > 0.02
    is_dumping = _lagged(random.random(times_s.size) < 1 / 200, 2) > 0.03
    is_heating = _lagged(~is_lit, 8) > 0.7
    heater = 0.3 * np.maximum(is_heating, during("heater stuck on"))
    speed = 2500 + 900 * np.sin(2 * angle) + 40 * _lagged(noise(5), 30)
    wheel = (0.04 + 2e-5 * speed) * (1 + 0.2 * during("wheel friction"))
    load = 0.55 + heater + wheel + 0.9 * is_sending + 0.15 * is_dumping + 1.5 * during("normal")
    charge = sum(panels.values()) - load
    columns = {
        **{
            f"panel_{name}_current": (current + noise(0.01) * is_lit).round(3)
            for name, current in panels.items()
        },
        **{f"panel_{name}_temp": (-25 + 70 * heat + noise(0.3)).round(1) for name, heat in warmth.items()},
        "battery_voltage": (7.75 + 0.12 * charge + 0.5 * _lagged(charge, 60) + noise(0.004)).round(3),
        "battery_current": (charge + noise(0.01)).round(3),
        "battery_temp": (4 + 60 * _lagged(heater, 90) + noise(0.1)).round(1),
        "bus_current": (load + noise(0.01)).round(3),
        "heater": np.where(is_heating, "ON", "OFF"),
        "heater_current": (heater + noise(0.003) * (heater > 0)).round(3),
        "torquer_on": is_dumping.astype(int),
        "torquer_current": (is_dumping * (0.15 + noise(0.003))).round(3),
        "wheel_speed": speed.round(),
        "wheel_current": (wheel + noise(0.002)).round(4),
        "mode": np.where(is_sending, "DOWNLINK", "SCIENCE"),
    }
    frame = pd.DataFrame(columns, index=pd.Index(START + pd.to_timedelta(times_s, "s"), name="time"))
    return frame[(times_s / DAY_S - 5) % 9 > 0.15]


def _lagged(values: "np.typing.ArrayLike", steps: float) -> Floats:
    """Return the response of a first-order lag, which starts at the mean."""
    share, values = 1 / steps, np.asarray(values, float)
    return np.asarray(values.mean() + lfilter([share], [1, share - 1], values - values.mean()))
