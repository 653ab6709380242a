"""ALFA: 47 flights of a fixed-wing UAV, with faults that were switched on from the ground.

Keipour, Mousaei and Scherer. ALFA: A dataset for UAV fault and anomaly detection. The International
Journal of Robotics Research 40(2-3), 2021. DOI 10.1184/R1/12707963. CC BY 4.0.
"""

import re
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path, PurePosixPath
from typing import NamedTuple

import numpy as np
import pandas as pd

from flightsift.core.alignment import align
from flightsift.core.errors import FlightsiftError
from flightsift.core.recording import HEALTHY, Channel, Recording
from flightsift.core.truth import Fault, Truth
from flightsift.logs.topic_csv import numeric_fields, read_topic
from pipeline.config import Params
from pipeline.datasets.sources import ZipSource, read_digests
from pipeline.paths import RAW
from pipeline.prepared import Dataset, Description, Entry, GroundTruth

KIND = "flights"
NAMES = ("alfa",)

_ADDRESSES = (
    "https://ndownloader.figshare.com/files/24095870",
    "https://api.figshare.com/v2/file/download/24095870",
)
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
# These channels give away how the fault was switched on, or the flight. Pressure shows height and weather.
# The airspeed error is the measured airspeed under another name.
_NOT_IN_FIELD = (_THROTTLE, "nav_info-airspeed.", "nav_info-errors.aspd", "global_position-", "imu-atm")
_LABELS = {"engines": "engine", "aileron": "aileron", "elevator": "elevator", "rudder": "rudder"}
_LAST_DAY_OF_ICRA_2019 = "2018-09-11"
# Bell et al.'s first rule, with the clocks and counters, which describe the log and not the flight.
_DERIVED = re.compile(r"variance|nav_info-errors|wind_estimation|header\.|time_ref")
_VEHICLE = "mavros-"  # the other topics are labels, raw packets, or the ground station's


class AlfaFlight(NamedTuple):
    recording: Recording
    truth: Truth | None
    start_ns: int


def sources(name: str) -> dict[str, ZipSource]:
    digests = read_digests(name)  # a digest of each flight's kept files

    def place(member: PurePosixPath) -> PurePosixPath | None:
        """Keep each flight's CSV files, except the raw MAVLink stream, which a mirror may leave out."""
        flight = member.parent.name
        wanted = (
            flight in digests and member.match(f"{flight}-*.csv") and not member.match("*-mavlink-from.csv")
        )
        return PurePosixPath(flight, member.name) if wanted else None

    return {".": ZipSource(_ADDRESSES, "alfa/processed.zip", place, digests)}


def load(name: str, params: Params) -> Dataset:
    folder, clock = RAW / name, params.prepare
    flights = [read_flight(path) for path in sorted(folder.glob("carbonZ_*"))]
    if not flights:
        raise FlightsiftError(f"{folder} holds no ALFA flights: run the download stage")
    entries = [Entry(align(f.recording, clock.rate_hz, clock.max_age_s), f.truth) for f in flights]
    for_lstm = [flight for flight in flights if flight.recording.label in (HEALTHY, "engine")]
    entries += [Entry(recording, part="unaligned") for recording in _with_all_features(folder, for_lstm)]

    channels = list(flights[0].recording.channels)
    in_field = [channel for channel in channels if not channel.startswith(_NOT_IN_FIELD)]
    scored = [flight.recording for flight in flights if flight.truth is not None]
    with_trajectory = {r.id for r in scored if r.id.endswith("with_emr_traj")}
    engine = {r.id for r in scored if r.label == "engine"}
    early = {r.id for r in scored if r.group[:10] <= _LAST_DAY_OF_ICRA_2019}
    subsets = {
        "icra2019": sorted(early - with_trajectory),
        "engine_with_trajectory": sorted(engine & with_trajectory),
        "engine_without_trajectory": sorted(engine - with_trajectory),
    }
    return Dataset(
        entries,
        Description(clock=clock, channels={"field": in_field}, throttle=_THROTTLE),
        GroundTruth(title="ALFA", subsets=subsets, tied=[c for c in channels if c.startswith(_ANGLES)]),
    )


def read_flight(folder: Path) -> AlfaFlight:
    """Read a flight, on a clock that starts at its first message. One flight has neither label nor truth."""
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
        return AlfaFlight(Recording(name, channels, None, group[0]), None, start_ns)
    if bool(onsets_s) == name.endswith("no_failure"):
        raise FlightsiftError(f"{folder}: its name and its failure_status files disagree about a fault")
    recording = Recording(name, channels, "_and_".join(onsets_s) or HEALTHY, group[0])
    faults = (Fault(min(onsets_s.values()), recording.duration_s),) if onsets_s else ()
    return AlfaFlight(recording, Truth(faults), start_ns)


def _with_error(topic: str, table: pd.DataFrame) -> pd.DataFrame:
    """Add the commanded less the measured angle, the short way round."""
    if topic not in _ANGLES:
        return table
    return table.assign(error=(table["commanded"] - table["measured"] + 180) % 360 - 180)


def _with_all_features(folder: Path, flights: Sequence[AlfaFlight]) -> list[Recording]:
    """Return each flight with every feature that the two rules of Bell et al. leave.

    The first rule drops derived values. The second keeps a feature only if it is in all flights, is never
    null, and changes within each healthy flight.
    """
    recordings = [
        replace(r, channels=_features(folder / r.id, start_ns, r.duration_s)) for r, _, start_ns in flights
    ]
    kept = [
        name
        for name in recordings[0].channels
        if all(name in r.channels and (r.faulty or np.ptp(r.channels[name].values) > 0) for r in recordings)
    ]
    return [recording.select(kept) for recording in recordings]


def _features(folder: Path, start_ns: int, duration_s: float) -> dict[str, Channel]:
    channels, prefix = {}, f"{folder.name}-{_VEHICLE}"
    for path in sorted(folder.glob(f"{prefix}*.csv")):
        topic = path.stem.removeprefix(prefix)
        if not (fields := [f for f in numeric_fields(path) if not _DERIVED.search(f"{topic}.{f}")]):
            continue
        table = read_topic(path, fields)
        times_s = (table.index.to_numpy() - start_ns) / 1e9
        inside = (times_s >= 0) & (times_s <= duration_s)
        for field in fields:
            values = table[field].to_numpy()[inside]
            if values.size and np.isfinite(values).all():
                channels[f"{topic}.{field}"] = Channel(times_s[inside], values)
    return channels
