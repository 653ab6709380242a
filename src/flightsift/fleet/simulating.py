"""The simulated fleet as a folder of logs, to try the other commands on."""

import os
from pathlib import Path

import numpy as np
import pandas as pd

from flightsift.errors import FlightsiftError
from flightsift.files import atomic_folder
from flightsift.logs.alignment import align
from flightsift.simulation.fleet import FleetSettings, simulate_fleet

_RATE_HZ, _MAX_AGE_S = 25, 2


def simulate(folder: str | os.PathLike[str], *, seed: int = 0) -> pd.DataFrame:
    """Write a CSV file for each flight, and `labels.csv`, into a new or empty folder. Returns the labels."""
    folder, settings = Path(folder), FleetSettings.parse({"seed": seed}, "simulate")
    rows = []
    try:
        if folder.exists() and (not folder.is_dir() or any(folder.iterdir())):
            raise FlightsiftError(f"{folder} is not empty: choose a new folder")
        with atomic_folder(folder) as draft:
            for recording, truth in simulate_fleet(settings):
                channels = align(recording, _RATE_HZ, _MAX_AGE_S).channels
                table = pd.DataFrame({name: channel.values for name, channel in channels.items()})
                table.index = pd.Index(np.arange(len(table)) / _RATE_HZ, name="time_s")
                table = table.dropna()  # the first rows, before each sensor has reported
                first_s, table.index = table.index[0], table.index - table.index[0]
                table.to_csv(draft / f"{recording.id}.csv", float_format="%.6g")
                rows.append({"log": f"{recording.id}.csv", "label": recording.label})
                if truth.onset_s is not None:
                    rows[-1] |= {
                        "start_s": round(truth.onset_s - first_s, 2),
                        "end_s": round(table.index[-1], 2),
                    }
            labels = pd.DataFrame(rows)
            labels.to_csv(draft / "labels.csv", index=False)
    except OSError as error:
        raise FlightsiftError(f"cannot write to {folder}: {error.strerror}") from error
    return labels
