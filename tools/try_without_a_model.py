"""Run each command that needs no model on generated logs: `python -m tools.try_without_a_model`.

It needs only the installed package and no shell, and so runs on Windows and macOS too.
"""

import subprocess
import sys
from pathlib import Path
from tempfile import TemporaryDirectory

from tools.running_app import RunningApp
from tools.sample_flights import Quadcopter

_LOGS = "my lögs"
# Each command, with words that it must print.
_COMMANDS = [
    (["inspect", f"{_LOGS}/calm.ulg"], "multirotor"),
    (["scan", _LOGS, "--html", "pages"], "motor 3 probably lost its thrust"),
    (["diff", f"{_LOGS}/calm.ulg", f"{_LOGS}/crash.bin"], "finding came"),
    (["export", f"{_LOGS}/calm.ulg", "--out", "calm.csv"], "Wrote"),
    (["label", f"{_LOGS}/crash.bin", "propeller"], "is labelled"),
    (["fleet", _LOGS, "--html", "pages", "--csv", "fleet.csv"], "Open: crash"),
    (["record", _LOGS, "repaired", "--vehicle", f"{1:024}", "--note", "new propeller"], ": nothing"),
]


def main(folder: Path) -> None:
    (folder / _LOGS).mkdir()
    (folder / _LOGS / "calm.ulg").write_bytes(Quadcopter().px4())
    (folder / _LOGS / "crash.bin").write_bytes(Quadcopter().lose_motor().ardupilot())
    for arguments, words in _COMMANDS:
        done = subprocess.run(
            [sys.executable, "-m", "flightsift", *arguments], cwd=folder, capture_output=True
        )
        if words.encode() not in done.stdout:
            raise SystemExit(
                f"error: `{arguments[0]}` did not print '{words}': {done.stdout + done.stderr!r}"
            )
    with RunningApp(folder / _LOGS) as app:
        app.drop("crash.bin", Quadcopter(1).ardupilot())
        if "1 of 3 logs" not in app.request("GET", "/fleet.html")[1]:
            raise SystemExit("error: the app did not take a dropped log")


if __name__ == "__main__":
    with TemporaryDirectory(ignore_cleanup_errors=True) as scratch:
        main(Path(scratch))
