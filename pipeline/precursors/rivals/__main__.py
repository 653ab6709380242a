"""Stage: the paper's baselines and the trivial ones, on the bags that MCDA gets."""

from collections.abc import Callable
from functools import partial

import numpy as np

from flightsift.detectors.common.innovations import innovations, learn_forecast, values_of
from flightsift.parallel.pool import run_tasks
from pipeline.datasets.prepared import Inputs
from pipeline.precursors.choices import SIMULATED, bag_settings, chosen_budget
from pipeline.precursors.rivals import classical, distances, networks
from pipeline.precursors.rivals.problem import Judged, Problem
from pipeline.precursors.trials import Ground, Rows, Trial, folds, in_the_field, last_bag, save_rows
from pipeline.stage import PRECURSORS, PREPARED, entry, run

RIVALS: dict[str, Callable[[Problem], Judged]] = {
    "gak-k-means": distances.gak_k_means,
    "dtw": partial(distances.neighbours, "dtw"),
    "k-means": distances.k_means,
    "euclidean": partial(distances.neighbours, "euclidean"),
    "sax": partial(distances.neighbours, "sax"),
    "svm": distances.svm,
    "mi-svm": classical.mi_svm,
    "lstm-ae": networks.lstm_autoencoder,
    "dagmm": networks.dagmm,
    "summary-forest": classical.summary_forest,
}
_BLIND = ("elapsed-time", "random", "always-on")
_TRIVIAL = ("regression", "limits", "pca", "nearest-neighbour", *_BLIND)
# Where the split is fixed, only these get several seeds. Kernel k-means would, if it took less time.
_RANDOM = ("k-means", "lstm-ae", "dagmm", "summary-forest", "random")


def _tried(ground: Ground, trial: Trial) -> Rows:
    s = ground.bags
    if trial.protocol == "field":
        train, test = trial.sides(ground.recordings)
        detector = trial.trained(train)
        return [trial.row(flight, **in_the_field(detector, flight)) for flight in test]
    whole = trial.method in _BLIND  # a timer must see how far into the flight a bag lies
    train, test = trial.sides([r if whole else last_bag(r, s) for r in ground.recordings])
    if trial.method in _TRIVIAL:
        detector = trial.trained(train)
        return [trial.row(bag, score=detector.assess(bag).score) for bag in test]
    seen, unseen = (np.stack([values_of(s.grid(bag)) for bag in side]) for side in (train, test))
    faulty = np.array([bag.faulty for bag in train])
    forecast = learn_forecast(seen[~faulty], s.inputs == "innovations")
    seen, unseen = (innovations(forecast, side)[:, -s.bag :] for side in (seen, unseen))
    scores, boundary = RIVALS[trial.method](
        Problem(seen, faulty, unseen, s.instance, s.stride, trial.seed, s.updates)
    )
    return [trial.row(bag, score=score, boundary=boundary) for bag, score in zip(test, scores, strict=True)]


def main(name: str) -> None:
    recordings, budget = Inputs.load(PREPARED / name).recordings, chosen_budget()
    entrants = [("paper", method, {"threshold": 1}) for method in (*RIVALS, *_TRIVIAL)]
    if name == SIMULATED:
        entrants += [("field", method, {"warmup_s": entry("field")["warmup_s"]}) for method in _TRIVIAL]
    trials = [
        Trial(protocol, method, method, settings, seed, fold, held_out)
        for protocol, method, settings in entrants
        for seed in range(budget.seeds if method in _RANDOM or name != SIMULATED else 1)
        for fold, held_out in enumerate(folds(name, recordings, seed))
    ]
    save_rows(
        run_tasks(_tried, Ground(recordings, bag_settings(name)), trials, name), PRECURSORS / "rivals" / name
    )


if __name__ == "__main__":
    run(main)
