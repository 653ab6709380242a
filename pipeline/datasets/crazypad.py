"""85 logs of one Crazyflie: healthy, with the propeller of motor 3 cut, or with tape or weights.

Masalimov, Muslimov, Kozlov and Munasypov. CrazyPAD. Data 9, 79, 2024. MIT licence. The labels are theirs.
"""

from flightsift.core.recording import HEALTHY
from flightsift.core.truth import Fault, Truth
from pipeline.config import Params
from pipeline.datasets.reading import read
from pipeline.datasets.sources import TextSource, repository_files
from pipeline.paths import RAW
from pipeline.prepared import Dataset, Description, Entry, FixedSplit, GroundTruth

KIND = "fleets"
NAMES = ("crazypad",)

_LABELS = {"normal": HEALTHY, "cut": "cut", "tape": "tape", "add": "weight", "weight": "weight"}  # by folder
_CUT_MOTOR = ("motor.m3", "pwm.m3_pwm")


def sources(name: str) -> dict[str, TextSource]:
    return repository_files(name, "AerialRoboticsUUST/CrazyPAD", "5448265fa1bbb3ce983a73a9336cc6e887886360")


def load(name: str, params: Params) -> Dataset:
    """Load the logs. A model of all healthy logs tests the faulty ones, and leave-one-out the healthy."""
    entries = []
    for path in (RAW / name / file for file in sources(name)):
        label = _LABELS[path.parent.name.partition("_")[0]]
        log = read(path, f"{path.parent.name}-{path.name}", label)
        fault = Fault(0, log.duration_s, _CUT_MOTOR if label == "cut" else (), label)
        entries.append(Entry(log, Truth((fault,) if log.faulty else ())))
    healthy = [entry.recording.id for entry in entries if not entry.recording.faulty]
    splits = [
        FixedSplit(train=healthy, test=[entry.recording.id for entry in entries if entry.recording.faulty])
    ]
    splits += [FixedSplit(train=[other for other in healthy if other != log], test=[log]) for log in healthy]
    return Dataset(entries, Description(splits=[splits]), GroundTruth(title="CrazyPAD", onsets_known=False))
