"""MCDA's settings. Lengths are in steps, as in the paper, so slower logs get a longer view."""

import math
from collections.abc import Sequence
from typing import Literal, Self

from pydantic import Field, model_validator

from flightsift.core.alignment import MAX_GRID_VALUES
from flightsift.detectors.common.innovations import bag_span
from flightsift.detectors.common.settings import GridSettings


class McdaSettings(GridSettings):
    rate_hz: float = Field(10, gt=0)
    bag: int = Field(200, ge=1, description="A precursor is sought within this many steps before a fault")
    instance: int = Field(
        50, ge=1, description="I: the steps in an instance, about as many as in a precursor"
    )
    stride: int = Field(10, ge=1, description="The steps between instances, and between scores")
    reach: int = Field(5, ge=1, description="s: the correlations come from this many steps either side")
    guard_s: float = Field(0, ge=0, description="The bag of a faulty log ends this long before the log")
    negative_share: float = Field(
        1, ge=0, le=1, description="Negative bags come from this first share of a faulty log"
    )
    inputs: Literal["innovations", "values", "drift"] = "innovations"
    units: int = Field(4, ge=1, description="d: the size of each channel's state")
    attention_units: int = Field(15, ge=1, description="S, for both attentions")
    correlations: bool = True
    instance_attention: bool = True
    variable_attention: bool = True
    pooling: Literal["max", "sum"] = Field("max", description="Equation 3.16, or the weighted sum below it")
    eta: float = Field(1, gt=0, description="η: the margin of the contrastive loss")
    l2: float = Field(1e-6, ge=0, description="λ: the weight penalty, against the mean loss of a pair")
    guidance: float = Field(0.5, ge=0, description="The weight of the attentions' own loss")
    crosstalk: float = Field(
        0.0003, ge=0, le=1, description="The pace at which gates learn from other channels"
    )
    neighbours: int = Field(5, ge=1, description="A bag's distance is the mean to this many positive bags")
    false_alarm_share: float = Field(
        0.1, ge=0, lt=1, description="The share of healthy flights that may get a warning"
    )
    # On a simulated fleet that is never scored, 0.7 and 0.8 were the best fixed thresholds.
    max_threshold: float = Field(0.8, ge=0.5, le=1, description="The upper limit of a calibrated threshold")
    learning_rate: float = Field(0.02, gt=0, le=1)
    batch_size: int = Field(16, ge=4)
    updates: int = Field(300, ge=1)
    max_weights: int = Field(
        10_000_000, ge=1, description="The most weights in the gates; more channels are refused"
    )

    @property
    def length(self) -> int:
        """The number of steps that the LSTM reads at a time."""
        return self.instance if self.instance_attention else self.bag

    @property
    def span(self) -> int:
        return bag_span(self.bag, self.reach)

    @property
    def instances(self) -> int:
        return (self.bag - self.length) // self.stride + 1

    def threshold_from(self, healthy_scores: Sequence[float]) -> float:
        """Return a conformal quantile of the held-out scores, since one odd flight puts the maximum near 1.

        A new healthy flight exceeds the k-th highest of n scores with a probability of k / (n + 1).

        The scores come from another network, which was trained on fewer logs and may fail on an aircraft
        that it never saw. They then crowd near 1, where the final network would miss most faults. So the
        threshold has an upper limit. It has a lower one too: under 0.5, a bag is nearer to the healthy ones.
        """
        rank = max(1, math.floor(round(self.false_alarm_share * (len(healthy_scores) + 1), 9)))
        return min(max(sorted(healthy_scores)[-rank], 0.5), self.max_threshold)

    @model_validator(mode="after")
    def _parts_fit(self) -> Self:
        if not max(2 * self.reach + 1, self.stride) <= self.instance <= self.bag:
            raise ValueError("instance must be at least stride and 2·reach + 1, and at most bag")
        if (self.bag - self.instance) % self.stride:
            raise ValueError("bag − instance must be a multiple of stride, or a bag's end would go unseen")
        return self

    @property
    def footprint(self) -> tuple[int, int]:
        """A drift counts from a log's first bag, so its score rests on the whole log."""
        return MAX_GRID_VALUES if self.inputs == "drift" else 2 * self.span, self.stride
