"""The threshold of `field` training, from the scores that each network gives the logs that it never saw."""

from dataclasses import replace
from typing import NamedTuple, Self

import numpy as np

from flightsift.core.statistics import roc_auc
from flightsift.detectors.bags.examples import NOMINAL, Examples
from flightsift.detectors.bags.scoring import BagModel

_WEAK_FAULT_QUANTILE, _SHARE_OF_THE_WAY = 0.25, 1 / 3  # tuned on ALFA and the wing
_LEAST_ROC_AUC = 0.8


class HeldOutPeaks(NamedTuple):
    """The highest logits of the training flights, each from the member that never saw the flight."""

    fault_free: dict[str, float]  # by flight, over the part that is taken as fault-free
    faulty: list[float]  # over the rest of each faulty flight
    healthy: list[float]  # the fault-free peaks that are of whole healthy flights

    @classmethod
    def of(cls, model: BagModel, examples: Examples) -> Self:
        settings, peaks = model.settings, cls({}, [], [])
        first = max(examples.first, settings.instances(settings.warmup_s))
        for flight in examples.flights:
            if len(flight.instances) > first and len(model.members) > 1:
                alone = replace(model, members=[model.members[flight.fold]])
                logits = alone.recent_logits(flight.instances[first - settings.bag_instances + 1 :])
                if clean := max(flight.clean - first, 0):
                    peaks.fault_free[flight.id] = float(logits[:clean].max())
                if flight.kind != NOMINAL:
                    peaks.faulty.append(float(logits[clean:].max()))
                else:
                    peaks.healthy.append(float(logits.max()))
        return peaks

    def threshold(self, false_alarm_share: float) -> float:
        """Return the logit that this share of the fault-free peaks exceed, or more if that costs few faults.

        Another day scores higher than the days of training. So where even the weaker faults lie above the
        fault-free peaks, the threshold moves part of the way towards them.
        """
        usual = float(np.quantile(list(self.fault_free.values()), 1 - false_alarm_share))
        weak_fault = float(np.quantile(self.faulty, _WEAK_FAULT_QUANTILE)) if self.faulty else usual
        return max(usual, usual + _SHARE_OF_THE_WAY * (weak_fault - usual))

    @property
    def are_alike(self) -> bool:
        """Whether the faulty logs are hardly told from the healthy ones."""
        if not (self.healthy and self.faulty):
            return False
        labels = [False] * len(self.healthy) + [True] * len(self.faulty)
        return roc_auc(labels, self.healthy + self.faulty) < _LEAST_ROC_AUC
