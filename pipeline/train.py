"""Stage: fit a family of methods on every protocol, fold and seed, and save the models."""

import shutil
import warnings
from typing import Any

from flightsift.detectors.common.base import Detector
from flightsift.parallel.pool import run_tasks
from flightsift.core.files import atomic_folder
from flightsift.core.recording import Recording
from pipeline.plan import Fit, Plan, tuned_plans
from pipeline.stage import MODELS, UNFINISHED, run


def main(dataset: str, family: str) -> None:
    kept, stage = UNFINISHED / dataset / family, tuned_plans(dataset, family)
    # Entrants with the same settings, such as a sweep's default value, share their fits.
    fits = [(kept / _fingerprint(fit, plan), fit) for plan in stage for fit in plan.fits]
    pending = {folder: fit for folder, fit in fits if not folder.exists()}
    if done := sum(folder not in pending for folder, _ in fits):
        print(f"Resuming: {done} of {len(fits)} fits are done.")
    recordings = {plan.protocol.name: [example.recording for example in plan.examples] for plan in stage}
    detectors = run_tasks(_fit, recordings, list(pending.values()), "train")
    for detector, folder in zip(detectors, pending, strict=True):
        detector.save(folder)
    with atomic_folder(MODELS / dataset / family) as draft:
        for folder, fit in fits:
            shutil.copytree(folder, draft / fit.folder)
    shutil.rmtree(kept, ignore_errors=True)


def _fit(recordings: dict[str, list[Recording]], fit: Fit) -> Detector[Any]:
    detector = fit.entrant.detector_type(seed=fit.seed, **fit.settings)
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "in training")  # each model's manifest keeps its own
        return detector.fit(r for r in recordings[fit.protocol] if r.id not in fit.held_out)


def _fingerprint(fit: Fit, plan: Plan) -> str:
    return plan.fingerprint(fit.entrant.detector_type.name, fit.settings, fit.seed, fit.fold)


if __name__ == "__main__":
    run(main)
