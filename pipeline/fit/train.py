"""Stage: fit a family of methods on every protocol, seed and fold, and save the models."""

import os
import shutil
from typing import Any

from flightsift.core.errors import FlightsiftError
from flightsift.core.files import atomic_folder, write_atomically
from flightsift.detectors.common.base import Detector
from flightsift.parallel.pool import run_tasks, starting_workers
from pipeline.config import Params
from pipeline.fit.plan import FAILURE, Fit, ProtocolData, make_plan
from pipeline.paths import MODELS, TUNED, UNFINISHED
from pipeline.searches import read_searches, write_searches


def main(params: Params, dataset: str, family: str) -> None:
    searches = read_searches(TUNED / dataset / family)
    with starting_workers(2, [__name__, f"pipeline.methods.{family}"]):
        plan = make_plan(params, dataset, family).tuned(searches)
    unfinished, base = UNFINISHED / dataset / family, plan.fingerprint()
    # Configurations with the same settings, such as a sweep's default value, share their fits.
    folders = [unfinished / f"{base}-{fit.digest()}" for fit in plan.fits]
    pending = {folder: fit for folder, fit in zip(folders, plan.fits, strict=True) if not folder.exists()}
    if done := sum(folder not in pending for folder in folders):
        print(f"Resuming: {done} of {len(folders)} fits are done.")
    results = run_tasks(_train, plan.protocol_data, list(pending.values()), "train")
    for result, folder in zip(results, pending, strict=True):
        if isinstance(result, str):
            with atomic_folder(folder) as draft:
                write_atomically(draft / FAILURE, result)
        else:
            result.save(folder)
    with atomic_folder(MODELS / dataset / family) as draft:
        write_searches(searches, draft)
        for folder, fit in zip(folders, plan.fits, strict=True):
            shutil.copytree(folder, draft / fit.folder, copy_function=_link)
    shutil.rmtree(unfinished, ignore_errors=True)


def _train(protocol_data: dict[str, ProtocolData], fit: Fit) -> Detector[Any] | str:
    """On a user's own data, a method that cannot be trained gives the reason, and the others go on."""
    data = protocol_data[fit.protocol]
    try:
        return data.fit(fit.config.detector_type, fit.split, fit.seed, fit.settings)
    except FlightsiftError as error:
        if not data.protocol.description.user_supplied:
            raise
        return str(error)


def _link(source: str, target: str) -> None:
    """An image network takes 85 MB, which need not be written twice."""
    try:
        os.link(source, target)
    except OSError:
        shutil.copy(source, target)
