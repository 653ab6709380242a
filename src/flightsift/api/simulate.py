"""A simulated fleet as a folder of logs, to try the other commands on."""

import os
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import pandas as pd

from flightsift.core.alignment import align
from flightsift.core.errors import FlightsiftError
from flightsift.core.files import atomic_folder
from flightsift.core.recording import Recording
from flightsift.simulation.fleet import FleetSettings, simulate_fleet
from flightsift.simulation.precursors import flights_of

_RATE_HZ = 25
_MAX_AGE_S = 2
_AIRCRAFT = 8  # the number of aircraft in the fleet with precursors
_REPEATS = 2


def simulate(
    folder: str | os.PathLike[str], *, seed: int = 0, precursors: bool = False, spacecraft: bool = False
) -> pd.DataFrame:
    """Write a simulated fleet: a CSV file for each flight, and `labels.csv`.

    Args:
        folder: A new or empty folder.
        seed: Fixes everything that is random.
        precursors: Whether to simulate faults that have a precursor, for methods that warn ahead, such as
            mcda. The labels then have the columns `group` and `event_s`.
        spacecraft: Whether to write 60 days of a satellite's telemetry instead, as `telemetry.csv`, with its
            `limits.toml`. The labels then give the dates of its faults, and of its planned manoeuvres.

    Returns:
        The labels, as they are in `labels.csv`.

    Example:
        >>> labels = flightsift.simulate("another-fleet", seed=1)
        >>> labels["label"].value_counts().head(2).to_dict()
        {'engine': 18, 'healthy': 10}
    """
    folder = Path(folder)
    settings = FleetSettings.parse({"seed": seed}, "simulate")
    if precursors and spacecraft:
        raise FlightsiftError("the simulated spacecraft has no precursors: ask for one or the other")
    rows = []
    try:
        if folder.exists() and (not folder.is_dir() or any(folder.iterdir())):
            raise FlightsiftError(f"{folder} is not empty: choose a new folder")
        with atomic_folder(folder) as draft:
            if spacecraft:
                return _write_spacecraft(draft, settings.seed)
            for recording, times_s in (_with_precursors if precursors else _with_faults)(settings):
                channels = align(recording, _RATE_HZ, _MAX_AGE_S).channels
                table = pd.DataFrame({name: channel.values for name, channel in channels.items()})
                table.index = pd.Index(np.arange(len(table)) / _RATE_HZ, name="time_s")
                table = table.dropna()  # the first rows, before each sensor has reported
                first_s = table.index[0]
                table.index = table.index - table.index[0]
                table.to_csv(draft / f"{recording.id}.csv", float_format="%.6g")
                row: dict[str, object] = {"log": f"{recording.id}.csv", "label": recording.label}
                if precursors:
                    row["group"] = recording.group
                row |= {name: round(min(t - first_s, table.index[-1]), 2) for name, t in times_s.items()}
                rows.append(row)
            labels = pd.DataFrame(rows)
            labels.to_csv(draft / "labels.csv", index=False)
    except OSError as error:
        raise FlightsiftError(f"cannot write to {folder}: {error.strerror}") from error
    return labels


def _write_spacecraft(folder: Path, seed: int) -> pd.DataFrame:
    from flightsift.simulation.spacecraft import EVENTS, LIMITS, START, simulate_spacecraft  # it loads SciPy

    simulate_spacecraft(seed).to_csv(folder / "telemetry.csv")
    (folder / "limits.toml").write_text(LIMITS, encoding="utf-8")
    labels = pd.DataFrame(EVENTS, columns=["label", "day", "hours"])
    labels.insert(0, "log", "telemetry.csv")
    labels["start_at"] = (START + pd.to_timedelta(labels.pop("day"), "D")).dt.round("min")
    labels["end_at"] = (labels["start_at"] + pd.to_timedelta(labels.pop("hours"), "h")).dt.round("min")
    labels.to_csv(folder / "labels.csv", index=False)
    return labels


def _with_faults(settings: FleetSettings) -> Iterator[tuple[Recording, dict[str, float]]]:
    for recording, truth in simulate_fleet(settings):
        yield recording, {} if truth.onset_s is None else {"start_s": truth.onset_s, "end_s": np.inf}


def _with_precursors(settings: FleetSettings) -> Iterator[tuple[Recording, dict[str, float]]]:
    for aircraft in range(1, _AIRCRAFT + 1):
        for recording, event_s, precursor in flights_of(aircraft, _REPEATS, settings.seed):
            yield recording, {"start_s": precursor.start_s, "event_s": event_s} if precursor else {}
