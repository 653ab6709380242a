"""The settings of the stacked LSTM."""

from collections.abc import Sequence
from statistics import median
from typing import Annotated, Any, Literal, Self

from pydantic import Field, model_validator

from flightsift.detectors.common.settings import ExplainedSettings, NoveltySettings
from flightsift.detectors.residuals.normalisation import MIN_EFFECTIVE_RATE_HZ
from flightsift.detectors.stacked_lstm.past import past_steps

_SETTLING_S = 90.0  # after this time, the residual features no longer depend on where a stretch began
_KEPT_S = 75.0  # a stream keeps this much beyond any method's footprint, with the default settings

# The settings that the first releases lacked, with the values that they worked by. Each is the paper's.
FORMER_SETTINGS: dict[str, Any] = {
    "inputs": "values",
    "own_past": False,
    "initialisation": "random",
    "step_loss": "mean",
    "max_followed": None,
    "may_fall": True,
    "initial_loss": None,
    "shared_rise": None,
    "peak_ratio": None,
}


class StackedLstmSettings(NoveltySettings, ExplainedSettings):
    rate_hz: float = Field(10, gt=0)
    smoothing_s: float = Field(3, ge=0)
    suspect_ratio: float | None = Field(
        25, gt=1, description="The square of the usual 5, as a loss is a square"
    )
    peak_ratio: float | None = Field(
        2.5, ge=1, description="The threshold is this many times the median held-out peak, plus the margin"
    )
    pooling: Literal["latest", "nearest"] = Field("latest", description="The paper's, nearest, looks ahead")
    inputs: Literal["residuals", "values"] = Field("residuals", description="The paper's are the values")
    own_past: bool = Field(True, description="Measure the inputs against the flight's own last stretch")
    components: int = Field(50, ge=1, description="The most principal components to keep")
    whiten: bool = Field(True, description="Scale each component into the range that a decoder can reach")
    widths: list[Annotated[float, Field(gt=0, le=1)]] = Field(
        [0.6, 0.3, 0.2], min_length=1, description="The width of each code, as a share of the components"
    )
    initialisation: Literal["pass-through", "random"] = "pass-through"
    weighted_loss: bool = True
    learned_errors: list[Annotated[float, Field(ge=0)]] = Field(
        [0.5, 0.12, 0.02, 0.8], description="c, for each autoencoder and then for the whole"
    )
    step_loss: Literal["by-channel", "mean"] = Field("by-channel", description="The paper's is the mean")
    static_weight: float = Field(0.3, gt=0, le=1, description="W_y; the recent losses get W_z = 1 − W_y")
    recent_steps: int = Field(100, ge=1, description="j: the number of recent losses that move the threshold")
    max_followed: float | None = Field(
        5, ge=1, description="T_n does not follow a loss above this many times the static threshold"
    )
    initial_loss: float | None = Field(
        4, gt=0, description="The losses before a flight count as this many times the static threshold"
    )
    shared_rise: float | None = Field(
        1.5, gt=0, description="No channel's recent losses count as less than this times the median's"
    )
    may_fall: bool = Field(False, description="Whether T_n may fall below the static threshold")
    max_rise: float | None = Field(
        None, ge=1, description="T_n is at most this many times the static threshold"
    )
    optimiser: Literal["adam", "sgd"] = "adam"
    learning_rate: float = Field(0.002, gt=0, le=10)
    fine_tuning_rate: float = Field(
        0.5, gt=0, le=1, description="The whole stack's learning rate, as a share of learning_rate"
    )
    epochs: int = Field(
        25, ge=1, description="Epochs for each autoencoder; the whole stack gets two fifths as many"
    )
    batches: int = Field(1, ge=1, description="Batches in an epoch")
    batch_size: int = Field(16, ge=1, description="Windows in a batch")
    window_steps: int = Field(25, ge=1)

    @property
    def footprint(self) -> tuple[int, int]:
        steps = self.window_steps + self.recent_steps
        if self.inputs == "residuals":  # on a slow clock, their spans stretch
            steps += round(_SETTLING_S * max(MIN_EFFECTIVE_RATE_HZ, self.rate_hz) - _KEPT_S * self.rate_hz)
        return steps + (past_steps(self.rate_hz) if self.own_past else 0), 1

    def threshold_from(self, healthy_scores: Sequence[float]) -> float:
        """Return a multiple of the median peak. The highest is often one odd flight's, and hides faults."""
        if self.peak_ratio is None:
            return super().threshold_from(healthy_scores)
        return self.threshold_above(self.peak_ratio * median(healthy_scores))

    @model_validator(mode="after")
    def _each_stage_has_its_c(self) -> Self:
        if len(self.learned_errors) != len(self.widths) + 1:
            raise ValueError("learned_errors needs a value for each of widths, and one for the whole stack")
        return self
