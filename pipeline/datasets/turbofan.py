"""A hundred turbofan engines, simulated by NASA until they fail: the training part of C-MAPSS FD001.

Saxena, Goebel, Simon and Eklund. Damage Propagation Modeling for Aircraft Engine Run-to-Failure Simulation.
PHM 2008. There is a row for each flight cycle, and a cycle counts as a second.
"""

import numpy as np

from flightsift.core.recording import HEALTHY, Recording
from flightsift.core.truth import Fault, Truth
from flightsift.detectors.common.innovations import bag_span
from pipeline.config import Clock, Params
from pipeline.datasets.sources import TextSource, repository_files
from pipeline.paths import RAW
from pipeline.prepared import Dataset, Description, Entry, GroundTruth
from pipeline.prepared.entries import regular

KIND = "precursors"
NAMES = ("sim-turbofan",)

# The last 21 columns. Before them come the engine, the cycle number, which leaks its age, and 3 settings.
_SENSORS = (
    *("T2", "T24", "T30", "T50", "P2", "P15", "P30", "Nf", "Nc", "epr", "Ps30"),
    *("phi", "NRf", "NRc", "BPR", "farB", "htBleed", "Nf_dmd", "PCNfR_dmd", "W31", "W32"),
)
_WORN_CYCLES = 125  # before the failure; studies of these data usually take an engine as healthy until then
_FEWEST_HEALTHY_CYCLES = 50  # a shorter early life is not trained on
BAGS = {"rate_hz": 1, "bag": 30, "instance": 10, "stride": 2, "reach": 2}  # the rivals'; 50 cycles hold one


def sources(name: str) -> dict[str, TextSource]:
    return repository_files(
        name, "hankroark/Turbofan-Engine-Degradation", "ffde9492639af9c02ef6ab6607f8029dc8302591", "turbofan"
    )


def load(name: str, params: Params) -> Dataset:
    """Load the engines, and test on the second half. A training engine's early life is also a healthy log."""
    (file,) = sources(name)
    table = np.loadtxt(RAW / name / file)
    engines, readings = table[:, 0].astype(int), table[:, -len(_SENSORS) :]
    varying = np.flatnonzero(np.ptp(readings, axis=0))
    entries, test_groups = [], []
    for number in range(1, engines.max() + 1):
        engine = f"engine-{number:03}"
        channels = {_SENSORS[column]: regular(readings[engines == number, column]) for column in varying}
        life = Recording(engine, channels, "wear", engine)
        worn_from = life.duration_s - _WORN_CYCLES
        entries.append(Entry(life, Truth((Fault(worn_from, life.duration_s),))))
        if number > engines.max() / 2:
            test_groups.append(engine)
        elif worn_from >= _FEWEST_HEALTHY_CYCLES:
            early_life = Recording(f"{engine}-early", life.between(0, worn_from).channels, HEALTHY, engine)
            entries.append(Entry(early_life, Truth()))
    description = Description(
        clock=Clock(rate_hz=1),
        test_groups=test_groups,
        bags=BAGS,
        warmup_s=bag_span(BAGS["bag"], BAGS["reach"]) - 1,  # no method may warn before MCDA can
        skipped={"paper": "the test engines run to failure, so none of their last bags is negative"},
    )
    return Dataset(entries, description, GroundTruth(title=name))
