"""Chooses each family's figures and the predictions that they show. `pipeline.figures` draws them."""

from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

import pandas as pd
from matplotlib.figure import Figure

from flightsift.core.outcome import Outcome
from flightsift.core.recording import Recording
from flightsift.figures.style import as_png
from pipeline.evaluate.scorers import Scorer, WarningScorer
from pipeline.figures import da_di_mil, gtda, mcda, stacked_lstm
from pipeline.figures.channels import channel_grid
from pipeline.metrics.precursors import leads_s
from pipeline.parts import RUNNING_SCORES
from pipeline.predictions import Index, RunRecord, read_predictions


@dataclass(frozen=True)
class StoredRuns:
    folder: Path
    index: Index
    scorer: Scorer  # the field protocol's scorer

    def record(self, protocol: str, method: str) -> RunRecord | None:
        return next(
            (run for run in self.index.runs if protocol in run.protocols and run.method == method), None
        )

    def seeds(self, protocol: str, method: str) -> list[list[Outcome]]:
        """Return the outcomes of each seed of a run, or an empty list if the run was left out."""
        run = self.record(protocol, method)
        predictions = (
            [p for p in read_predictions(self.folder / run.file) if not p.injected_kind] if run else []
        )
        seeds = sorted({prediction.seed for prediction in predictions})
        return [
            [p.with_truth(self.scorer.ground_truth) for p in predictions if p.seed == seed] for seed in seeds
        ]


def family_figures(family: str, runs: StoredRuns) -> dict[str, bytes]:
    figures = _FIGURES[family](runs) if family in _FIGURES else {}
    return {f"{name}.png": as_png(figure) for name, figure in figures.items()}


def running_scores(runs: StoredRuns) -> dict[str, bytes]:
    """Return the scores over time for Figure 5 of Xu et al., as a CSV file by its name.

    The report stage draws that figure, since its methods belong to two families.
    """
    if not isinstance(runs.scorer, WarningScorer):
        return {}
    tables = [
        pd.DataFrame(
            {
                "method": method,
                "flight": flight.id,
                "label": flight.label,
                "precursor_s": flight.truth.onset_s,
                "threshold": flight.assessment.threshold,
                "time_s": flight.assessment.times_s,
                "score": flight.assessment.step_scores,
            }
        )
        for method in ("mcda", "lstm-ae", "dagmm")
        for flights in runs.seeds("field", method)[:1]
        for flight in mcda.examples(flights, fewest=4)
        if flight.assessment
    ]
    return (
        {RUNNING_SCORES: pd.concat(tables).to_csv(index=False, float_format="%.4g").encode()}
        if tables
        else {}
    )


def _da_di_mil(runs: StoredRuns) -> dict[str, Figure]:
    if (run := runs.record("paper", "da-di-mil")) is None:
        return {}
    return da_di_mil.figures(
        runs.seeds("paper", "da-di-mil"), run.models[0].channels, runs.scorer.ground_truth.title
    )


def _stacked_lstm(runs: StoredRuns) -> dict[str, Figure]:
    figures = {}
    for protocol in ("field", "lstm_paper"):
        for outcomes in runs.seeds(protocol, "stacked-lstm")[:1]:
            if faulty := [outcome for outcome in outcomes if outcome.truth.faults and outcome.internals]:
                title = (
                    f"Loss and thresholds on {runs.scorer.ground_truth.title}: {protocol} protocol, seed 0"
                )
                figures[f"{protocol}-thresholds"] = stacked_lstm.loss_and_thresholds(
                    faulty, protocol == "field", title
                )
    return figures


def _daleo(runs: StoredRuns) -> dict[str, Figure]:
    if not runs.seeds("paper", "daleo"):  # on a fleet
        return {}
    outcomes = {protocol: runs.seeds(protocol, "daleo")[0] for protocol in ("field", "paper")}
    values = {
        recording.id: recording.channels[recording.id] for recording in runs.scorer.inputs.recordings("test")
    }
    return {
        "channels": channel_grid(
            outcomes, values, f"DALEO on each channel of {runs.scorer.ground_truth.title}, seed 0"
        )
    }


def _mcda(runs: StoredRuns) -> dict[str, Figure]:
    if not (seeds := runs.seeds("field", "mcda")) or not runs.record("paper", "mcda"):
        return {}  # they are drawn for the simulated fleet, which alone has both protocols
    scorer = runs.scorer
    assert isinstance(scorer, WarningScorer)
    flights: dict[str, Recording] = {flight.id: flight for flight in scorer.inputs.recordings()}
    bags = {method: runs.seeds("paper", method) for method in ("mcda-m", "mcda")}
    study = runs.index.searches[0].study
    return {
        "roc": mcda.roc_curves(bags, scorer.ground_truth.subsets),
        "leads": mcda.lead_times(list(leads_s(seeds[0], scorer.rules).values())),
        "attention": mcda.when_and_where(seeds[0], flights),
        "study": mcda.study_trials(study.table(), list(study.best.settings)),
    }


def _gtda(runs: StoredRuns) -> dict[str, Figure]:
    first = {method: seed for method in ("s2i", "gtda") for seed in runs.seeds("paper", method)[:1]}
    if not first:
        return {}
    name = runs.scorer.ground_truth.title
    series = "simulated test series" if name.startswith("sim") else "test series"
    figures = {"tsne": gtda.embeddings(first, f"t-SNE of the {series} of {name}")}
    if runs.index.searches:
        study = runs.index.searches[0].study
        figures["maps"] = gtda.activation_maps(runs.seeds("field", "gtda")[0])
        figures["study"] = gtda.drawing_trials(study.table(), list(study.best.settings))
    return figures


_FIGURES: dict[str, Callable[[StoredRuns], dict[str, Figure]]] = {
    "da_di_mil": _da_di_mil,
    "stacked_lstm": _stacked_lstm,
    "daleo": _daleo,
    "mcda": _mcda,
    "gtda": _gtda,
}
