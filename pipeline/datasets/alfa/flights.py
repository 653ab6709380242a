"""ALFA's folders of per-topic CSV files as recordings, with the truth about each."""

import re
from pathlib import Path
from typing import NamedTuple

import pandas as pd

from flightsift.core.errors import FlightsiftError
from flightsift.logs.topic_csv import read_topic
from flightsift.core.recording import HEALTHY, Channel, Recording
from flightsift.core.truth import Fault, Truth
from pipeline.datasets.alfa.features import with_all_features
from pipeline.datasets.prepared import Answers, Description, Fleet

_ANGLES = ("nav_info-roll", "nav_info-pitch", "nav_info-yaw")  # degrees
_FIELDS = {
    **dict.fromkeys(_ANGLES, ("measured", "commanded")),
    "nav_info-airspeed": ("measured",),
    "nav_info-errors": ("alt_error", "aspd_error", "xtrack_error"),
    "nav_info-velocity": ("meas_x", "meas_y", "meas_z"),
    "imu-data_raw": tuple(
        f"{v}.{axis}" for v in ("angular_velocity", "linear_acceleration") for axis in "xyz"
    ),
    "imu-mag": tuple(f"magnetic_field.{axis}" for axis in "xyz"),
    "imu-atm_pressure": ("fluid_pressure",),
    "global_position-global": ("latitude", "longitude", "altitude"),
    "global_position-rel_alt": ("data",),
    "vfr_hud": ("groundspeed", "throttle", "climb"),
    "wind_estimation": ("twist.linear.x", "twist.linear.y"),
}
_THROTTLE = "vfr_hud.throttle"
# These show how the fault was switched on, or which flight it is. Pressure stands for height and weather.
# The airspeed error is the measured airspeed under another name.
_NOT_IN_FIELD = (_THROTTLE, "nav_info-airspeed.", "nav_info-errors.aspd", "global_position-", "imu-atm")
_LABELS = {"engines": "engine", "aileron": "aileron", "elevator": "elevator", "rudder": "rudder"}
_LAST_DAY_OF_ICRA_2019 = "2018-09-11"


class Flight(NamedTuple):
    recording: Recording
    truth: Truth | None
    start_ns: int


def load(folder: Path) -> Fleet:
    flights = [read_flight(path) for path in sorted(folder.glob("carbonZ_*"))]
    if not flights:
        raise FlightsiftError(f"{folder} holds no ALFA flights: run the download stage")
    recordings = [flight.recording for flight in flights]
    channels = list(recordings[0].channels)
    scored = [r for r in recordings if r.label is not None]
    with_trajectory = {r.id for r in scored if r.id.endswith("with_emr_traj")}
    engine = {r.id for r in scored if r.label == "engine"}
    early = {r.id for r in scored if r.group[:10] <= _LAST_DAY_OF_ICRA_2019}
    return Fleet(
        recordings,
        Description(
            channels={"paper": channels, "field": [c for c in channels if not c.startswith(_NOT_IN_FIELD)]},
            throttle=_THROTTLE,
        ),
        Answers(
            truths={flight.recording.id: flight.truth for flight in flights if flight.truth is not None},
            subsets={
                "icra2019": sorted(early - with_trajectory),
                "engine_with_trajectory": sorted(engine & with_trajectory),
                "engine_without_trajectory": sorted(engine - with_trajectory),
            },
            tied=[channel for channel in channels if channel.startswith(_ANGLES)],
        ),
        with_all_features(
            folder, [(f.recording, f.start_ns) for f in flights if f.recording.label in (HEALTHY, "engine")]
        ),
    )


def read_flight(folder: Path) -> Flight:
    """The flight, on a clock that starts at its first message. One flight has neither label nor truth."""
    name = folder.name
    topics = {topic: read_topic(folder / f"{name}-mavros-{topic}.csv", f) for topic, f in _FIELDS.items()}
    start_ns = min(int(table.index[0]) for table in topics.values())
    channels = {}
    for topic, table in topics.items():
        times_s = (table.index.to_numpy() - start_ns) / 1e9
        for field, values in _with_error(topic, table).items():
            wraps = topic == "nav_info-yaw"
            channels[f"{topic}.{field}"] = Channel(times_s, values.to_numpy(), 360 if wraps else None)

    # A fault begins with the first message on its status topic, and lasts until the log ends.
    onsets_s = {
        label: (int(read_topic(path, ()).index[0]) - start_ns) / 1e9
        for part, label in _LABELS.items()
        if (path := folder / f"{name}-failure_status-{part}.csv").exists()
    }
    # Flights that were cut from one recording share its date and time.
    if (group := re.search(r"\d{4}(-\d\d){5}", name)) is None:
        raise FlightsiftError(f"{folder}: an ALFA flight's name must hold its date and time")
    if name.endswith("no_ground_truth"):
        return Flight(Recording(name, channels, None, group[0]), None, start_ns)
    if bool(onsets_s) == name.endswith("no_failure"):
        raise FlightsiftError(f"{folder}: its name and its failure_status files disagree about a fault")
    recording = Recording(name, channels, "_and_".join(onsets_s) or HEALTHY, group[0])
    faults = (Fault(min(onsets_s.values()), recording.duration_s),) if onsets_s else ()
    return Flight(recording, Truth(faults), start_ns)


def _with_error(topic: str, table: pd.DataFrame) -> pd.DataFrame:
    """Add the commanded less the measured angle, the short way round."""
    if topic not in _ANGLES:
        return table
    return table.assign(error=(table["commanded"] - table["measured"] + 180) % 360 - 180)
