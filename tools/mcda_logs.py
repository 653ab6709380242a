"""How many logs MCDA needs: `python -m tools.mcda_logs`, which takes about four minutes.

It reads `sim-precursor` and `sim-turbofan` from `data/prepared`, and leaves their test groups alone. It
trains on a few logs of the first three quarters of the other groups, and scans the last quarter. The
threshold is fixed, which saves the second fit.
"""

import random
import warnings
from collections.abc import Iterator

from flightsift.core.outcome import assess_into_outcome
from flightsift.core.recording import Recording
from flightsift.detectors.common.fitting import fit
from flightsift.detectors.mcda.detector import Mcda
from flightsift.evaluation.field import FieldRules
from pipeline.metrics.precursors import warning_metrics
from pipeline.paths import PREPARED
from pipeline.prepared import GroundTruth, Inputs

_SIZES = {"sim-precursor": (24, 48, 96), "sim-turbofan": (2, 5, 10)}  # faulty logs, and as many healthy
_SEEDS, _THRESHOLD = 2, 0.7


def drawn(logs: list[Recording], size: int, seed: int) -> Iterator[Recording]:
    """Yield `size` healthy logs, and `size` faulty ones with equally many of each label."""
    faults = {log.label for log in logs if log.faulty}
    for label in sorted({str(log.label) for log in logs}):
        count = size // len(faults) if label in faults else size
        yield from random.Random(seed).sample([log for log in logs if log.label == label], count)


def main() -> None:
    for dataset, sizes in _SIZES.items():
        inputs, truths = Inputs.load(PREPARED / dataset), GroundTruth.load(PREPARED / dataset).truths
        logs = [log for log in inputs.recordings() if log.group not in inputs.description.test_groups]
        groups = sorted({log.group for log in logs})
        first_scanned = groups[3 * len(groups) // 4]
        pool = [log for log in logs if log.group < first_scanned]
        scanned = [log for log in logs if log.group >= first_scanned]
        for size, seed in ((size, seed) for size in sizes for seed in range(_SEEDS)):
            with warnings.catch_warnings(action="ignore", category=UserWarning):
                model = fit(Mcda, list(drawn(pool, size, seed)), seed, {"threshold": _THRESHOLD})
            outcomes = [
                assess_into_outcome(model.assess, len(model.channels), log, truths[log.id]) for log in scanned
            ]
            metrics = warning_metrics(outcomes, {}, FieldRules(warmup_s=0, early_s=0, rate_hz=1))
            print(
                f"{dataset}, {size} faulty logs, seed {seed}, {model.settings.inputs}: "
                f"{metrics['right_verdicts']:.0f} of {len(scanned)} correct, "
                f"{metrics['warned']:.0f} warned, a median {metrics['lead_median_s']:.1f} ahead",
                flush=True,
            )


if __name__ == "__main__":
    main()
