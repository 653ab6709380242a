"""An uneventful flight of a quadcopter, which a test may spoil, written as ArduPilot or PX4 would log it."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from datetime import UTC, datetime
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from tools.sample_logs import DataflashMessage, UlogTopic, dataflash, ulog

Floats = NDArray[np.float64]
RATE_HZ = 100
_BOOT_US = 30e6
_GPS_EPOCH_S, _WEEK_S, _LEAP_S = 315_964_800, 604_800, 18
# ArduPilot's number for each mode, and PX4's.
_MODES = {"LOITER": (5, 2), "STABILIZE": (0, 15), "ACRO": (1, 10), "RTL": (6, 5)}
# The level and the noise of each signal. Angles are in degrees, motors from 0 to 1, and the rest in SI units.
_SIGNALS = {
    **dict.fromkeys(("roll", "pitch"), (0, 0.3)),
    **dict.fromkeys(("roll_setpoint", "pitch_setpoint", "yaw_rate_setpoint"), (0, 0.1)),
    **dict.fromkeys(("roll_rate", "pitch_rate", "yaw_rate"), (0, 1)),
    **dict.fromkeys(("motor_1", "motor_2", "motor_3", "motor_4"), (0, 0.01)),
    **dict.fromkeys(("accel_x", "accel_y"), (0, 0.3)),
    **dict.fromkeys(("velocity_ratio", "compass_ratio"), (0.1, 0.01)),
    **dict.fromkeys(("radio_1", "radio_2", "radio_3", "radio_4"), (1500, 3)),
    **dict.fromkeys(("height", "barometer_error", "ground_speed", "current", "north"), (0, 0.05)),
    **dict.fromkeys(("radio_5", "radio_6"), (1900, 0)),
    **dict.fromkeys(("clips", "radio_lost"), (0, 0)),
    "accel_z": (-9.81, 0.3),
    "vibration": (0.25, 0.01),  # as a share of the autopilot's limit
    "volts": (16.4, 0.01),
    "field": (0.45, 0.002),
    "rotor_rpm": (1800, 5),
    "satellites": (14, 0),
    "fix": (3, 0),
}


@dataclass
class Quadcopter:
    """It takes off at 5 s, hovers at 20 m, and lands 5 s before the end."""

    seed: int = 0
    duration_s: float = 80
    serial: int = 1
    date: datetime = datetime(2025, 3, 1, 10, tzinfo=UTC)
    is_plane: bool = False
    is_helicopter: bool = False  # these two are for ArduPilot
    is_vtol: bool = False
    modes: dict[float, str] = field(default_factory=lambda: {0: "LOITER"})
    messages: dict[float, str] = field(default_factory=dict)
    parameters: dict[str, float] = field(default_factory=dict)  # in addition to the usual ones

    def __post_init__(self) -> None:
        rng = np.random.default_rng(self.seed)
        self.t = np.arange(round(self.duration_s * RATE_HZ)) / RATE_HZ
        self.signals = {name: rng.normal(*each, self.t.size) for name, each in _SIGNALS.items()}
        self.landed_s: float | None = self.duration_s - 5
        self.stops_s = self.duration_s
        flying = self.during(5, self.landed_s)
        climb_s = min(10, self.duration_s / 5)
        self["height"] += np.interp(
            self.t,
            [5, 5 + climb_s, self.landed_s - 2 * climb_s, self.landed_s],
            [0, 2 * climb_s, 2 * climb_s, 0],
        )
        self["current"] += 1 + 14 * flying
        self["volts"] -= 0.03 * self["current"] + self.t / self.duration_s
        for number in range(1, 5):
            self[f"motor_{number}"] = np.where(flying, 0.5 + self[f"motor_{number}"], 0)
        self["throttle"] = np.where(flying, rng.normal(0.5, 0.005, self.t.size), 0)
        self["ground_speed"] = np.abs(self["ground_speed"]) + 18 * flying * self.is_plane

    def __getitem__(self, name: str) -> Floats:
        return self.signals[name]

    def __setitem__(self, name: str, values: Floats) -> None:
        self.signals[name] = values

    def during(self, start_s: float, end_s: float = np.inf) -> NDArray[np.bool_]:
        return (self.t >= start_s) & (self.t < end_s)

    def hold(self, start_s: float, end_s: float = np.inf, **levels: float) -> None:
        """Hold each named signal at its level from `start_s` to `end_s`."""
        for name, level in levels.items():
            self[name] = np.where(self.during(start_s, end_s), level, self[name])

    def add(self, start_s: float, end_s: float = np.inf, **changes: Any) -> None:
        """Add to each named signal from `start_s` to `end_s`: a number, or a value for each time in `t`."""
        for name, change in changes.items():
            self[name] = self[name] + change * self.during(start_s, end_s)

    def fall(self, start_s: float, sink_m_s: float) -> float:
        """Come down at that rate from that time, and stay down. Return when the ground is reached."""
        height_m = float(self["height"][self.during(start_s)][0])
        falling = np.maximum(height_m - sink_m_s * (self.t - start_s), 0)
        self["height"] = np.where(self.during(start_s), falling + 0.01 * self["accel_x"], self["height"])
        ground_s = start_s + height_m / sink_m_s
        self.hold(ground_s + 1, throttle=0, motor_1=0, motor_2=0, motor_3=0, motor_4=0)
        self.landed_s = ground_s + 3
        return ground_s

    def lose_motor(self, at_s: float = 30) -> Self:
        """Motor 3 stops pulling. The vehicle rolls over, falls, and lies upside down."""
        ground_s = self.fall(at_s + 0.5, 10)
        self.hold(at_s, ground_s, motor_3=1, motor_4=0.05)
        self.add(at_s, roll=np.minimum(100 * (self.t - at_s), 170))
        self.hold(ground_s, ground_s + 0.05, accel_z=-180)
        return self

    def _sampled(self, rate_hz: float) -> tuple[Floats, dict[str, Floats]]:
        rows = np.flatnonzero(self.t < self.stops_s)[:: round(RATE_HZ / rate_hz)]
        smooth_m = np.convolve(np.pad(self["height"], 25, "edge"), np.ones(51) / 51, "valid")
        derived = {
            "climb": np.gradient(smooth_m, self.t),
            "barometer": self["height"] + self["barometer_error"],
            "latitude": 47.39 + self["north"] / 111_320,
            "longitude": np.full(self.t.size, 8.54),
        }
        return _BOOT_US + 1e6 * self.t[rows], {name: v[rows] for name, v in (self.signals | derived).items()}

    def _flags(self) -> dict[float, bool]:
        """Return whether the vehicle is on the ground, by the time from which that holds."""
        changes = {0.0: True, 5.0: False} | ({} if self.landed_s is None else {self.landed_s: True})
        return {time_s: landed for time_s, landed in changes.items() if time_s < self.stops_s}

    def ardupilot(self) -> bytes:
        return dataflash(self.dataflash_messages())

    def ardupilot_parameters(self) -> Mapping[str, float]:
        parameters = {"BATT_LOW_VOLT": 14, "MOT_PWM_MIN": 1000, "MOT_PWM_MAX": 2000}
        parameters |= (
            {} if self.is_plane else {"FRAME_CLASS": 1} | {f"SERVO{n}_FUNCTION": 32 + n for n in range(1, 5)}
        )
        parameters |= {"FRAME_CLASS": 6} if self.is_helicopter else {}
        parameters |= {"Q_ENABLE": 1} if self.is_vtol else {}
        return {**parameters, **self.parameters}

    def px4_parameters(self) -> Mapping[str, float]:
        return {"MAV_TYPE": 1 if self.is_plane else 2, **self.parameters}

    def dataflash_messages(self) -> list[DataflashMessage]:
        def message(name: str, times_us: Any, codes: str = "", **columns: Any) -> DataflashMessage:
            stamps = np.asarray(times_us)
            arrays = {key: np.broadcast_to(values, stamps.shape) for key, values in columns.items()}
            return DataflashMessage(name, "Q" + (codes or "f" * len(columns)), {"TimeUS": stamps, **arrays})

        def at(times_s: Any) -> Floats:
            return np.asarray(_BOOT_US + 1e6 * np.array(list(times_s), float))

        (fast_us, fast), (times_us, s) = self._sampled(50), self._sampled(10)
        product = "Plane" if self.is_plane or self.is_vtol else "Copter"
        texts = {
            0: f"Ardu{product} V4.5.7 (2a3dc4b7)",
            0.001: f"CubeOrange 00000000 00000000 {self.serial:08X}",
        } | self.messages
        parameters = self.ardupilot_parameters()
        gps_s = self.date.timestamp() - _GPS_EPOCH_S + _LEAP_S + (times_us - _BOOT_US) / 1e6
        flags = self._flags()
        gyro: dict[str, Any] = {
            f"Gyr{axis}": np.radians(fast[f"{turn}_rate"])
            for axis, turn in zip("XYZ", ("roll", "pitch", "yaw"), strict=True)
        }
        return [
            message(
                "PARM",
                at([0] * len(parameters)),
                "Nf",
                Name=list(parameters),
                Value=list(parameters.values()),
            ),
            message("MSG", at(texts), "Z", Message=list(texts.values())),
            message(
                "MODE",
                at(self.modes),
                "M",
                Mode=[_MODES[name][0] + 5 * (product == "Plane") for name in self.modes.values()],
            ),
            message("EV", at(flags), "B", Id=[18 if landed else 28 for landed in flags.values()]),
            message("IMU", fast_us, **gyro, AccX=fast["accel_x"], AccY=fast["accel_y"], AccZ=fast["accel_z"]),
            message(
                "ATT",
                fast_us,
                DesRoll=fast["roll_setpoint"],
                Roll=fast["roll"],
                DesPitch=fast["pitch_setpoint"],
                Pitch=fast["pitch"],
            ),
            message("RATE", times_us, YDes=s["yaw_rate_setpoint"]),
            message(
                "RCOU",
                times_us,
                "HHHH",
                **{f"C{n}": 1000 + 1000 * s[f"motor_{n}"].clip(0, 1) for n in range(1, 5)},
            ),
            message("RCIN", times_us, "H" * 6, **{f"C{n}": s[f"radio_{n}"] for n in range(1, 7)}),
            message("CTUN", times_us, ThO=s["throttle"], Alt=s["height"], CRt=s["climb"]),
            message("POS", times_us, RelHomeAlt=s["height"]),
            message("BARO", times_us, Alt=s["barometer"]),
            message("BAT", times_us, Volt=s["volts"], Curr=s["current"]),
            message("MAG", times_us, MagX=600 * s["field"], MagY=0, MagZ=800 * s["field"]),
            message(
                "VIBE",
                times_us,
                VibeX=15 * s["vibration"],
                VibeY=15 * s["vibration"],
                VibeZ=30 * s["vibration"],
                Clip0=s["clips"],
            ),
            message("RPM", times_us, rpm1=s["rotor_rpm"]),
            message("XKF4", times_us, SV=s["velocity_ratio"], SM=s["compass_ratio"]),
            message(
                "GPS",
                times_us,
                "BIHBLLf",
                Status=s["fix"],
                GMS=gps_s % _WEEK_S * 1000,
                GWk=gps_s // _WEEK_S,
                NSats=s["satellites"],
                Lat=1e7 * s["latitude"],
                Lng=1e7 * s["longitude"],
                Spd=s["ground_speed"],
            ),
        ]

    def px4(self, topics: list[UlogTopic] | None = None) -> bytes:
        """Return a ULog of this flight, with all of its topics or with `topics` in their place."""
        info: dict[str, int | str] = {"ver_sw_release": 0x010F00FF, "sys_uuid": f"{self.serial:036x}"}
        texts = {int(_BOOT_US + 1e6 * time_s): text for time_s, text in self.messages.items()}
        return ulog(topics or self.ulog_topics(), int(_BOOT_US), info, self.px4_parameters(), texts)

    def ulog_topics(self) -> list[UlogTopic]:
        def topic(name: str, times_us: Any, **fields: Any) -> UlogTopic:
            arrays = {key: np.asarray(values, float) for key, values in fields.items()}
            columns = {key: values.T if values.ndim > 1 else values for key, values in arrays.items()}
            kinds = {"lat": "<f8", "lon": "<f8", "time_utc_usec": "<u8"}
            return UlogTopic(
                name, np.asarray(times_us), {k: v.astype(kinds.get(k, "<f4")) for k, v in columns.items()}
            )

        def quaternion(roll_deg: Floats, pitch_deg: Floats) -> list[Floats]:
            roll, pitch = np.radians(roll_deg) / 2, np.radians(pitch_deg) / 2
            cosines, sines = (np.cos(roll), np.cos(pitch)), (np.sin(roll), np.sin(pitch))
            return [
                cosines[0] * cosines[1],
                sines[0] * cosines[1],
                cosines[0] * sines[1],
                -sines[0] * sines[1],
            ]

        (fast_us, fast), (times_us, s), flags = self._sampled(50), self._sampled(10), self._flags()
        nothing, rates = 0 * times_us, [np.radians(fast[f"{turn}_rate"]) for turn in ("roll", "pitch", "yaw")]
        thrust = [s["throttle"], nothing, nothing] if self.is_plane else [nothing, nothing, -s["throttle"]]
        return [
            topic(
                "sensor_combined",
                fast_us,
                gyro_rad=rates,
                accelerometer_m_s2=[fast[f"accel_{axis}"] for axis in "xyz"],
            ),
            topic("vehicle_attitude", fast_us, q=quaternion(fast["roll"], fast["pitch"])),
            topic(
                "vehicle_attitude_setpoint",
                fast_us,
                q_d=quaternion(fast["roll_setpoint"], fast["pitch_setpoint"]),
            ),
            topic("vehicle_rates_setpoint", times_us, yaw=np.radians(s["yaw_rate_setpoint"])),
            topic("vehicle_thrust_setpoint", times_us, xyz=thrust),
            topic("actuator_motors", times_us, control=[s[f"motor_{n}"].clip(0, 1) for n in range(1, 5)]),
            topic(
                "input_rc",
                times_us,
                values=[s[f"radio_{n}"].round() for n in range(1, 7)],
                rc_lost=s["radio_lost"],
            ),
            topic("vehicle_local_position", times_us, z=-s["height"], vz=-s["climb"]),
            topic("vehicle_air_data", times_us, baro_alt_meter=400 + s["barometer"]),
            topic("battery_status", times_us, voltage_v=s["volts"], current_a=s["current"]),
            topic(
                "vehicle_magnetometer",
                times_us,
                magnetometer_ga=[0.6 * s["field"], nothing, 0.8 * s["field"]],
            ),
            topic(
                "vehicle_imu_status",
                times_us,
                accel_vibration_metric=9.81 * s["vibration"],
                accel_clipping=[s["clips"], nothing, nothing],
            ),
            topic(
                "estimator_status",
                times_us,
                vel_test_ratio=s["velocity_ratio"],
                mag_test_ratio=s["compass_ratio"],
            ),
            topic("vehicle_global_position", times_us, lat=s["latitude"], lon=s["longitude"]),
            topic(
                "vehicle_gps_position",
                times_us,
                fix_type=s["fix"],
                satellites_used=s["satellites"],
                vel_m_s=s["ground_speed"],
                time_utc_usec=1e6 * self.date.timestamp() + times_us - _BOOT_US,
            ),
            topic(
                "vehicle_land_detected", _BOOT_US + 1e6 * np.array(list(flags)), landed=list(flags.values())
            ),
            topic(
                "vehicle_status",
                _BOOT_US + 1e6 * np.array(list(self.modes)),
                nav_state=[_MODES[m][1] for m in self.modes.values()],
            ),
        ]
