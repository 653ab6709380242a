"""The app as a browser meets it, by the clock: `python -m tools.benchmarks.app`.

The logs are generated. The large fleet is one vehicle that hovers for 30 s a day, and the app has read it
before it is started again. A time ends when the page has arrived, and so leaves out the browser's drawing.
"""

import compileall
import json
import sys
import time
from datetime import UTC, datetime, timedelta
from pathlib import Path
from tempfile import TemporaryDirectory

import flightsift
from tools.benchmarks.targets import MISSED, report
from tools.running_app import RunningApp
from tools.sample_flights import Quadcopter

_LOGS = 1000
_FIRST_DAY = datetime(2020, 1, 1, tzinfo=UTC)


def _fetch(app: RunningApp, page: str, words: str) -> None:
    if words not in app.request("GET", f"/{page}")[1]:
        raise SystemExit(f"error: {page} does not say '{words}'")


def _drop_s(app: RunningApp, seed: int) -> float:
    size = len(Quadcopter().ardupilot())
    log = Quadcopter(seed, duration_s=80 * 3e6 / size).lose_motor().ardupilot()
    start = time.perf_counter()
    _fetch(app, json.loads(app.drop("crash.bin", log)[1])["page"], "lost its thrust")
    return time.perf_counter() - start


def main(folder: Path) -> bool:
    compileall.compile_dir(Path(flightsift.__file__).parent, quiet=1)  # as installing it does
    start = time.perf_counter()
    with RunningApp(folder) as app:
        _fetch(app, "fleet.html", "app.js")
        start_s = time.perf_counter() - start
        print("An empty folder")
        met = [report("seconds from the command to the first page", start_s, most=2)]
        met.append(report("seconds from dropping a 3 MB log to its page", _drop_s(app, _LOGS), most=2))

    for day in range(_LOGS - 1):
        (folder / f"{day}.bin").write_bytes(Quadcopter(day, 30, date=_FIRST_DAY + timedelta(day)).ardupilot())
    with RunningApp(folder) as app:
        app.wait_until_idle()
    start = time.perf_counter()
    with RunningApp(folder) as app:
        asked = time.perf_counter()
        _fetch(app, "fleet.html", f"of {_LOGS} logs")
        opened = time.perf_counter()
        app.wait_until_idle()
        print(
            f"{_LOGS:,} logs. The check for changes ends {time.perf_counter() - start:.1f} s after the start"
        )
        met.append(report("seconds from the command to the fleet's page", opened - start, most=2))
        met.append(report("seconds to open that page, during the check", opened - asked, most=1))
        met.append(report("seconds from dropping a 3 MB log to its page", _drop_s(app, _LOGS + 1), most=2))
    return all(met)


if __name__ == "__main__":
    with TemporaryDirectory() as scratch:
        sys.exit(0 if main(Path(scratch)) else MISSED)
