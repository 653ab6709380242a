"""The settings that the multi-instance methods share."""

from typing import Any, Literal, Self

from pydantic import Field, model_validator

from flightsift.detectors.common.settings import ExplainedSettings
from flightsift.detectors.residuals.normalisation import MIN_EFFECTIVE_RATE_HZ

FaultKind = Literal["bias", "drift", "gain", "noise", "freeze"]

# The settings that undo every change that was made for whole flights.
PAPER_SETTINGS: dict[str, Any] = {
    "training": "paper",
    "inputs": "change",
    "instance_steps": 1,
    "learning_rate": 0.002,
    "batch_size": 8,
}

_BAG_INSTANCES = 10  # the default length of a bag. Tuned on ALFA and the wing.
_PAPER_BAG_S = 30.0


class BagSettings(ExplainedSettings):
    rate_hz: float = Field(10, gt=0, description="Steps per second")
    threshold: float | None = Field(None, gt=0, lt=1, description="δ; None calibrates it on held-out logs")
    false_alarm_share: float = Field(
        0.1, gt=0, lt=1, description="The share of held-out logs that may score above the threshold"
    )
    training: Literal["field", "paper"] = "field"
    inputs: Literal["residuals", "change", "differences"] = "residuals"
    own_past: bool = Field(True, description="Measure the residual features against the flight's own past")
    reference_s: float = Field(
        2, gt=0, description="`change` is measured from the mean of this much of a bag's start"
    )
    bag_s: float | None = Field(None, gt=0, description="None: ten instances, or 30 s under `paper` training")
    instance_steps: int = Field(4, ge=1, description="Steps from one instance to the next, at most")
    before_fault: bool = Field(True, description="Learn from the early part of each faulty log, as nominal")
    relabel: bool = Field(True, description="Move the adverse bags to the onsets that the networks find")
    injected: list[FaultKind] = Field(
        ["bias", "drift", "gain", "noise", "freeze"], description="The sensor faults to train on"
    )
    labels: bool = Field(True, description="Learn from the faulty logs")
    nominal_stride_s: float = Field(10, gt=0, description="Spacing of the nominal bags of `paper` training")
    scan_stride_s: float = Field(0.5, gt=0, description="How often the trailing bag is scored")
    snr_db: float = Field(0, ge=-100, le=300, description="Signal-to-noise ratio of the training noise")
    learning_rate: float = Field(0.01, gt=0, le=1)
    batch_size: int = Field(10, ge=1)
    epochs: int = Field(50, ge=1)

    def steps(self, seconds: float) -> int:
        return max(1, round(seconds * self.rate_hz))

    @property
    def bag_steps(self) -> int:
        """The number of steps that a bag spans."""
        if self.bag_s is not None:
            return self.steps(self.bag_s)
        usual = self.steps(_PAPER_BAG_S) if self.training == "paper" else _BAG_INSTANCES * self.instance_steps
        return max(usual, self.steps(self.scan_stride_s), self.steps(self.reference_s) + 1)

    @property
    def stride(self) -> int:
        """The number of steps from one instance to the next. A short bag gets closer instances."""
        return min(self.instance_steps, max(1, self.bag_steps // _BAG_INSTANCES))

    @property
    def bag_instances(self) -> int:
        """t: the number of instances in a bag."""
        return self.bag_steps // self.stride

    def instances(self, seconds: float) -> int:
        """Return the number of instances in a span that the user gave."""
        return max(1, round(seconds * self.rate_hz / self.stride))

    @property
    def effective_instance_rate_hz(self) -> float:
        """The rate that turns a built-in span into instances. On a slow clock, such spans stretch."""
        return max(self.rate_hz, MIN_EFFECTIVE_RATE_HZ) / self.stride

    def stretched(self, seconds: float) -> int:
        """Return the number of instances in a built-in span."""
        return max(1, round(seconds * self.effective_instance_rate_hz))

    @property
    def footprint(self) -> tuple[int, int]:
        return self.bag_steps, self.instances(self.scan_stride_s) * self.stride

    @model_validator(mode="after")
    def _parts_fit_in_a_bag(self) -> Self:
        if self.bag_s is None:
            return self
        if self.inputs == "change" and self.reference_s >= self.bag_s:
            raise ValueError("reference_s must be shorter than bag_s")
        if self.scan_stride_s > self.bag_s:
            raise ValueError("scan_stride_s must not exceed bag_s, or some steps would never be scored")
        return self
