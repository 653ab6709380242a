"""One log by itself: what it holds, and its channels as a recording."""

import math
import os
from collections.abc import Iterator, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from flightsift.core import gaps
from flightsift.core.calendar import When
from flightsift.core.errors import UnassessableError
from flightsift.core.recording import Channel, Recording
from flightsift.core.states import name_of
from flightsift.detectors.common.continuous.habits import states_of, usual_step_s
from flightsift.detectors.common.continuous.rows import GAP_STEPS, row_times
from flightsift.intake.loading import Reading, require_matches
from flightsift.intake.sources import Entry, find_logs, is_folder_of_logs
from flightsift.logs.log import Log
from flightsift.logs.reading import LogSource


def read_log(
    log: LogSource,
    *,
    label: str | None = None,
    channels: Sequence[str] = (),
    exclude: Sequence[str] = (),
    time_column: str | None = None,
    time_unit: str | None = None,
    rate_hz: float | None = None,
    vehicle: int | None = None,
    msg_folder: str | os.PathLike[str] | None = None,
    continuous: bool | None = None,
    since: When = None,
    until: When = None,
) -> Recording:
    """Read the chosen channels of one log.

    Args:
        log: The path of a log file or of a folder that is one log, or a DataFrame.
        label: The recording's label: "healthy" or the name of a fault. None counts as healthy.
        channels: Channels or topics to use instead of the usual choice. `*` and `?` are wildcards.
        exclude: Channels or topics to leave out, with the same wildcards.
        time_column: The name of a table's time column, if it is not found automatically.
        time_unit: That column's unit: d, h, min, s, ms, us or ns. By default it is inferred.
        rate_hz: Rows per second, for a table without a time column.
        vehicle: The MAVLink system id to read, if there are several vehicles.
        msg_folder: A folder of `.msg` files, for a ROS bag that lacks its message definitions.
        continuous: Whether the logs are continuous telemetry, and not flights. By default it is guessed.
        since: A date. Earlier data are left out.
        until: A date. Data from then on are left out.

    Returns:
        A `Recording`, for `Detector.fit` or `Detector.assess`.

    Example:
        >>> flightsift.read_log("fleet/sim-engine-01.csv", label="engine", channels=["roll*"])
        <Recording 'sim-engine-01.csv': 2 channels, 67.8 s, engine>
    """
    reading = Reading.of(
        channels, exclude, time_column, time_unit, rate_hz, vehicle, msg_folder, continuous, since, until
    )
    return replace(reading.recording(_open(log, reading)), label=label)


def inspect(
    log: LogSource,
    *,
    channels: Sequence[str] = (),
    exclude: Sequence[str] = (),
    time_column: str | None = None,
    time_unit: str | None = None,
    rate_hz: float | None = None,
    vehicle: int | None = None,
    msg_folder: str | os.PathLike[str] | None = None,
    continuous: bool | None = None,
    since: When = None,
    until: When = None,
) -> dict[str, Any]:
    """Describe what a log is about, and which of its channels would be used.

    Args:
        log: The path of a log file or of a folder that is one log, or a DataFrame. For a folder of logs,
            the result is `{"logs": [...]}`, in which one that cannot be read has an `error`.
        channels: Channels or topics to use instead of the usual choice. `*` and `?` are wildcards.
        exclude: Channels or topics to leave out, with the same wildcards.
        time_column: The name of a table's time column, if it is not found automatically.
        time_unit: That column's unit: d, h, min, s, ms, us or ns. By default it is inferred.
        rate_hz: Rows per second, for a table without a time column.
        vehicle: The MAVLink system id to read, if there are several vehicles.
        msg_folder: A folder of `.msg` files, for a ROS bag that lacks its message definitions.
        continuous: Whether the logs are continuous telemetry, and not flights. By default it is guessed.
        since: A date. Earlier data are left out.
        until: A date. Data from then on are left out.

    Returns:
        What `flightsift inspect --json` prints: the vehicle, its airframe and firmware, the date, flights,
        modes, messages and parameters, and the channels that are chosen and left out, with their meanings.

    Example:
        >>> about = flightsift.inspect("fleet/sim-healthy-01.csv")
        >>> about["clock"], len(about["channels"])
        ('time_s', 16)
    """
    reading = Reading.of(
        channels, exclude, time_column, time_unit, rate_hz, vehicle, msg_folder, continuous, since, until
    )
    described = list(summaries(log, reading))
    return {"logs": described} if is_folder_of_logs(log) else described[0]


def summaries(source: LogSource, reading: Reading) -> Iterator[dict[str, Any]]:
    """Yield the summary of one log, or of each log in a folder.

    In a folder, a log that cannot be read yields its error, and does not stop the rest.
    """
    if not is_folder_of_logs(source):
        yield _summary(_open(source, reading), reading)
        return
    for entry in find_logs(source):
        try:
            yield _summary(reading.open(entry), reading)
        except UnassessableError as error:
            yield {"log": entry.name, "error": str(error).removeprefix(f"{entry.name}: "), "warnings": []}


def _summary(log: Log, reading: Reading) -> dict[str, Any]:
    chosen = log.choose(reading.channels, reading.exclude)
    recording, about = log.recording(chosen), log.about
    warnings, flights_s = list(recording.warnings), [] if log.is_continuous else log.flights_s
    states = states_of(recording) if log.is_continuous else {}
    if not chosen:
        warnings.append("every channel is left out: name some with --channels")
    return {
        "log": log.name,
        "format": log.contents.format,
        "vehicle": about.vehicle,
        "vehicle_type": about.vehicle_type,
        "firmware": about.firmware,
        "airframe": log.airframe.to_dict(),
        "started_at": about.clock_zero and about.clock_zero.isoformat(timespec="seconds"),
        "duration_s": log.duration_s,
        "clock": log.contents.clock,
        "time_unit": log.contents.time_unit,
        "continuous": log.is_continuous,
        "airborne_s": recording.airborne_s and [round(time_s, 6) for time_s in recording.airborne_s],
        "flights": [[round(start_s, 6), round(end_s, 6)] for start_s, end_s in flights_s],
        **(_passes(recording) if log.is_continuous and chosen else {}),
        "modes": [mode._asdict() for mode in log.modes],
        "messages": [message._asdict() for message in log.messages],
        "parameters": {name: _plain(value) for name, value in about.parameters.items()},
        "channels": list(chosen),
        "details": {
            name: {
                "why": chosen[name],
                "rate_hz": float(f"{_rate_hz(channel, log.is_continuous):.4g}"),
                "period": channel.period,
                "logged_as": log.former_names.get(name, name),
                **{key: getattr(log.meaning(name), key) for key in ("role", "title", "unit")},
                **(
                    {"states": [name_of(code, log.meaning(name).states) for code in states[name]]}
                    if name in states
                    else {}
                ),
            }
            for name, channel in recording.channels.items()
        },
        "left_out": log.left_out(reading.channels, reading.exclude),
        "warnings": warnings,
        "notes": [*log.notes, *log.repairs(chosen, ordinary=True)],
    }


def _rate_hz(channel: Channel, is_continuous: bool) -> float:
    """Return a channel's rate. Of continuous telemetry, that is its rate within a pass, however short."""
    step_s = gaps.usual_step_s(gaps.readings(channel).times_s) if is_continuous else 0
    return 1 / step_s if step_s else channel.rate_hz


def _passes(recording: Recording) -> dict[str, Any]:
    waits_s = np.diff(row_times(recording.channels.values()))
    gaps_s = waits_s[waits_s > GAP_STEPS * usual_step_s([recording])]
    return {"passes": gaps_s.size + 1, "longest_gap_s": float(gaps_s.max(initial=0))}


def _plain(value: float | str) -> float | str | None:
    """Return `value`, or None if it is NaN or infinite, which JSON cannot hold."""
    return value if isinstance(value, str) or math.isfinite(value) else None


def _open(source: LogSource, reading: Reading) -> Log:
    name = Path(os.path.abspath(source)).name if isinstance(source, str | os.PathLike) else "log"  # noqa: PTH100
    log = reading.open(Entry(name, source))
    require_matches(reading.unmatched(log))
    return log
