"""Stage: fit a family of methods on every fold and seed, and save the models under `models`."""

import hashlib
import shutil
from pathlib import Path
from typing import Any

import flightsift
from flightsift.detectors.base import Detector
from flightsift.experiments.pool import run_tasks
from flightsift.files import atomic_folder, digest
from flightsift.recording import Recording
from pipeline.plan import Fit, Plan
from pipeline.stage import MODELS, run

# DVC empties a stage's output before it starts, so finished fits wait here until the last one is done.
_UNFINISHED = Path(".unfinished")


def main(dataset: str, protocol: str, family: str) -> None:
    plan = Plan.of(dataset, protocol, family)
    kept = _UNFINISHED / plan.folder
    code = "".join(
        digest(p, p.rglob("*.py")) for p in (Path(flightsift.__file__).parent, Path(__file__).parent)
    )
    folders = [kept / _fingerprint(fit, plan, code) for fit in plan.fits]
    pending = [(fit, folder) for fit, folder in zip(plan.fits, folders, strict=True) if not folder.exists()]
    if len(pending) < len(folders):
        print(f"Resuming: {len(folders) - len(pending)} of {len(folders)} fits are done.")
    recordings = [example.recording for example in plan.examples]
    detectors = run_tasks(_fit, recordings, [fit for fit, _ in pending], f"train {plan.folder}")
    for detector, (_, folder) in zip(detectors, pending, strict=True):
        detector.save(folder)
    with atomic_folder(MODELS / plan.folder) as draft:
        for fit, folder in zip(plan.fits, folders, strict=True):
            shutil.copytree(folder, draft / fit.folder)
    shutil.rmtree(kept)


def _fit(recordings: list[Recording], fit: Fit) -> Detector[Any]:
    detector = fit.entrant.detector_type(seed=fit.seed, **fit.entrant.settings)
    return detector.fit(r for r in recordings if r.id not in fit.held_out)


def _fingerprint(fit: Fit, plan: Plan, code: str) -> str:
    """A kept fit is reused only if nothing that could change it has changed."""
    causes = (code, plan.inputs.digest, plan.protocol.model_dump(), fit.entrant.settings, str(fit.folder))
    return hashlib.sha256(repr(causes).encode()).hexdigest()[:20]


if __name__ == "__main__":
    run(main)
