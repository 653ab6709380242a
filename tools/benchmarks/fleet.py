"""Whole commands on the simulated fleet, by the clock: `python -m tools.benchmarks.fleet`.

The logs of a scan are copies of the fleet's 46 flights. The search is `tune` of sift, with its default of 20
trials. One of four trials shows what starting up costs, since a second worker does not shorten that.
Dask's scheduler and workers run on the same cores as the command, and have had a task before they are timed.
"""

import os
import subprocess
import sys
import time
from itertools import cycle, islice
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import NamedTuple

from tools.benchmarks.targets import MISSED, report
from tools.loopback import dask_cluster

_SEARCH = "tune fleet --labels fleet/labels.csv --json --no-track --study"
_ONE_PROCESS = (
    "A second worker does not shorten starting up or reading the logs, and each round of trials waits for "
    "its slowest. The shorter the search, the more that weighs."
)


class Ran(NamedTuple):
    time_s: float
    peak_mb: float
    out: bytes


def run_command(folder: Path, command: str, **variables: str) -> Ran:
    start, arguments = time.perf_counter(), [sys.executable, "-m", "flightsift", *command.split()]
    with (folder / "out").open("wb") as out, (folder / "err").open("wb") as err:
        process = subprocess.Popen(arguments, cwd=folder, env=os.environ | variables, stdout=out, stderr=err)
        _, status, usage = os.wait4(process.pid, 0)
    if os.waitstatus_to_exitcode(status) not in (0, 1):
        raise SystemExit((folder / "err").read_text())
    return Ran(time.perf_counter() - start, usage.ru_maxrss * 1024 / 1e6, (folder / "out").read_bytes())


def _scan(folder: Path, logs: int, **variables: str) -> Ran:
    if not (copies := folder / str(logs)).exists():
        copies.mkdir()
        for number, log in enumerate(islice(cycle(sorted(folder.glob("fleet/sim-*.csv"))), logs)):
            (copies / f"{number}.csv").hardlink_to(log)
    return run_command(folder, f"scan {logs} --model model --json", **variables)


def _pair(what: str, one: Ran, two: Ran, local: Ran) -> bool:
    if not one.out == two.out == local.out:
        raise SystemExit(f"error: {what}: the results differ from those of one local process")
    print(f"{what}, with the same results: {one.time_s:.0f} s on one worker, {two.time_s:.0f} s on two")
    return report("speed of two over one", one.time_s / two.time_s, least=1.6, why=_ONE_PROCESS)


def main(folder: Path) -> bool:
    run_command(folder, "simulate fleet")
    run_command(folder, "train fleet --labels fleet/labels.csv --out model --no-track")
    few, many = _scan(folder, 100), _scan(folder, 1000)
    print(
        f"Scanning 100 logs: {few.time_s:.0f} s in {few.peak_mb:.0f} MB; "
        f"1,000 logs: {many.time_s:.0f} s in {many.peak_mb:.0f} MB"
    )
    met = [
        report("time for ten times the logs", many.time_s / few.time_s, most=11),
        report("peak memory for ten times the logs", many.peak_mb / few.peak_mb, most=1.1),
    ]
    short = [
        run_command(folder, f"{_SEARCH} short-{n}.db --trials 4", FLIGHTSIFT_WORKERS=str(n)) for n in (1, 2)
    ]
    met.append(_pair("Four trials on local processes", short[0], short[1], short[0]))
    local = [run_command(folder, f"{_SEARCH} local-{n}.db", FLIGHTSIFT_WORKERS=str(n)) for n in (1, 2)]
    met.append(_pair("The search on local processes", local[0], local[1], local[0]))
    searches, scans = [], []
    for workers in (1, 2):
        with dask_cluster(workers) as cluster:
            _scan(folder, 10, FLIGHTSIFT_SCHEDULER=cluster.address)
            searches.append(
                run_command(folder, f"{_SEARCH} dask-{workers}.db", FLIGHTSIFT_SCHEDULER=cluster.address)
            )
            scans.append(_scan(folder, 1000, FLIGHTSIFT_SCHEDULER=cluster.address))
    met.append(_pair("The search on Dask", searches[0], searches[1], local[0]))
    met.append(_pair("Scanning 1,000 logs on Dask", scans[0], scans[1], many))
    return all(met)


if __name__ == "__main__":
    with TemporaryDirectory() as scratch:
        sys.exit(0 if main(Path(scratch)) else MISSED)
