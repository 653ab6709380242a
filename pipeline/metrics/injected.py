"""The metrics of the `injected` protocol: the shares of faults found and located, by kind and size."""

from collections.abc import Sequence

import pandas as pd

from flightsift.core.outcome import Outcome


def injected_metrics(trials: pd.DataFrame, outcomes: Sequence[Outcome]) -> dict[str, float]:
    """Return the metrics of one seed's `trials`, beside the share of its untouched logs that were flagged.

    `outcomes` are the seed's under `field`. A healthy log that could not be assessed counts as flagged.
    """
    flagged = [not o.assessment or o.assessment.anomalous for o in outcomes if not o.truth.faults]
    metrics = {"untouched_logs": len(flagged), "untouched_flagged": sum(flagged) / len(flagged)}
    for (kind, size), cell in trials.groupby(["kind", "size"]):
        fault = f"{kind}_{size:g}" if size else kind
        metrics[f"found_{fault}"] = cell["found"].mean()
        metrics[f"located_{fault}"] = cell["located"].mean()
        metrics[f"trials_{fault}"] = len(cell)
    return metrics
