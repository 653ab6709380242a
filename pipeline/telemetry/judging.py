"""Each method's way from stored traces to alarms, under each protocol, and the counts that they earn."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from flightsift.core.alarms.runs import runs
from flightsift.detectors.daleo.detector import DaleoWp, SimpleLstm
from flightsift.detectors.daleo.settings import VerdictSettings
from flightsift.detectors.daleo.verdict import Trace
from flightsift.evaluation.events import count_events
from flightsift.core.recording import Floats
from pipeline.stage import PARAMS, entry
from pipeline.telemetry.imputation import IMPUTERS
from pipeline.telemetry.prepared import Labels
from pipeline.telemetry.traces import LAST_VALUE, OWN

PROTOCOLS = ("field", "paper")
Mask = NDArray[np.bool_]


class Method(NamedTuple):
    forecaster: str
    fixed: Mapping[str, Any] = {}
    tuned_as: str | None = None  # the method whose search gives its settings


def methods(protocol: str) -> dict[str, Method]:
    """In the field, nothing says that the paper's settings suit. A variant borrows its method's search."""
    simple, wp = SimpleLstm.preset, DaleoWp.preset
    if protocol == "field":
        return {
            "daleo": Method(OWN, {}, "daleo"),
            "daleo-untuned": Method(OWN),
            "daleo-default": Method(OWN, dict(VerdictSettings())),
            "daleo-wp": Method(OWN, wp, "daleo"),
            "simple-lstm": Method(OWN, simple, "simple-lstm"),
            **{name: Method(name, simple, "simple-lstm") for name in IMPUTERS},
            LAST_VALUE: Method(LAST_VALUE, simple, LAST_VALUE),
        }
    windowed = entry("daleo.verdict.windowed")
    return {
        "daleo": Method(OWN),
        "daleo-tuned": Method(OWN, {}, "daleo-tuned"),
        "daleo-windowed": Method(OWN, windowed),
        "daleo-wp": Method(OWN, wp),
        "simple-lstm": Method(OWN, simple),
        "simple-lstm-windowed": Method(OWN, windowed | simple),
        **{name: Method(name, simple) for name in IMPUTERS},
        LAST_VALUE: Method(LAST_VALUE, simple),
    }


def verdict_settings(protocol: str, changes: Mapping[str, Any]) -> VerdictSettings:
    values = entry("daleo.verdict.paper") | entry(f"daleo.verdict.{protocol}") | dict(changes)
    return VerdictSettings.parse(values, f"{PARAMS}: daleo.verdict")


def on_every_step(times_s: Floats, flagged: Mask, steps: int) -> Mask:
    """An alarm lasts from its first sample to its last, whatever was thinned out between them."""
    alarmed = np.zeros(steps, dtype=bool)
    for run in runs(flagged):
        alarmed[round(times_s[run.start]) : round(times_s[run.stop - 1]) + 1] = True
    return alarmed


def alarms_of(trace: Trace, settings: VerdictSettings, labels: Labels) -> Mask:
    return on_every_step(trace.times_s, trace.flags(settings).peaks > 0, labels.steps)


def counts_of(
    alarms: Mapping[str, Mask], labels: Mapping[str, Labels], kind: str | None = None
) -> pd.DataFrame:
    """A row for each channel. With a `kind`, only such anomalies count, but finding another is no error."""
    rows = {}
    for name, alarmed in alarms.items():
        rows[name] = count_events(labels[name].anomalous(), alarmed)
        if kind:
            own = count_events(labels[name].anomalous(kind), alarmed)
            rows[name] |= {"events": own["events"], "found": own["found"]}
    return pd.DataFrame.from_dict(rows, orient="index")
