"""Two SVMs with a Gaussian kernel, and a forest that shows what plain statistics are worth."""

import numpy as np
from sklearn.ensemble import RandomForestClassifier
from sklearn.metrics.pairwise import rbf_kernel
from sklearn.svm import SVC

from flightsift.core.recording import Floats
from flightsift.detectors.common.storage import Arrays
from flightsift.detectors.rivals.trees import leaves_of, tree_arrays
from pipeline.methods.rivals.bags import BagClassifier, Mask

_MI_SVM_ROUNDS = 10
_TREES = 200


def _svm_arrays(model: SVC, rows: Floats, gamma: float) -> Arrays:
    learned = {"support": rows[model.support_], "weights": model.dual_coef_[0], "offset": model.intercept_}
    return learned | {"gamma": np.array(gamma)}


def _margins(arrays: Arrays, rows: Floats) -> Floats:
    kernel = rbf_kernel(rows, arrays["support"], gamma=arrays["gamma"].item())
    return np.asarray(kernel @ arrays["weights"] + arrays["offset"])


class Svm(BagClassifier):
    """An SVM on whole bags."""

    name = "svm"
    options = (0.1, 1, 10, 100)  # C

    def _learn(self, bags: Floats, faulty: Mask, option: float) -> Arrays:
        rows = bags.reshape(len(bags), -1)
        gamma = 1 / (rows.shape[1] * rows.var())
        return _svm_arrays(SVC(C=option, gamma=gamma).fit(rows, faulty), rows, gamma)

    def _predict(self, arrays: Arrays, bags: Floats) -> Floats:
        return _margins(arrays, bags.reshape(len(bags), -1))


class MiSvm(BagClassifier):
    """Andrews, Tsochantaridis and Hofmann (2002): a positive bag is represented by its top instance."""

    name = "mi-svm"
    options = (0.1, 1, 10)  # C

    def _learn(self, bags: Floats, faulty: Mask, option: float) -> Arrays:
        negative, positive = self._rows(bags[~faulty]), self._rows(bags[faulty])
        count = int(faulty.sum())
        # The first round takes each bag's centre. The centres follow the instances in the kernel matrix.
        rows = np.concatenate(
            [negative, positive, positive.reshape(count, -1, positive.shape[1]).mean(axis=1)]
        )
        kernel, members = rbf_kernel(rows), len(negative) + np.arange(len(positive)).reshape(count, -1)
        witnesses = np.arange(len(rows) - count, len(rows))
        for _ in range(_MI_SVM_ROUNDS):
            used = np.append(np.arange(len(negative)), witnesses)
            model = SVC(C=option, kernel="precomputed", class_weight="balanced")
            model.fit(kernel[np.ix_(used, used)], used >= len(negative))
            margins = model.decision_function(kernel[np.ix_(members.ravel(), used)]).reshape(count, -1)
            before, witnesses = witnesses, members[np.arange(count), margins.argmax(axis=1)]
            if (witnesses == before).all():
                break
        return _svm_arrays(model, rows[used], 1 / rows.shape[1])

    def _predict(self, arrays: Arrays, bags: Floats) -> Floats:
        return np.asarray(_margins(arrays, self._rows(bags)).reshape(len(bags), -1).max(axis=1))

    def _rows(self, bags: Floats) -> Floats:
        return self.settings.instances_of(bags).reshape(-1, self.settings.instance * bags.shape[2])


class SummaryForest(BagClassifier):
    """Not from the paper: the extremes, over the instances, of level, spread, roughness and correlation."""

    name = "summary-forest"
    is_random = True

    def _learn(self, bags: Floats, faulty: Mask, option: float) -> Arrays:
        forest = RandomForestClassifier(_TREES, random_state=self.seed).fit(self._summaries(bags), faulty)
        trees = [estimator.tree_ for estimator in forest.estimators_]
        return tree_arrays(trees) | {"share": np.concatenate([tree.value[:, 0, 1] for tree in trees])}

    def _predict(self, arrays: Arrays, bags: Floats) -> Floats:
        return np.asarray(arrays["share"][leaves_of(arrays, self._summaries(bags))].mean(axis=1))

    def _summaries(self, bags: Floats) -> Floats:
        summaries = []
        for bag in self.settings.instances_of(bags):  # (instances, steps, channels)
            centred = bag - bag.mean(axis=1, keepdims=True)
            unit = centred / np.linalg.norm(centred, axis=1, keepdims=True).clip(min=1e-9)
            pairs = (unit.mT @ unit)[:, *np.triu_indices(bag.shape[2], 1)]
            each = np.hstack([bag.mean(axis=1), bag.std(axis=1), np.diff(bag, axis=1).std(axis=1), pairs])
            summaries.append(np.concatenate([each.min(axis=0), each.max(axis=0), np.ptp(each, axis=0)]))
        return np.array(summaries)
