"""CrazyPAD's flights with their labels, with each kind and size of damage held out in turn."""

import re

from flightsift.core.recording import Recording
from flightsift.core.truth import Fault, Truth
from pipeline.config import Params
from pipeline.datasets import crazypad
from pipeline.prepared import Dataset, Description, Entry, FixedSplit, GroundTruth

KIND = "series"
NAMES = ("crazypad-damage",)

# The healthy flights began with fuller batteries, which shows in the voltage and in the motors' duty cycles.
# Six logs lack the yaw.
_LEFT_OUT = ("pm.vbatMV", "pwm.", "stateEstimate.yaw")
_PROPELLER_MM = 47
_LARGEST_CUTS_MM = {"small_cut": 2.5, "medium_cut": 5, "large_cut": _PROPELLER_MM}  # a third of the cuts each


def load(name: str, params: Params) -> Dataset:
    """Load the logs. Each fold tests one kind of damage, and its share of the healthy logs."""
    logs = [entry.recording for entry in crazypad.load("crazypad", params).entries]
    damages = {log.id: damage_of(log) for log in logs if log.faulty}
    healthy, kinds = [log.id for log in logs if not log.faulty], sorted(set(damages.values()))
    splits = []
    for fold, kind in enumerate(kinds):
        test = [log for log, damage in damages.items() if damage == kind] + healthy[fold :: len(kinds)]
        splits.append(FixedSplit(train=[log.id for log in logs if log.id not in test], test=test))
    entries = [
        Entry(
            log.select(channel for channel in log.channels if not channel.startswith(_LEFT_OUT)),
            Truth((Fault(0, log.duration_s, kind=damages[log.id]),) if log.faulty else ()),
        )
        for log in logs
    ]
    return Dataset(entries, Description(splits=[splits]), GroundTruth(title="CrazyPAD", onsets_known=False))


def damage_of(log: Recording) -> str:
    """Return a faulty log's label, or for a cut propeller the class of the cut's size."""
    if log.label != "cut":
        return str(log.label)
    # A folder's name has one cut, or the cuts and then the length that is left.
    *cuts_mm, last_mm = map(float, re.findall(r"([\d.]+)mm", log.id))
    lost_mm = _PROPELLER_MM - last_mm if cuts_mm else last_mm
    return next(size for size, largest_mm in _LARGEST_CUTS_MM.items() if lost_mm <= largest_mm)
