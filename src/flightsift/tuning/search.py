"""One Optuna search for every method.

This process owns the study, and workers only score one trial on one fold. Trials go in rounds of a fixed
size, and each has its own seed, so a study comes out the same with any number of workers and however
often it is interrupted. Every fold's score is stored as it arrives.
"""

import warnings
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import partial
from typing import Any, Generic, TypeVar

import numpy as np
import optuna
from optuna.trial import FrozenTrial, TrialState

from flightsift.core.errors import FlightsiftError
from flightsift.core.progress import bar, tell
from flightsift.parallel.pool import run_tasks
from flightsift.tuning.space import Space
from flightsift.tuning.storage import Store, opened
from flightsift.tuning.study import Study, Trial

Shared = TypeVar("Shared")
ROUND = 4  # trials at a time; those of the first are drawn at random, and never pruned


@dataclass(frozen=True)
class Search(Generic[Shared]):
    """`score(shared, settings, fold)` is to be maximised. `name` must change with all that it rests on."""

    name: str
    space: Space
    score: Callable[[Shared, dict[str, Any], int], float]
    shared: Shared
    folds: int
    seed: int

    def run(self, trials: int, store: Store | None, *, or_more: bool = False) -> Study:
        """Until the study has that many trials. Without a `store`, nothing is kept.

        Stored trials beyond that many count only with `or_more`.
        """
        with opened(store, self.name) as storage:
            study = optuna.create_study(
                storage=storage,
                study_name=self.name,
                direction="maximize",
                pruner=optuna.pruners.MedianPruner(n_startup_trials=2),
                load_if_exists=True,
            )
            trials = max(trials, len(study.trials)) if or_more else trials
            if not study.trials and self.space.holds_start():
                study.enqueue_trial(self.space.start)
            if resumed := sum(trial.state.is_finished() for trial in study.trials[:trials]):
                tell(f"Resuming {self.name}: {resumed} of {trials} trials are done.")
            with bar("searching", trials - resumed, "trial") as progress:
                for first in range(0, trials, ROUND):
                    numbers = range(first, min(first + ROUND, trials))
                    taken = [t for n in numbers if (t := self._take(study, storage, n))]
                    self._play(study, list(taken))
                    progress.update(len(taken))
            done = study.trials[:trials]
            if not any(trial.state == TrialState.COMPLETE for trial in done):
                raise FlightsiftError(f"no trial could be finished: {done[0].user_attrs.get('failure')}")
            return Study([_described(trial) for trial in done], _importances(done, self.seed))

    def _take(self, study: optuna.Study, storage: Any, number: int) -> optuna.Trial | None:
        """That trial, new or as an interruption left it; None if it is finished."""
        known = study.get_trials(deepcopy=False)
        state = known[number].state if number < len(known) else TrialState.WAITING
        if state.is_finished():
            return None
        seed = int(np.random.SeedSequence([self.seed, number]).generate_state(1)[0])
        study.sampler = optuna.samplers.TPESampler(n_startup_trials=ROUND, seed=seed, multivariate=True)
        if state == TrialState.WAITING:
            trial = study.ask()
        else:
            study_id = storage.get_study_id_from_name(self.name)
            trial = optuna.Trial(study, storage.get_trial_id_from_study_id_trial_number(study_id, number))
        for name, kind in self.space.distributions().items():
            if isinstance(kind, optuna.distributions.CategoricalDistribution):
                trial.suggest_categorical(name, kind.choices)
            elif isinstance(kind, optuna.distributions.IntDistribution):
                trial.suggest_int(name, kind.low, kind.high, log=kind.log)
            elif isinstance(kind, optuna.distributions.FloatDistribution):
                trial.suggest_float(name, kind.low, kind.high, log=kind.log)
        return trial

    def _play(self, study: optuna.Study, trials: list[optuna.Trial]) -> None:
        """The trials of one round, a fold at a time."""

        def means(trial: optuna.Trial) -> list[float]:
            return _described(study.get_trials(deepcopy=False)[trial.number]).scores

        def end(trial: optuna.Trial, state: TrialState) -> None:
            study.tell(trial, means(trial)[-1] if state == TrialState.COMPLETE else None, state)
            trials.remove(trial)

        for trial in [trial for trial in trials if len(means(trial)) == self.folds]:
            end(trial, TrialState.COMPLETE)
        for fold in range(self.folds):
            for trial in [trial for trial in trials if len(means(trial)) == fold]:
                if fold and trial.user_attrs.get("cleared") != fold and trial.should_prune():
                    end(trial, TrialState.PRUNED)
                else:
                    trial.set_user_attr("cleared", fold)  # after a restart, the median may have moved
            due = [trial for trial in trials if len(means(trial)) == fold]
            tasks = [(trial.params, fold) for trial in due]
            results = run_tasks(partial(_attempt, self.score), self.shared, tasks, "", True) if due else ()
            for result, trial in zip(results, due, strict=True):
                if isinstance(result, str):
                    trial.set_user_attr("failure", result)
                    end(trial, TrialState.FAIL)
                    continue
                trial.report((fold * sum(means(trial)[-1:]) + result) / (fold + 1), fold)
                if fold + 1 == self.folds:
                    end(trial, TrialState.COMPLETE)


def _attempt(score: Callable[..., float], shared: object, task: tuple[Mapping[str, Any], int]) -> float | str:
    """Settings that cannot be trained cost their trial, not the study."""
    try:
        with warnings.catch_warnings(action="ignore"):  # every trial would repeat them
            return float(score(shared, *task))
    except FlightsiftError as error:
        return str(error)


def _described(trial: FrozenTrial) -> Trial:
    state = "failed" if trial.state == TrialState.FAIL else trial.state.name.lower()
    scores = [score for _, score in sorted(trial.intermediate_values.items())]
    return Trial(trial.number, trial.params, state, scores, trial.user_attrs.get("failure", ""))


def _importances(trials: list[FrozenTrial], seed: int) -> dict[str, float]:
    """From the first fold, which pruned trials have too. Leaving them out would hide what does harm."""
    scored = [(trial, trial.intermediate_values[0]) for trial in trials if 0 in trial.intermediate_values]
    if len({score for _, score in scored}) < 2:
        return {}
    study = optuna.create_study(direction="maximize")
    for trial, score in scored:
        study.add_trial(
            optuna.create_trial(params=trial.params, distributions=trial.distributions, value=score)
        )
    evaluator = optuna.importance.FanovaImportanceEvaluator(seed=seed)
    found = optuna.importance.get_param_importances(study, evaluator=evaluator)
    return {name: float(share) for name, share in found.items()}
