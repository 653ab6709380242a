"""The metrics of explanations: how an injected fault's channel ranks among the named sensors."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import numpy as np


@dataclass(frozen=True)
class SensorRank:
    """The rank of an injected fault's channel. It counts from 1, and is infinite if it was not named."""

    kind: str  # the kind of fault
    rank: float
    own_rank: float | None  # by the method's own weights, if it can also be explained by symptoms
    alarmed: bool
    tied: bool = False  # the channel is computed from others or they from it, which gives the fault away


def rank_of(channel: str, named: Iterable[str]) -> float:
    return next((rank for rank, name in enumerate(named, start=1) if name == channel), np.inf)


def sensor_metrics(ranks: Sequence[SensorRank]) -> dict[str, float]:
    if not ranks:
        return {}
    hits = {f"sensor_top{n}": [r.rank <= n for r in ranks] for n in (1, 3)}
    for kind in sorted({r.kind for r in ranks}):
        hits[f"sensor_top3_{kind}"] = [r.rank <= 3 for r in ranks if r.kind == kind]
    hits["sensor_top3_alarmed"] = [r.rank <= 3 for r in ranks if r.alarmed]
    hits["sensor_top3_untied"] = [r.rank <= 3 for r in ranks if not r.tied]
    for n in (1, 3):
        hits[f"own_sensor_top{n}"] = [r.own_rank <= n for r in ranks if r.own_rank is not None]
    hits["injected_alarm_share"] = [r.alarmed for r in ranks]
    return {name: float(np.mean(flags)) for name, flags in hits.items() if flags} | {"injected": len(ranks)}
