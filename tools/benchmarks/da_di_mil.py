"""DA-DI-MIL as whole commands, by the clock: `python -m tools.benchmarks.da_di_mil`.

It trains on all the ALFA flights that `prepare@alfa` wrote, with the channels of the `field` protocol, and
then scans them. The times include start-up.
"""

import sys
from pathlib import Path
from tempfile import TemporaryDirectory

import pandas as pd

from pipeline.paths import PREPARED
from pipeline.prepared import Inputs
from tools.benchmarks.fleet import run_command
from tools.benchmarks.targets import MISSED, report


def main(folder: Path) -> bool:
    inputs = Inputs.load(PREPARED / "alfa")
    flights = [inputs.allowed(flight, "field") for flight in inputs.recordings() if flight.label is not None]
    (folder / "logs").mkdir()
    for flight in flights:
        flight.save(folder / f"logs/{flight.id}.parquet")
    labels = {"log": [f"{flight.id}.parquet" for flight in flights], "label": [f.label for f in flights]}
    pd.DataFrame(labels).to_csv(folder / "labels.csv", index=False)
    train = run_command(folder, "train logs --labels labels.csv --method da-di-mil --out model")
    scan = run_command(folder, "scan logs --model model", FLIGHTSIFT_WORKERS="1")
    flown_s = sum(flight.duration_s for flight in flights)
    print(f"{len(flights)} flights, of {flown_s / 60:.0f} minutes in all")
    trains = report("seconds to train, with the MLflow run", train.time_s, most=120)
    return report("times as fast as real time, on one worker", flown_s / scan.time_s, least=200) and trains


if __name__ == "__main__":
    with TemporaryDirectory() as scratch:
        sys.exit(0 if main(Path(scratch)) else MISSED)
