"""Any method as a scikit-learn classifier, whose samples are whole flights."""

from collections.abc import Mapping, Sequence
from typing import Any, Self

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike, NDArray
from sklearn.base import BaseEstimator, ClassifierMixin
from sklearn.utils.validation import check_is_fitted

from flightsift.api.scan import scan
from flightsift.api.train import train
from flightsift.core.errors import FlightsiftError, UnassessableError
from flightsift.core.recording import Floats, Recording, means_healthy
from flightsift.detectors.registry import DEFAULT_METHOD
from flightsift.intake.labels import label_text
from flightsift.verdict.attention import strongest_alarm
from flightsift.verdict.finding import Finding

_SETTING = "settings__"  # begins the name of a parameter that is one of the method's settings


class FlightClassifier(ClassifierMixin, BaseEstimator):  # type: ignore[misc]
    """A method as a scikit-learn classifier, for `clone`, `cross_val_score` and `GridSearchCV`.

    `X` is a list of flights. Each is a path, a DataFrame or a `Recording`; read files once with `read_log`,
    or every fold reads them again. `y` holds 0 and 1, False and True, or "healthy" and the names of faults.
    A flight that cannot be assessed raises `UnassessableError`, since neither class would be true of it.

    Args:
        method: One of `flightsift.methods()`.
        settings: The method's settings. In a grid, name one as `settings__NAME`.
        seed: Fixes everything that is random.

    Attributes:
        detector_: The trained `Detector`, to `save` or to hand to `scan`.
        classes_: The labels that `predict` gives, sorted.

    Example:
        >>> from sklearn.model_selection import GridSearchCV
        >>> labels = pd.read_csv("fleet/labels.csv").head(20)
        >>> flights = [flightsift.read_log(f"fleet/{log}") for log in labels["log"]]
        >>> grid = {"settings__kept_variance": [0.6, 0.9]}
        >>> search = GridSearchCV(flightsift.FlightClassifier("pca"), grid, scoring="roc_auc", cv=2)
        >>> search = search.fit(flights, labels["label"] != "healthy")
        >>> flights = ["fleet/sim-healthy-01.csv", "fleet/sim-engine-15.csv"]
        >>> healthy, faulty = search.decision_function(flights)
        >>> bool(faulty > healthy)
        True
    """

    def __init__(
        self, method: str = DEFAULT_METHOD, *, settings: Mapping[str, Any] | None = None, seed: int = 0
    ) -> None:
        self.method = method
        self.settings = settings
        self.seed = seed

    def get_params(self, deep: bool = True) -> dict[str, Any]:
        """Return the arguments by name. With `deep`, each given setting is added as `settings__NAME`."""
        settings = (self.settings or {}) if deep else {}
        return {**super().get_params(deep), **{_SETTING + name: value for name, value in settings.items()}}

    def set_params(self, **params: Any) -> Self:
        """Change the arguments in `params`. `settings__NAME` changes one setting, and keeps the others."""
        super().set_params(**{name: value for name, value in params.items() if not name.startswith(_SETTING)})
        if changes := {
            n.removeprefix(_SETTING): value for n, value in params.items() if n.startswith(_SETTING)
        }:
            self.settings = {**(self.settings or {}), **changes}
        return self

    def fit(self, X: Sequence[Any], y: ArrayLike | None = None, groups: ArrayLike | None = None) -> Self:
        """Train as `flightsift.train` does.

        Args:
            X: The flights.
            y: A label for each. Without any, all are healthy, and `predict` gives 0 or 1.
            groups: A group for each, such as its day. A group stays whole when flights are held out to find
                the threshold. By default it is a `Recording`'s own.
        """
        flights = _named(X)
        labels = np.zeros(len(flights), int) if y is None else np.asarray(y)
        if groups is None:
            groups = [
                f.group if isinstance(f, Recording) and f.group != f.id else "" for f in flights.values()
            ]
        for name, values in (("y", labels), ("groups", groups)):
            if np.shape(values) != (len(flights),):
                raise FlightsiftError(f"{name} needs one value for each of the {len(flights)} flights")
        table = pd.DataFrame({"log": list(flights), "label": labels, "group": np.asarray(groups)})
        self.detector_ = train(
            flights, labels=table, method=self.method, seed=self.seed, settings=self.settings
        )

        classes, counts = np.unique(labels, return_counts=True)
        is_healthy = np.array([means_healthy(label_text(label)) for label in classes])
        if is_healthy.all():  # the classifier must still have a class for a fault
            faulty = "anomalous" if isinstance(classes[0], str) else classes.dtype.type(1)
            classes, counts = np.unique(np.append(labels, faulty), return_counts=True)
            is_healthy = np.array([means_healthy(label_text(label)) for label in classes])
        self.classes_ = classes
        self._healthy_class = int(np.where(is_healthy, counts, 0).argmax())
        self._commonest_fault = int(np.where(is_healthy, 0, counts).argmax())
        return self

    def predict(self, X: Sequence[Any]) -> NDArray[Any]:
        """Return the predicted label of each flight in `X`.

        A flight that `scan` calls anomalous gets the fault that the method names, or else the commonest
        fault of training.
        """
        classes = [
            self._fault_class(f) if f.verdict == "anomalous" else self._healthy_class for f in self._scan(X)
        ]
        return np.asarray(self.classes_[classes])

    def decision_function(self, X: Sequence[Any]) -> Floats:
        """Return how far each flight in `X` scores from the threshold, with scikit-learn's signs.

        With two classes it is positive for `classes_[1]`. With more, it has a column for each class. A flight
        that a check or a failed sensor makes anomalous counts as scoring at least twice the threshold.
        """
        findings = self._scan(X)
        margins = np.array([self._margin(finding) for finding in findings])
        if len(self.classes_) == 2:
            return margins if self._healthy_class == 0 else -margins
        scores = np.repeat(-np.abs(margins)[:, None], len(self.classes_), axis=1)
        scores[:, self._healthy_class] = -margins
        scores[np.arange(len(margins)), [self._fault_class(finding) for finding in findings]] = margins
        return scores

    def _scan(self, flights: Sequence[Any]) -> list[Finding]:
        check_is_fitted(self)
        findings = scan(_named(flights), self.detector_)
        if unassessed := [finding for finding in findings if finding.verdict == "unassessed"]:
            raise UnassessableError(f"{unassessed[0].log} cannot be assessed: {unassessed[0].reason}")
        return findings

    def _margin(self, finding: Finding) -> float:
        threshold = self.detector_.threshold
        margin = finding.assessment.score - threshold if finding.assessment else 0.0
        return (
            max(margin, abs(threshold) or 1)
            if finding.sensor_faults or finding.diagnosis.has_fault
            else margin
        )

    def _fault_class(self, finding: Finding) -> int:
        named = strongest_alarm(finding.assessment).fault if finding.assessment and finding.alarms else None
        names = [label_text(label) for label in self.classes_]
        return names.index(named) if named in names else self._commonest_fault


def _named(flights: Sequence[Any]) -> dict[str, Any]:
    """Name the flights by their places, since a resampled list may hold one flight twice."""
    if isinstance(flights, str | pd.DataFrame | Mapping) or not hasattr(flights, "__len__"):
        raise FlightsiftError(f"X must be a list of flights, not one {type(flights).__name__}")
    return {f"X[{number}]": flight for number, flight in enumerate(flights)}
