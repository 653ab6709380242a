"""What a log is about, and what its channels mean."""

import struct
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from pymavlink.dialects.v20 import ardupilotmega as mavlink

from flightsift import inspect, read_log, scan, train
from tests.support import table
from tools.sample_logs import DataflashMessage, UlogTopic, ardupilot_flight, dataflash, px4_flight, ulog

noise = np.random.default_rng(0).normal


def ardupilot(parameters, *others, seed=0):
    def at_start(name, codes, **columns):
        count = len(next(iter(columns.values())))
        return DataflashMessage(name, "Q" + codes, {"TimeUS": np.full(count, 60e6), **columns})

    banner = ["ArduCopter V4.5.1 (abcdef12)", "CubeBlack 00200035 33355110 37353832", "Frame: QUAD/X"]
    fix = {"Status": [3], "GWk": [2300], "GMS": [18_000]}
    return dataflash(
        [
            at_start("MSG", "Z", Message=banner),
            at_start("PARM", "Nf", Name=list(parameters), Value=list(parameters.values())),
            at_start("GPS", "BHI", **fix),
            DataflashMessage("MODE", "QB", {"TimeUS": np.array([60e6, 70e6]), "Mode": [0, 5]}),
            DataflashMessage("ERR", "QBB", {"TimeUS": np.array([75e6]), "Subsys": [6], "ECode": [1]}),
            *ardupilot_flight(30, seed),
            *others,
        ]
    )


def test_an_ardupilot_log_says_what_it_is_about(write):
    summary = inspect(write(ardupilot({"SERVO1_FUNCTION": 34, "SERVO2_FUNCTION": 33, "SERVO5_FUNCTION": 4})))
    assert [summary[key] for key in ("vehicle", "vehicle_type", "firmware", "started_at")] == [
        "002000353335511037353832",
        "multirotor",
        "ArduCopter V4.5.1 (abcdef12)",
        "2024-02-04T00:00:00+00:00",  # week 2300 of GPS, less 18 leap seconds
    ]
    assert summary["modes"] == [{"time_s": 0, "name": "STABILIZE"}, {"time_s": 10, "name": "LOITER"}]
    assert summary["messages"][-1] == {"time_s": 15, "level": "error", "text": "battery failsafe: error 1"}
    assert summary["parameters"]["SERVO1_FUNCTION"] == 34
    meanings = [
        tuple(summary["details"][f"RCOU.C{pin}"][key] for key in ("title", "unit")) for pin in (1, 2, 5)
    ]
    assert meanings == [("motor 2 output", "µs"), ("motor 1 output", "µs"), ("aileron output", "µs")]


def test_a_px4_log_says_what_it_is_about(write):
    status = UlogTopic("vehicle_status", np.array([60e6, 65e6]), {"nav_state": np.uint8([2, 3])})
    gps = UlogTopic("vehicle_gps_position", np.array([62e6]), {"time_utc_usec": np.uint64([1_700_000_002e6])})
    info = {"sys_uuid": "0006abc", "ver_sw_release": 0x010E02FF}
    parameters = {"MAV_TYPE": 2, "PWM_MAIN_FUNC1": 103}
    log = ulog([*px4_flight(20), status, gps], 60_000_000, info, parameters, {70_000_000: "Low battery"})
    summary = inspect(write(log))
    assert [summary[key] for key in ("vehicle", "vehicle_type", "firmware", "started_at")] == [
        "0006abc",
        "multirotor",
        "PX4 v1.14.2",
        "2023-11-14T22:13:20+00:00",
    ]
    assert [mode["name"] for mode in summary["modes"]] == ["POSITION", "MISSION"]
    assert summary["messages"] == [{"time_s": 10, "level": "warning", "text": "Low battery"}]
    assert summary["details"]["actuator_outputs.output[0]"]["title"] == "motor 3 output"


def test_a_tlog_says_what_it_is_about_and_unknown_values_are_no_readings(write):
    entries = []
    for step in range(100):
        is_unknown = 40 <= step < 44
        volts, amperes = (65535, -1) if is_unknown else (12_000 + step, 500 + step)
        messages = [
            mavlink.MAVLink_heartbeat_message(1, 3, 129, 10, 4, 3),
            mavlink.MAVLink_sys_status_message(0, 0, 0, 0, volts, amperes, 50, 0, 0, 0, 0, 0, 0),
        ]
        if step == 2:
            messages.append(mavlink.MAVLink_statustext_message(6, b"ArduPlane V4.4.0 (12345678)"))
            messages.append(mavlink.MAVLink_param_value_message(b"ARSPD_USE", 1, 9, 1, 0))
        stamp = struct.pack(">Q", 1_700_000_000_000_000 + step * 500_000)
        entries += [stamp + message.pack(mavlink.MAVLink(None, 1, 1)) for message in messages]
    log = write(b"".join(entries))
    summary = inspect(log)
    assert (summary["vehicle_type"], summary["firmware"]) == ("plane", "ArduPlane V4.4.0 (12345678)")
    assert (summary["modes"][0]["name"], summary["parameters"]) == ("AUTO", {"ARSPD_USE": 1})
    assert summary["details"]["SYS_STATUS.voltage_battery"]["unit"] == "mV"
    for channel in read_log(log).channels.values():
        assert list(np.flatnonzero(np.isnan(channel.values))) == [40, 41, 42, 43]


def test_px4_s_unknown_voltage_and_current_are_no_readings(write):
    volts, amperes = np.float32([16, 0, 15.9] * 20), np.float32([3, -1, 4] * 20)
    battery = UlogTopic(
        "battery_status", 60e6 + np.arange(60) * 2e5, {"voltage_v": volts, "current_a": amperes}
    )
    channels = read_log(write(ulog([battery]))).channels
    assert [np.nanmin(channel.values) for channel in channels.values()] == pytest.approx([15.9, 3])


def test_a_model_finds_its_channels_in_the_units_that_it_learnt(write):
    def climb(seed, in_cm):
        rate = 2 * np.sin(np.arange(301) / 9 + seed) + noise(0, 0.05, 301)
        columns = {"TimeUS": 60e6 + np.arange(301) * 1e5, "CRt": rate * 100 if in_cm else rate}
        message = DataflashMessage("CTUN", "Qh" if in_cm else "Qf", columns, units="sn")
        message = replace(message, multipliers="FB" if in_cm else "F0")
        return write(ardupilot({"FRAME_CLASS": 1}, message, seed=seed), f"{seed}.bin")

    model = train([climb(seed, True) for seed in range(4)], channels=["CTUN.CRt"], method="limits")
    old, new = (scan(climb(1, in_cm), model)[0] for in_cm in (True, False))
    assert new.assessment.score == pytest.approx(old.assessment.score, abs=0.02)
    assert new.plotted_channels["CTUN.CRt"].values.max() == pytest.approx(200, rel=0.1)


def test_a_column_in_another_unit_is_converted():
    model = train([table(seed).rename(columns={"airspeed": "Airspeed (m/s)"}) for seed in range(6)])
    rows = table(10)
    in_knots = rows.assign(airspeed=rows["airspeed"] * 3600 / 1852).rename(
        columns={"airspeed": "Airspeed (kt)"}
    )
    converted, plain = scan([in_knots, rows.rename(columns={"airspeed": "Airspeed (m/s)"})], model)
    assert converted.assessment.score == pytest.approx(plain.assessment.score)


def test_filtered_test_ratios_are_not_mixed_with_plain_ones(write):
    def log(minor, seed):
        ratios = {"vel_test_ratio": np.float32(noise(0.2, 0.01, 201))}
        status = UlogTopic("estimator_status", 60e6 + np.arange(201) * 1e5, ratios)
        info = {"ver_sw_release": 0x010000FF + (minor << 16)}
        return write(ulog([*px4_flight(20, seed), status], 60_000_000, info), f"{seed}.ulg")

    with pytest.warns(UserWarning, match="another signal in some logs: 'estimator_status.vel_test_ratio'"):
        model = train([log(15, 0), log(15, 1), log(16, 2)], method="limits")
    assert "estimator_status.vel_test_ratio" not in model.channels


MAKERS = {
    "Garmin G3X": (
        ["GPS Ground Speed (kt)", "Pitch (deg)", "RPM", "Oil Temp (deg F)"],
        [
            *(
                "COM Frequency 1 (MHz)",
                "Transponder Code",
                "Baro Setting (inch Hg)",
                "Selected Heading (deg)",
            ),
            *("Outside Air Temp (deg C)", "Fuel Qty L (gal)", "Magnetic Variation (deg)"),
        ],
    ),
    "Dynon": (["Indicated Airspeed (knots)", "RPM L"], ["Heading Bug (deg)", "Barometer Setting (inHg)"]),
    "JPI": (["E1", "C1", "RPM", "OILT"], ["INDEX", "USD", "HRS"]),
    "EdgeTX": (
        ["RxBt(V)", "Curr(A)", "Roll(rad)", "Thr"],
        ["1RSS(dB)", "RQly(%)", "ANT", "RFMD", "TPWR(mW)", "Bat%(%)", "SA", "CH17(us)"],
    ),
    "DJI": (
        ["OSD.height [ft]", "OSD.pitch", "BATTERY1.voltage [V]"],
        [
            "OSD.heightMax [ft]",
            "OSD.mileage [ft]",
            "OSD.gpsNum",
            "BATTERY1.chargeLevel",
            "WEATHER.windSpeed [MPH]",
        ],
    ),
    "DJI's battery and controller": (
        [
            "OSD.pitch",
            "RC.throttle",
            "CALC.hSpeed [m/s]",
            "CENTER_BATTERY.voltageCell1 [V]",
            "BATTERY.temperature",
        ],
        [
            "RC.shutter",
            "CALC.travelled [m]",
            "CENTER_BATTERY.loopNum",
            "SMART_BATTERY.safeFlyRadius",
            "BATTERY.minTemperature",
        ],
    ),
    "Litchi": (
        ["pitch(deg)", "currentVoltage", "Battery_Cell1"],
        ["isflying", "istakingphoto", "powerlevel", "currentElectricity", "pitchRaw", "Dronetype"],
    ),
    "Ethos": (["GPS speed(kt)", "RxBatt(V)", "Throttle"], ["GPS alt(m)", "Rx VFR(%)", "Pot1"]),
    "flags and ages": (
        ["Aircraft Pitch (Degrees)", "Aircraft Battery Voltage (mV)"],
        ["Aircraft Motors On", "Aircraft Battery Last Updated (ms)", "Aircraft Flight Mode Value"],
    ),
    "a rocket": (["acceleration", "height"], ["nsat", "pad_dist", "sat01", "sat02"]),
    "mavlogdump": (
        ["Spd", "VZ"],
        ["TimeUS", "I", "Status", "GWk", "U", "SYS_STATUS.onboard_control_sensors_present"],
    ),
    "a prefix": (["mavlink_attitude_t.roll", "mavlink_attitude_t.pitch", "mavlink_attitude_t.yaw"], []),
}


@pytest.mark.parametrize("maker", MAKERS)
def test_only_what_describes_the_flight_is_chosen(maker):
    wanted, unwanted = MAKERS[maker]
    columns = {name: noise(100, 5, 200) for name in (*wanted, *unwanted)}
    stamps = 1.9e9 + np.arange(200)
    dates = pd.to_datetime(stamps, unit="s")
    clock = (
        {"timestamp": stamps}
        if maker == "mavlogdump"
        else {"Date": dates.strftime("%Y-%m-%d"), "Time": dates.strftime("%X")}
    )
    rows = pd.DataFrame({**clock, **columns})
    assert inspect(rows)["channels"] == wanted


def test_datcon_is_timed_by_its_seconds_and_not_by_its_ticks():
    times_s = np.arange(600) / 10 - 10
    height_m = np.interp(times_s, [5, 8, 37, 40], [0, 6, 6, 0]) + noise(0, 0.02, 600)
    columns = {"Clock:Tick#": 450_000 * np.arange(600), "Clock:offsetTime": times_s}
    columns |= {"IMU_ATTI(0):relativeHeight:C": height_m}
    columns |= {name: noise(size=600) for name in ("IMU_ATTI(0):gyroX", "GPS:hDOP", "AirSpeed:windN")}
    summary = inspect(pd.DataFrame(columns))
    assert (summary["duration_s"], summary["warnings"]) == (59.9, [])
    assert summary["flights"] == [pytest.approx([15.5, 49.5], abs=0.3)]
    assert [detail["role"] for detail in summary["details"].values()] == ["height", "gyro_x"]


def test_a_transmitter_may_name_two_heights_alike(write):
    heights_m = np.interp(np.arange(50), [10, 15, 35, 40], [0, 20, 20, 0]) + noise(0, 0.05, 50)
    rows = (f"2031-05-06,10:00:{s:02},{400 + h:.1f},{h:.1f},12.{s}\n" for s, h in enumerate(heights_m))
    summary = inspect(write("Date,Time,Alt(m),Alt(m),RxBt(V)\n" + "".join(rows)))
    second = summary["details"]["Alt(m) (2)"]
    assert (second["role"], second["unit"], summary["warnings"]) == ("height", "m", [])
    assert summary["flights"] == [pytest.approx([11, 40], abs=1)]


def test_a_dji_export_gives_the_warnings_of_the_app():
    rows = pd.DataFrame({"time_s": np.arange(50.0), "OSD.pitch": noise(size=50), "APP_WARN.warn": ""})
    rows.loc[20, "APP_WARN.warn"] = "Motor is obstructed"
    assert "Motor is obstructed" in str(inspect(rows)["messages"])


def test_a_garmin_log_gives_its_aircraft_and_its_date(write):
    head = '#airframe_info, log_version="1.00", unit_software_version="10.01", system_id="24B6"\n'
    head += "#yyy-mm-dd, hh:mm:ss, hh:mm, kt, deg F\nLcl Date, Lcl Time, UTCOfst, GndSpd, E1 CHT1\n"
    rows = "".join(f"2031-05-06, 10:00:{s:02}, -05:00, {90 + s % 7}, {300 + s % 5}\n" for s in range(60))
    summary = inspect(write(head + rows))
    assert (summary["vehicle"], summary["started_at"]) == ("24B6", "2031-05-06T10:00:00-05:00")
    assert [summary["details"]["E1 CHT1"][key] for key in ("role", "unit")] == ["cylinder_temperature", "°F"]


def test_inspect_takes_a_folder(cli, write):
    write(ardupilot({"FRAME_CLASS": 1}), "a.bin")
    write(b"", "b.ulg")
    ran = cli("inspect", ".")
    assert (ran.code, "error: b.ulg: " in ran.err) == (2, True)
    assert ran.out.splitlines()[1].split()[:4] == ["a.bin", "dataflash", "2024-02-04", "00:00"]
    assert [found.get("vehicle_type") for found in cli("inspect", ".", "--json").objects] == [
        "multirotor",
        None,
    ]
    assert "RCOU.C2" in (shown := cli("inspect", "a.bin").out)
    assert "motor 2 output, µs" in shown
