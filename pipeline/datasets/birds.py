"""The power systems of three CubeSats of one design, with a row every 5 s through eight orbits.

Jara, Lepcha, Kim, Masui, Yamauchi, Maeda and Cho. On-orbit electrical power system dataset of 1U CubeSat
constellation. Data in Brief 45, 108697, 2022. MIT. The authors say that two satellites have a failed panel.
That it is the +Y panel is model-labelled.
"""

from dataclasses import replace

from flightsift.core.recording import HEALTHY
from flightsift.core.truth import Fault, Truth
from flightsift.logs.reading import open_log
from flightsift.logs.topics import ReadOptions
from pipeline.config import Params
from pipeline.datasets.sources import TextSource, repository_files
from pipeline.paths import RAW
from pipeline.prepared import Dataset, Description, Entry, FixedSplit, GroundTruth

KIND = "fleets"
NAMES = ("birds",)

_LABELS = {"NEPALISAT": HEALTHY, "RAAVANA": "panel", "UGUISU": "panel"}
_OF_THE_PANEL = ("Vpy (mV)", "Ipy (mA)")


def sources(name: str) -> dict[str, TextSource]:
    return repository_files(name, "BIRDSOpenSource/EPS_dataset", "67ad4435c5329abde65afc16e30d725cd5f2653c")


def load(name: str, params: Params) -> Dataset:
    """Load the orbits. Each meets a model of all the healthy ones but itself."""
    entries = []
    for satellite, label in _LABELS.items():
        orbits = open_log(RAW / name / f"{satellite}.xlsx", satellite, ReadOptions()).parts()
        for number, orbit in enumerate(orbits, start=1):
            own = f"{satellite.lower()}-{number}"
            log = replace(orbit.recording(orbit.choose()), id=own, group=own, label=label)
            entries.append(Entry(log, Truth((Fault(0, log.duration_s, _OF_THE_PANEL, label),) * log.faulty)))
    healthy, faulty = (
        [e.recording.id for e in entries if e.recording.faulty == kind] for kind in (False, True)
    )
    splits = [FixedSplit(train=[other for other in healthy if other != own], test=[own]) for own in healthy]
    description = Description(splits=[[*splits, FixedSplit(train=healthy, test=faulty)]], is_continuous=True)
    return Dataset(entries, description, GroundTruth(title="the BIRDS CubeSats", onsets_known=False))
