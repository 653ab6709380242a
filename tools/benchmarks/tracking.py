"""`train@alfa-da_di_mil` with and without MLflow, by the clock: `python -m tools.benchmarks.tracking`.

Tracking includes loading MLflow, creating an empty store, writing the runs, and the validation losses.
The stage has the `standard` budget's 50 epochs, but one seed and no variants, so its fixed costs weigh more
than in a rebuild. The two take turns, and the best of three of each counts.
"""

import os
import subprocess
import sys
import time
from pathlib import Path
from tempfile import TemporaryDirectory

from pipeline.paths import PREPARED
from tools.benchmarks.targets import MISSED, report
from tools.workspace import write_params

_REPEATS = 3
_ALONE = {"seeds": 1, "variant_seeds": 0, "side_seeds": 0, "trials": 0, "sweep_values": 0}
_STAGE = (
    "from pipeline.config import load_params; from pipeline.fit.train import train_family;"
    "train_family(load_params(), 'alfa', 'da_di_mil', track={})"
)


def _seconds(track: bool) -> float:
    with TemporaryDirectory() as scratch:
        folder = Path(scratch)
        budget = {f"budgets.standard.{key}": value for key, value in _ALONE.items()}
        write_params(folder, {"budget": "standard", **budget})
        (folder / PREPARED).mkdir(parents=True)
        (folder / PREPARED / "alfa").symlink_to((PREPARED / "alfa").resolve())
        variables = os.environ | {"PYTHONPATH": str(Path.cwd()), "MLFLOW_TRACKING_URI": ""}
        start = time.perf_counter()
        command = [sys.executable, "-c", _STAGE.format(track)]
        subprocess.run(command, cwd=folder, env=variables, capture_output=True, check=True)
        elapsed_s = time.perf_counter() - start
        if (folder / "mlflow.db").exists() != track:
            raise SystemExit("error: the stage did not track as it was told")
        return elapsed_s


if __name__ == "__main__":
    times_s = [(_seconds(track=False), _seconds(track=True)) for _ in range(_REPEATS)]
    plain_s, tracked_s = map(min, zip(*times_s, strict=True))
    print(f"15 fits: {tracked_s:.1f} s with tracking, and {plain_s:.1f} s without")
    why = (
        "About 3 s go on loading MLflow and creating its store, however few the fits. The rest goes on the "
        "validation losses and on writing each fit's run, while both cores are busy with training."
    )
    is_met = report("time with tracking over time without", tracked_s / plain_s, most=1.1, why=why)
    sys.exit(0 if is_met else MISSED)
