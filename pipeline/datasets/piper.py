"""Twelve ordinary training flights of Piper PA-28s, 19 hours in all, with the faults of `ngafid.py`."""

from pipeline.config import Params
from pipeline.datasets import ngafid
from pipeline.prepared import Dataset

KIND = "fleets"
NAMES = ("piper",)

# In level flight, the medians of these flights run from 2,144 to 2,543 rpm, and from 92 to 113 kt.
_CRUISE = ngafid.Cruise(min_rpm=2100, min_airspeed_kt=85)

sources = ngafid.sources


def load(name: str, params: Params) -> Dataset:
    return ngafid.load_fleet(name, params, "the Pipers", _CRUISE)
