"""Stage: fit a family of methods on every protocol, seed and fold, and save the models."""

import os
import shutil
import time
from collections.abc import Collection, Iterator
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple

from flightsift.core.files import atomic_folder, write_atomically
from flightsift.core.monitoring import Monitor, watched_by
from flightsift.detectors.common.base import Detector
from flightsift.parallel.messages import Send, listening
from flightsift.parallel.pool import run_tasks, scheduler, starting_workers
from pipeline.config import Params
from pipeline.fit.plan import (
    FAILURE,
    Fit,
    Plan,
    ProtocolData,
    family_module,
    make_plan,
    models_hash,
    result_or_reason,
)
from pipeline.paths import MODELS, TUNED, UNFINISHED
from pipeline.searches import read_searches, write_searches

if TYPE_CHECKING:
    from pipeline.training_runs import TrainingRuns


class _Task(NamedTuple):
    number: int
    fit: Fit
    checkpoints: Path | None


def main(params: Params, dataset: str, family: str) -> None:
    train_family(params, dataset, family, track=True)


def train_family(params: Params, dataset: str, family: str, track: bool) -> None:
    """Train and save the family's models, resuming an interrupted run. `track` also logs to MLflow."""
    searches = read_searches(TUNED / dataset / family)
    unfinished, models = UNFINISHED / dataset / family, MODELS / dataset / family
    with starting_workers(2, [__name__, family_module(family)]):
        plan = make_plan(params, dataset, family).tuned(searches)
        fingerprint = plan.fingerprint()
        folders = [unfinished / f"{fingerprint}-{fit.digest()}" for fit in plan.fits]
        pending: dict[Path, int] = {}  # the number of the fit that goes into each folder
        for number, folder in enumerate(folders):
            if not folder.exists():
                # Configurations with the same settings, such as a sweep's default value, share their fits.
                pending.setdefault(folder, number)
        runs = _training_runs(plan, dataset, family, set(pending.values())) if track and pending else None
    if done := sum(folder not in pending for folder in folders):
        print(f"Resuming: {done} of {len(folders)} fits are done.")

    with _sending_to(runs) as send:
        _train_pending(plan, pending, send)
    with atomic_folder(models) as draft:
        write_searches(searches, draft)
        for folder, fit in zip(folders, plan.fits, strict=True):
            shutil.copytree(folder, draft / fit.folder, copy_function=_link)
    if runs:
        runs.close(None, models_hash(models))
    shutil.rmtree(unfinished, ignore_errors=True)


def _training_runs(plan: Plan, dataset: str, family: str, pending: Collection[int]) -> "TrainingRuns":
    from pipeline.training_runs import (  # the workers import this module, and need no MLflow
        TrainingRuns,
        WatchedFit,
    )

    watched = []
    for number, fit in enumerate(plan.fits):
        settings = fit.config.detector_type.settings_type.parse(fit.settings, fit.run)
        given = settings.model_dump(include=set(fit.settings))  # as the manifest will have them
        watched.append(
            WatchedFit(fit.config.method, fit.protocol, fit.seed, fit.split.fold, given, number in pending)
        )
    run_ids_file = UNFINISHED / dataset / family / f".{plan.fingerprint()}.runs"
    return TrainingRuns(dataset, family, plan.params.budget, plan.inputs.digest, watched, run_ids_file)


@contextmanager
def _sending_to(runs: "TrainingRuns | None") -> Iterator[Send | None]:
    if runs is None:
        yield None
        return
    try:
        with runs.receiving() as receive, listening(receive) as send:
            yield send
    except BaseException as error:
        runs.close(error)
        raise


def _train_pending(plan: Plan, pending: dict[Path, int], send: Send | None) -> None:
    # A cluster's workers share no folder with this process, so they keep no checkpoints.
    tasks = [
        _Task(
            number,
            plan.fits[number],
            None if scheduler() else folder.absolute().with_name(f".{folder.name}.checkpoints"),
        )
        for folder, number in pending.items()
    ]
    results = run_tasks(_train, (plan.protocol_data, send), tasks, "train")
    for result, folder, task in zip(results, pending, tasks, strict=True):
        if isinstance(result, str):
            with atomic_folder(folder) as draft:
                write_atomically(draft / FAILURE, result)
        else:
            result.save(folder)
        if task.checkpoints:
            shutil.rmtree(task.checkpoints, ignore_errors=True)


def _train(shared: tuple[dict[str, ProtocolData], Send | None], task: _Task) -> Detector[Any] | str:
    (protocol_data, send), fit = shared, task.fit
    data, detector_type = protocol_data[fit.protocol], fit.config.detector_type

    def report(kind: str, **details: object) -> None:
        if send:
            send({"kind": kind, "fit": task.number, "time_ms": int(time.time() * 1000), **details})

    monitor = Monitor(checkpoints=task.checkpoints)
    if send:
        monitor.on_epoch = lambda losses: report("epoch", epoch=losses)
        monitor.held_out = (data.input_for(name, detector_type) for name in fit.split.test)
    may_skip = data.protocol.description.user_supplied or fit.config.is_optional
    report("start")
    with watched_by(monitor):
        result = result_or_reason(
            may_skip, partial(data.fit, detector_type, fit.split, fit.seed, fit.settings)
        )
    report("end", status="FAILED" if isinstance(result, str) else "FINISHED")
    return result


def _link(source: str, target: str) -> None:
    """Hard-link a file, or copy it if that fails. An image network takes 85 MB."""
    try:
        os.link(source, target)
    except OSError:
        shutil.copy(source, target)
