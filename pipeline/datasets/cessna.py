"""Twelve ordinary training flights of Cessna 172s, 18 hours in all, with the faults of `ngafid.py`."""

from pipeline.config import Params
from pipeline.datasets import ngafid
from pipeline.prepared import Dataset

KIND = "fleets"
NAMES = ("cessna",)

sources = ngafid.sources


def load(name: str, params: Params) -> Dataset:
    return ngafid.load_fleet(name, params, "the Cessnas", ngafid.Cruise(min_rpm=2100, min_airspeed_kt=85))
