"""MLflow runs that open when `train` starts on them, and that get their losses while it goes on.

Workers send events, and a thread of this process writes them. Nothing here can change a model.
`evaluate` later finds these runs by the hash of the models, and adds the metrics.
"""

from collections import Counter, defaultdict
from collections.abc import Callable, Sequence
from contextlib import AbstractContextManager, suppress
from functools import cached_property, partial
from pathlib import Path
from typing import Any, NamedTuple
from urllib.parse import quote

import pandas as pd
from mlflow.exceptions import MlflowException

from flightsift.core.monitoring import EpochLosses
from flightsift.tracking.background import in_batches
from flightsift.tracking.runs import DESCRIPTION, PARENT, Run, Tracker, status_after
from pipeline.runs import common_settings, run_name, run_tags, tracker_for

MethodKey = tuple[str, str]  # a method and its protocol


class WatchedFit(NamedTuple):
    method: str
    protocol: str
    seed: int
    fold: str
    settings: dict[str, Any]
    is_pending: bool  # False if it was finished before a kill, or is shared with another method

    @property
    def key(self) -> MethodKey:
        return self.method, self.protocol


class TrainingRuns:
    """A run for each method and protocol, with a child for each fit that has losses to show."""

    def __init__(
        self,
        dataset: str,
        family: str,
        budget: str,
        data_hash: str,
        fits: Sequence[WatchedFit],
        run_ids_file: Path,
    ) -> None:
        """Prepare the runs for all `fits` of the stage. A resumed stage finds its runs in `run_ids_file`."""
        self._open_tracker = partial(tracker_for, dataset, data_hash, f"pipeline train {dataset} {family}")
        self._params = {"dataset": dataset, "budget": budget}
        self._fits, self._run_ids_file = fits, run_ids_file
        self._unfinished = Counter(fit.key for fit in fits if fit.is_pending)
        self._method_runs: dict[MethodKey, Run] = {}
        self._fit_runs: dict[int, Run] = {}
        self._started_ms: dict[int, int] = {}
        self._losses: dict[MethodKey, list[EpochLosses]] = defaultdict(list)
        self._open: dict[str, Run] = {}
        self._finished_earlier: list[Run] = []
        self._is_complete = True

    @cached_property
    def _methods(self) -> Tracker:
        """The methods' experiment. It opens with the first event, on the writer's thread, so no fit waits."""
        return self._open_tracker()

    @cached_property
    def _children(self) -> Tracker:
        return self._open_tracker("fits")

    def receiving(self) -> AbstractContextManager[Callable[[dict[str, Any]], None]]:
        """Return a context that yields the function to which the workers' events are passed.

        If the store fails, training goes on, and `evaluate` opens the runs itself.
        """
        return in_batches(self._write)

    def _write(self, events: Sequence[dict[str, Any]]) -> None:
        """Write a batch of events. Each has a `kind` (start, epoch or end), `time_ms` and a `fit`."""
        self._is_complete = False  # it stays so if a write fails, since no further batch is then written
        if not self._method_runs:
            self._close_killed_runs()
        epochs: dict[int, list[tuple[int, EpochLosses]]] = defaultdict(list)
        for event in events:
            if event["kind"] == "start":
                self._start(event["fit"], event["time_ms"])
            elif event["kind"] == "epoch":
                epochs[event["fit"]].append((event["time_ms"], EpochLosses(*event["epoch"])))
        for number, timed in epochs.items():
            self._fit_run(number).log_epochs(timed)
            self._losses[self._fits[number].key] += [losses for _, losses in timed]
        for event in events:
            if event["kind"] == "end":
                self._end(event["fit"], event["time_ms"], event["status"])
        self._is_complete = True

    def close(self, error: BaseException | None, models_hash: str = "") -> None:
        """End the open runs. `models_hash` marks them as trained, so that `evaluate` may complete them."""
        with suppress(Exception):  # a store that has failed is reported once already
            for run in self._open.values():
                run.end(status_after(error))
            finished = [*self._finished_earlier, *self._method_runs.values()]
            for run in finished if models_hash and self._is_complete else ():
                run.log({}, {}, tags={"models_hash": models_hash, "stage": "trained"})

    def _start(self, number: int, time_ms: int) -> None:
        self._started_ms[number] = time_ms
        fit = self._fits[number]
        if fit.key not in self._method_runs:
            settings = common_settings([other.settings for other in self._fits if other.key == fit.key])
            run = self._methods.start(run_name(*fit.key, settings), None, run_tags(fit.method), time_ms)
            self._method_runs[fit.key] = self._opened(run)
            fits = f"#/experiments/{self._children.experiment_id}/runs?workflowType=machine_learning"
            fits += "&searchFilter=" + quote(f"tags.`{PARENT}` = '{run.id}'")
            note = f"The losses of each seed and fold are in [{self._params['dataset']}-fits]({fits})."
            run.log(self._about(fit) | settings, {}, tags={DESCRIPTION: note})

    def _fit_run(self, number: int) -> Run:
        if number not in self._fit_runs:
            fit = self._fits[number]
            name = f"{fit.method} {fit.protocol} seed-{fit.seed}-fold-{fit.fold}"
            run = self._children.start(name, self._method_runs[fit.key], time_ms=self._started_ms[number])
            self._fit_runs[number] = self._opened(run)
            run.log(self._about(fit) | fit.settings | {"seed": fit.seed, "fold": fit.fold}, {})
        return self._fit_runs[number]

    def _end(self, number: int, time_ms: int, status: str) -> None:
        key = self._fits[number].key
        if run := self._fit_runs.get(number):
            self._open.pop(run.id, run).end(status, time_ms)
        self._unfinished[key] -= 1
        if not self._unfinished[key]:
            run = self._method_runs[key]
            epochs = self._losses.pop(key, [])
            if all(
                fit.is_pending for fit in self._fits if fit.key == key
            ):  # or else `evaluate` logs the mean
                run.log_epochs((time_ms, losses) for losses in _means(epochs))
            self._open.pop(run.id, run).end(status, time_ms)

    def _about(self, fit: WatchedFit) -> dict[str, Any]:
        return self._params | {"protocol": fit.protocol, "method": fit.method}

    def _opened(self, run: Run) -> Run:
        self._open[run.id] = run
        self._run_ids_file.parent.mkdir(parents=True, exist_ok=True)
        with self._run_ids_file.open("a", encoding="utf-8") as stream:
            stream.write(f"{run.id}\n")
        return run

    def _close_killed_runs(self) -> None:
        """Mark the runs that a kill left open. Finished runs still count if code and parameters are equal."""
        client = self._methods.client
        for file in self._run_ids_file.parent.glob(f"*{self._run_ids_file.suffix}"):
            for run_id in file.read_text(encoding="utf-8").split():
                with suppress(MlflowException):  # it may be in another store
                    run = client.get_run(run_id)
                    is_current = file == self._run_ids_file and PARENT not in run.data.tags
                    if run.info.status == "RUNNING":
                        client.set_terminated(run_id, "KILLED")
                    elif run.info.status == "FINISHED" and is_current:
                        self._finished_earlier.append(Run(client, run_id))


def _means(epochs: Sequence[EpochLosses]) -> list[EpochLosses]:
    """Return the main network's mean losses over the fits, which may validate at different epochs."""
    table = pd.DataFrame([losses for _, losses in epochs], index=[epoch for epoch, _ in epochs])
    means = table[[name for name in table.columns if "/" not in name]].groupby(level=0).mean()
    return [EpochLosses(epoch, means.loc[epoch].dropna().to_dict()) for epoch in means.index.tolist()]
