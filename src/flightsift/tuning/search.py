"""One Optuna search for every method.

This process owns the study, and workers only score one trial on one fold. Trials go in rounds of a fixed
size, and each has its own seed, so a study comes out the same with any number of workers and however
often it is interrupted. A fold's score is stored as soon as it is both known and due.
"""

import warnings
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from functools import partial
from typing import Any, Generic, NamedTuple, TypeVar

import numpy as np
import optuna
from optuna.trial import FrozenTrial, TrialState

from flightsift.core.errors import FlightsiftError
from flightsift.core.progress import bar, tell
from flightsift.parallel.pool import available_workers, run_tasks
from flightsift.tuning.space import Range, Space
from flightsift.tuning.storage import Store, opened
from flightsift.tuning.study import Score, Study, Trial

Shared = TypeVar("Shared")
ROUND = 4  # trials at a time; the first round's are drawn at random, and never pruned
_METRICS = "metrics_of_fold_"  # prefix of the attribute in which a trial keeps a fold's metrics

_Result = Score | str  # a fold's score, or why the trial failed


class _Task(NamedTuple):
    trial_number: int
    settings: Mapping[str, Any]
    fold: int
    speculative: bool = False  # the trial may be pruned before it reaches this fold


@dataclass(frozen=True)
class Search(Generic[Shared]):
    """A search that maximises `score(shared, settings, fold)`. `name` must change whenever scores would."""

    name: str
    space: Space
    score: Callable[[Shared, dict[str, Any], int], Score | float]
    shared: Shared
    folds: int
    seed: int

    def run(self, trials: int, store: Store | None, *, or_more: bool = False) -> Study:
        """Search until the study has `trials` trials, and return it. Without a `store`, nothing is kept.

        If the store holds more trials than that, they count only with `or_more`.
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
                    started = [t for n in numbers if (t := self._start_trial(study, storage, n))]
                    self._run_round(study, list(started))
                    progress.update(len(started))
            done = study.trials[:trials]
            if not any(trial.state == TrialState.COMPLETE for trial in done):
                raise FlightsiftError(f"no trial could be finished: {done[0].user_attrs.get('failure')}")
            log_scaled = [n for n, part in self.space.parts.items() if isinstance(part, Range) and part.log]
            described = [_described(trial, self.space) for trial in done]
            return Study(described, _importances(done, self.seed), log_scaled)

    def _start_trial(self, study: optuna.Study, storage: Any, number: int) -> optuna.Trial | None:
        """Start the trial with this number, or resume it after an interruption. Return None if it is done."""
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

    def _run_round(self, study: optuna.Study, trials: list[optuna.Trial]) -> None:
        """Take the trials of one round through the folds together, and prune between folds."""
        prefetched: dict[tuple[int, int], _Result] = {}  # by trial number and fold

        def end(trial: optuna.Trial, state: TrialState) -> None:
            study.tell(trial, _running_means(trial)[-1] if state == TrialState.COMPLETE else None, state)
            trials.remove(trial)

        def waiting_for(fold: int) -> list[optuna.Trial]:
            return [trial for trial in trials if len(_running_means(trial)) == fold]

        for trial in waiting_for(self.folds):
            end(trial, TrialState.COMPLETE)
        for fold in range(self.folds):
            for trial in waiting_for(fold):
                if fold and trial.user_attrs.get("cleared") != fold and trial.should_prune():
                    end(trial, TrialState.PRUNED)
                else:
                    trial.set_user_attr("cleared", fold)  # after a restart, the median may have moved
            due = waiting_for(fold)
            for result, trial in zip(self._score_fold(due, fold, prefetched), due, strict=True):
                if isinstance(result, str):
                    trial.set_user_attr("failure", result)
                    end(trial, TrialState.FAIL)
                    continue
                trial.set_user_attr(f"{_METRICS}{fold}", result.metrics)
                trial.report((fold * sum(_running_means(trial)[-1:]) + result.value) / (fold + 1), fold)
                if fold + 1 == self.folds:
                    end(trial, TrialState.COMPLETE)

    def _score_fold(
        self, due: list[optuna.Trial], fold: int, prefetched: dict[tuple[int, int], _Result]
    ) -> Iterator[_Result]:
        """Yield each due trial's result on `fold`, in order.

        Workers that would stand idle score later folds of these trials into `prefetched`. The study learns
        of such a result only once its trial reaches that fold, so prefetching changes no decision.
        """
        tasks = [_Task(t.number, t.params, fold) for t in due if (t.number, fold) not in prefetched]
        if tasks:
            idle_workers = -len(tasks) % available_workers()
            best_first = sorted(due, key=lambda t: _running_means(t)[-1:], reverse=True)  # pruned last
            tasks += [
                _Task(trial.number, trial.params, later_fold, speculative=True)
                for later_fold in range(fold + 1, self.folds)
                for trial in best_first
                if (trial.number, later_fold) not in prefetched
            ][:idle_workers]
        results = (
            run_tasks(partial(_attempt, self.score), self.shared, tasks, "", True) if tasks else iter(())
        )
        for trial in due:
            key = (trial.number, fold)
            result = prefetched.pop(key) if key in prefetched else next(results)
            assert result is not None
            yield result
        for result, task in zip(results, [task for task in tasks if task.speculative], strict=True):
            if result is not None:
                prefetched[task.trial_number, task.fold] = result


def _attempt(score: Callable[..., Score | float], shared: object, task: _Task) -> _Result | None:
    """Score one task. Settings that cannot be trained return the reason, and fail only their trial.

    Returns None if a speculative task crashed.
    """
    try:
        with warnings.catch_warnings(action="ignore"):  # every trial would repeat them
            result = score(shared, task.settings, task.fold)
        return result if isinstance(result, Score) else Score(float(result), {})
    except FlightsiftError as error:
        return str(error)
    except Exception:
        if task.speculative:  # one worker might never run this fold; if it falls due, it is run again
            return None
        raise


def _running_means(trial: optuna.Trial) -> list[float]:
    """Return the trial's mean score after each fold that it has finished."""
    return _scores(trial.study.get_trials(deepcopy=False)[trial.number])


def _scores(trial: FrozenTrial) -> list[float]:
    return [score for _, score in sorted(trial.intermediate_values.items())]


def _described(trial: FrozenTrial, space: Space) -> Trial:
    state = "failed" if trial.state == TrialState.FAIL else trial.state.name.lower()
    settings = {name: trial.params[name] for name in space.parts}
    folds = [trial.user_attrs.get(f"{_METRICS}{fold}", {}) for fold in sorted(trial.intermediate_values)]
    names = dict.fromkeys(name for metrics in folds for name in metrics)
    means = {name: float(np.mean([metrics[name] for metrics in folds if name in metrics])) for name in names}
    return Trial(trial.number, settings, state, _scores(trial), trial.user_attrs.get("failure", ""), means)


def _importances(trials: list[FrozenTrial], seed: int) -> dict[str, float]:
    """Return each setting's importance, from the first fold's scores.

    Pruned trials have that score too. Leaving them out would hide the settings that do harm.
    """
    scored = [(trial, trial.intermediate_values[0]) for trial in trials if 0 in trial.intermediate_values]
    if len({score for _, score in scored}) < 2:
        return {}
    study = optuna.create_study(direction="maximize")
    for trial, score in scored:
        study.add_trial(
            optuna.create_trial(params=trial.params, distributions=trial.distributions, value=score)
        )
    evaluator = optuna.importance.FanovaImportanceEvaluator(seed=seed)
    importances = optuna.importance.get_param_importances(study, evaluator=evaluator)
    return {name: float(share) for name, share in importances.items()}
