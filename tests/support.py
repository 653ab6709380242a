"""Small inputs whose right answers are known."""

import json
import os
import subprocess
import sys
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd

from flightsift import Alarm, Assessment
from flightsift.core.outcome import Outcome
from flightsift.core.truth import Fault, Truth

PROJECT = Path(__file__).resolve().parents[1]


def outcome(name, scores, onset_s=None, *, alarms_s=None, start_s=0, group=None, sensors=None):
    """One score a second from `start_s`, against a threshold of 0.5. A fault lasts until the end."""
    scores = np.asarray(scores, float)
    times = start_s + np.arange(scores.size, dtype=float)
    raised = times[scores > 0.5][:1] if alarms_s is None else alarms_s
    assessment = Assessment(times, scores, 0.5, tuple(Alarm(t, t, t, {}) for t in raised), sensors or {})
    truth = Truth(() if onset_s is None else (Fault(onset_s, times[-1]),))
    label = "healthy" if onset_s is None else "engine"
    return Outcome(name, label, group or name, times[-1], truth, 4, assessment)


def table(seed, fault_s=None, rate_hz=20, duration_s=80):
    """A flight as a DataFrame. `roll` follows `command`, until from `fault_s` it lies 30° off."""
    rng = np.random.default_rng(seed)
    t = np.arange(round(duration_s * rate_hz)) / rate_hz
    fast, slow, start = t * 0.9 + rng.uniform(0, 7), t * 0.31 + rng.uniform(0, 7), rng.uniform(20, 60)
    signals = {
        "command": 20 * np.sin(fast),
        "roll": 20 * np.sin(fast) + (0 if fault_s is None else 30 * (t >= fault_s)),
        "roll_rate": 18 * np.cos(fast),
        "airspeed": 20 + 6 * np.sin(slow),
        "throttle": 50 + 15 * np.sin(slow),
        "heading": start + 10 * np.sin(slow),
    }
    noisy = {name: (values + rng.normal(0, 0.3, t.size)).round(4) for name, values in signals.items()}
    return pd.DataFrame({"time": t, **noisy})


class Ran(NamedTuple):
    code: int
    out: str
    err: str

    @property
    def objects(self):
        return [json.loads(line) for line in self.out.splitlines()]


def call(folder, *command, check=True, **variables):
    # With the mirror set to a folder that holds nothing, no stage could reach a public address.
    variables |= {"PATH": f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"}
    variables.setdefault("FLIGHTSIFT_MIRROR", str(folder / "no mirror"))
    done = subprocess.run(command, cwd=folder, env=os.environ | variables, capture_output=True, text=True)
    assert not check or done.returncode == 0, done.stdout + done.stderr
    return done


def write_fleet(folder, seeds, faulty_every=2):
    """Tables, and their `labels.csv` beside the folder. Every so many has a fault from 50 s."""
    folder.mkdir(exist_ok=True)
    labels = folder.parent / "labels.csv"
    rows = [] if labels.exists() else ["log,label,start_s"]
    for seed in seeds:
        faulty = bool(faulty_every) and seed % faulty_every == 1
        table(seed, 50 if faulty else None).to_csv(folder / f"{seed}.csv", index=False)
        rows.append(f"{seed}.csv,{'roll,50' if faulty else 'healthy,'}")
    with labels.open("a") as file:
        file.write("\n".join(rows) + "\n")
