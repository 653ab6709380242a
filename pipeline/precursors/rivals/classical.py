"""MI-SVM, and a forest that shows what plain statistics of the instances are worth."""

from collections.abc import Callable

import numpy as np
from sklearn.ensemble import RandomForestClassifier
from sklearn.metrics.pairwise import rbf_kernel
from sklearn.svm import SVC

from flightsift.core.recording import Floats
from pipeline.precursors.rivals.problem import Judged, Problem, validated

_COSTS, _ROUNDS = (0.1, 1, 10), 10


def mi_svm(problem: Problem) -> Judged:
    """Andrews, Tsochantaridis and Hofmann (2002): each positive bag is stood for by its highest instance."""
    return validated(problem, _witnesses, _COSTS)


def _witnesses(problem: Problem) -> Callable[[float], Judged]:
    def rows(bags: Floats) -> Floats:
        return problem.instances(bags).reshape(-1, problem.instance * bags.shape[2])

    negative, positive = rows(problem.train[~problem.faulty]), rows(problem.train[problem.faulty])
    bags = int(problem.faulty.sum())
    each = len(positive) // bags
    # The first round takes each bag's centre. Those follow the instances in the kernel matrix.
    known = np.concatenate([negative, positive, positive.reshape(bags, each, -1).mean(axis=1)])
    within, across = rbf_kernel(known), rbf_kernel(rows(problem.test), known)
    members = len(negative) + np.arange(len(positive)).reshape(bags, each)

    def judge(cost: float) -> Judged:
        chosen = np.arange(len(known) - bags, len(known))
        for _ in range(_ROUNDS):
            used = np.append(np.arange(len(negative)), chosen)
            model = SVC(C=cost, kernel="precomputed", class_weight="balanced")
            model.fit(within[np.ix_(used, used)], used >= len(negative))
            margins = model.decision_function(within[np.ix_(members.ravel(), used)]).reshape(bags, each)
            before, chosen = chosen, members[np.arange(bags), margins.argmax(axis=1)]
            if (chosen == before).all():
                break
        return Judged(model.decision_function(across[:, used]).reshape(-1, each).max(axis=1), None)

    return judge


def summary_forest(problem: Problem) -> Judged:
    """Not from the paper: the extremes, over the instances, of level, spread, roughness and correlation."""

    def summary(bag: Floats) -> Floats:  # (instances, steps, channels)
        centred = bag - bag.mean(axis=1, keepdims=True)
        unit = centred / np.linalg.norm(centred, axis=1, keepdims=True).clip(min=1e-9)
        pairs = (unit.mT @ unit)[:, *np.triu_indices(bag.shape[2], 1)]
        each = np.hstack([bag.mean(axis=1), bag.std(axis=1), np.diff(bag, axis=1).std(axis=1), pairs])
        return np.concatenate([each.min(axis=0), each.max(axis=0), np.ptp(each, axis=0)])

    train, test = (
        [summary(bag) for bag in problem.instances(bags)] for bags in (problem.train, problem.test)
    )
    forest = RandomForestClassifier(200, random_state=problem.seed).fit(train, problem.faulty)
    return Judged(forest.predict_proba(test)[:, 1], None)
