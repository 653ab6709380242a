"""The paper's tasks 2 and 3, on flights that end where their fault begins: a warning, when and where."""

import json
from collections import Counter
from collections.abc import Mapping
from dataclasses import replace

import numpy as np
import pandas as pd

from flightsift.core.assessment import Alarm, Assessment
from flightsift.evaluation.field import FieldRules
from flightsift.core.outcome import Outcome
from flightsift.core.recording import Recording
from flightsift.core.truth import Truth
from pipeline.datasets.prepared import Answers


def outcomes_of(
    flights: pd.DataFrame, recordings: Mapping[str, Recording], answers: Answers
) -> list[Outcome]:
    """A first alarm is right from the start of the precursor until the fault."""
    outcomes = []
    for row in flights.to_dict("records"):
        flight = recordings[row["id"]]
        truth = Truth(tuple(replace(f, end_s=flight.duration_s) for f in answers.truths[flight.id].faults))
        alarms = tuple(Alarm(**alarm) for alarm in json.loads(row["alarms"]))
        found = Assessment(row["times_s"], row["scores"], row["boundary"], alarms, {})
        outcomes.append(
            Outcome(
                flight.id,
                str(flight.label),
                flight.group,
                flight.duration_s,
                truth,
                len(flight.channels),
                found,
            )
        )
    return outcomes


def leads_s(outcomes: list[Outcome], rules: FieldRules) -> dict[str, float]:
    """From each right warning to its fault."""
    return {
        o.id: o.duration_s - o.assessment.alarms[0].raised_s
        for o in outcomes
        if o.assessment and rules.judge(o).delay_s is not None
    }


def warning_metrics(
    flights: pd.DataFrame, outcomes: list[Outcome], answers: Answers, rules: FieldRules
) -> dict[str, float]:
    found, leads = rules.metrics(outcomes, answers.subsets), leads_s(outcomes, rules)
    found |= {"warned": len(leads), "lead_median_s": float(np.median(list(leads.values()) or np.nan))}
    faulty = [
        (row, answers.truths[row["id"]].faults[0]) for row in flights.to_dict("records") if row["faulty"]
    ]
    each = []
    for row, precursor in faulty:
        own = {
            f"sensor_top{n}": bool({*row["sensors"][:n]} & {*precursor.sensors})
            for n in (1, 3)
            if len(row["sensors"])
        }
        if isinstance(row.get("alpha"), np.ndarray) and row["alpha"].size > 1:
            starts_s, best = row["starts_s"], row["alpha"].argmax()
            overlaps = (starts_s < precursor.end_s) & (starts_s + row["length_s"] > precursor.start_s)
            centred = precursor.start_s <= starts_s[best] + row["length_s"] / 2 <= precursor.end_s
            own |= {"attended_overlap": overlaps[best], "attended_centre": centred}
            own |= {"attended_overlap_chance": overlaps.mean()}
        each.append(own)
    table = pd.DataFrame(each, dtype=float).fillna(0)  # a flight that names no sensor names no right one
    commonest = Counter(precursor.sensors for _, precursor in faulty).most_common(3)
    fixed = {"sensor_top3_fixed": sum(count for _, count in commonest) / len(faulty)}
    return found | {str(name): value for name, value in table.mean().items()} | fixed
