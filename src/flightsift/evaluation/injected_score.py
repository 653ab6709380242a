"""The score that `tune` maximises on healthy logs alone: injected faults located, against false alarms."""

import warnings
from itertools import cycle, product

import numpy as np

from flightsift.core.errors import FlightsiftError, listing
from flightsift.evaluation import injecting
from flightsift.evaluation.cross_validation import Cases, FoldTask, fit_fold, judge_case
from flightsift.evaluation.trials import KINDS, SIZES, run_trial, spreads_of

_SITES = 10
_FAULTS = 3 * list(product(KINDS, SIZES))  # in each fold


def injected_metrics(cases: Cases, task: FoldTask) -> dict[str, float]:
    """Train one fold's model, and return its metrics on injected faults and untouched logs, with its `score`.

    The score is the mean of the share of faults located and the share of untouched logs called healthy. All
    settings meet the same faults. One is missed if the model is in false alarm there, or has left its channel
    out, so a model that always alarms scores 0, and a deaf one 0.5.
    """
    with warnings.catch_warnings(action="ignore"):  # every fold would repeat them
        detector = fit_fold(cases, task)
    logs = injecting.held_out_healthy(cases, task.held_out)
    flights = injecting.matched_flights(detector, logs)
    if not (spreads := spreads_of(flights)):
        names = listing(log.id for log in logs)
        raise FlightsiftError(f"no fault can be injected into {names}: none of the model's channels moves")
    spelt = {name.casefold(): name for name in detector.channels}
    moving = sorted({spelt.get(name.casefold(), name) for name in spreads_of(logs)})
    sites = injecting.draw_sites(flights, _SITES, task.seed)
    is_quiet = [injecting.objection_to(detector, site) is None for site in sites]

    random = np.random.default_rng(task.seed)
    channels = cycle(random.permutation(moving).tolist())
    results = []
    for fault in random.permutation(len(_FAULTS)):
        name, number = next(channels), random.integers(_SITES)
        if is_quiet[number] and name in spreads and name in sites[number].stretch.channels:
            kind, size = _FAULTS[fault]
            results.append(run_trial(detector, sites[number], name, kind, size, spreads[name]))

    metrics = injecting.untouched_metrics([judge_case(detector, log, cases) for log in logs])
    located = sum(result.located for result in results)
    healthy_share = 1 - (metrics["false_alarms"] + metrics["unassessed"]) / metrics["logs"]
    return metrics | {
        "injected": len(_FAULTS),
        "found": sum(result.found for result in results),
        "located": located,
        "located_share": located / len(_FAULTS),
        "score": (located / len(_FAULTS) + healthy_share) / 2,
    }
