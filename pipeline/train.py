"""Stage: fit a family of methods on every protocol, fold and seed, and save the models."""

import hashlib
import shutil
import warnings
from pathlib import Path
from typing import Any

import flightsift
from flightsift.detectors.base import Detector
from flightsift.experiments.pool import run_tasks
from flightsift.files import atomic_folder, digest
from flightsift.recording import Recording
from pipeline.plan import Fit, Plan, plans
from pipeline.stage import MODELS, run

# DVC empties a stage's output before it starts, so finished fits wait here until the last one is done.
_UNFINISHED = Path(".unfinished")


def main(dataset: str, family: str) -> None:
    kept, stage = _UNFINISHED / dataset / family, plans(dataset, family)
    code = "".join(
        digest(p, p.rglob("*.py")) for p in (Path(flightsift.__file__).parent, Path(__file__).parent)
    )
    fits = {kept / _fingerprint(fit, plan, code): fit for plan in stage for fit in plan.fits}
    pending = {folder: fit for folder, fit in fits.items() if not folder.exists()}
    if len(pending) < len(fits):
        print(f"Resuming: {len(fits) - len(pending)} of {len(fits)} fits are done.")
    recordings = {plan.protocol.name: [example.recording for example in plan.examples] for plan in stage}
    detectors = run_tasks(_fit, recordings, list(pending.values()), "train")
    for detector, folder in zip(detectors, pending, strict=True):
        detector.save(folder)
    with atomic_folder(MODELS / dataset / family) as draft:
        for folder, fit in fits.items():
            shutil.copytree(folder, draft / fit.folder)
    shutil.rmtree(kept)


def _fit(recordings: dict[str, list[Recording]], fit: Fit) -> Detector[Any]:
    detector = fit.entrant.detector_type(seed=fit.seed, **fit.entrant.settings)
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "in training")  # each model's manifest keeps its own
        return detector.fit(r for r in recordings[fit.protocol] if r.id not in fit.held_out)


def _fingerprint(fit: Fit, plan: Plan, code: str) -> str:
    """A kept fit is reused only if nothing that could change it has changed."""
    causes = (code, plan.inputs.digest, plan.protocol.model_dump(), fit.entrant.settings, str(fit.folder))
    return hashlib.sha256(repr(causes).encode()).hexdigest()[:20]


if __name__ == "__main__":
    run(main)
