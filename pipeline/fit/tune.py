"""Stage: search for the settings of each tuned configuration, never on data that they will be scored on."""

import os
from dataclasses import dataclass
from functools import partial

from flightsift.core import progress
from flightsift.core.errors import FlightsiftError
from flightsift.core.files import atomic_folder
from flightsift.core.truth import Truth
from flightsift.tuning import STUDIES_VARIABLE
from flightsift.tuning.space import Space
from flightsift.tuning.study import Score, Study
from pipeline.config import Params, Section
from pipeline.fit.configs import SearchConfig
from pipeline.fit.objectives import OBJECTIVES
from pipeline.fit.plan import Fit, Plan, ProtocolData, make_plan, result_or_reason
from pipeline.paths import PARAMS, PREPARED, STUDIES, TUNED
from pipeline.prepared import GroundTruth
from pipeline.protocols.base import Split
from pipeline.searches import SearchRecord, write_searches


@dataclass(frozen=True)
class TuningData:
    """The examples, splits and ground truth that one search may see."""

    search: SearchConfig
    seed: int
    protocol_data: ProtocolData
    splits: list[Split]
    truths: dict[str, Truth]  # only where the objective scores steps; otherwise the labels are all there is


def main(params: Params, dataset: str, family: str) -> None:
    plan = make_plan(params, dataset, family, only_tuned=True)
    tuned = {f.search: f for f in plan.fits if f.config.search and f.config.search.protocol == f.protocol}
    store = os.environ.get(STUDIES_VARIABLE) or str(STUDIES / f"{dataset}-{family}.db")
    searches = []
    for fit in tuned.values():
        result = result_or_reason(plan.inputs.description.user_supplied, partial(_search, plan, fit, store))
        if isinstance(result, str):
            print(f"Skipped a search: {result}")
        else:
            searches.append(result)
    with atomic_folder(TUNED / dataset / family) as draft:
        write_searches(searches, draft)


def space_of(search: SearchConfig) -> Space:
    untuned = search.detector_type.settings_type.parse(search.settings, f"{PARAMS}: {search.space.key}")
    return Space.parse(search.space.values, untuned, f"{PARAMS}: {search.space.key}")


def tuning_data(plan: Plan, fit: Fit) -> TuningData:
    """Return the data for a fit's search, without any recording that a fit of that search is tested on."""
    assert fit.config.search is not None
    protocol, examples = plan.protocol_data[fit.protocol].protocol, plan.protocol_data[fit.protocol].examples
    sharing = [other for other in plan.fits if (other.protocol, other.search) == (fit.protocol, fit.search)]
    tested = {examples[name].source for other in sharing for name in other.split.test}
    seen = {name: example for name, example in examples.items() if example.source not in tested}
    try:
        splits = protocol.tuning_splits([example.recording for example in seen.values()], fit.block.seed)
    except FlightsiftError as error:
        raise FlightsiftError(f"{PARAMS}: tuning.folds does not suit {fit.search}: {error}") from None
    truths = {}
    if OBJECTIVES[protocol.kind, protocol.name].needs_onsets:
        ground_truth = GroundTruth.load(PREPARED / protocol.dataset)
        truths = {name: ground_truth.truths[e.source].since(e.start_s) for name, e in seen.items()}
    return TuningData(fit.config.search, fit.block.seed, ProtocolData(protocol, seen), splits, truths)


def _search(plan: Plan, fit: Fit, store: str) -> SearchRecord:
    data = tuning_data(plan, fit)
    study = run_search(data, f"{fit.search} {plan.fingerprint(data.truths)}", fit.block.sampler_seed, store)
    return SearchRecord(str(fit.search), fit.protocol, data.search.method, study)


def run_search(data: TuningData, name: str, sampler_seed: int, store: str | None) -> Study:
    from flightsift.tuning.search import Search  # most families tune nothing, and Optuna is slow to load

    search = Search(name, space_of(data.search), _score_trial, data, len(data.splits), sampler_seed)
    with progress.shown():
        return search.run(data.search.trials, store)


def _score_trial(tuning: TuningData, changes: Section, fold: int) -> Score:
    data, split, search = tuning.protocol_data, tuning.splits[fold], tuning.search
    detector = data.fit(search.detector_type, split, tuning.seed, search.settings | changes)
    outcomes = [
        data.outcome(detector, data.input_for(name, search.detector_type), tuning.truths.get(name))
        for name in split.test
    ]
    objective = OBJECTIVES[data.protocol.kind, data.protocol.name]
    return Score(objective.score(outcomes), objective.metrics(outcomes))
