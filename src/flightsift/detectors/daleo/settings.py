"""DALEO's settings. The fields of `VerdictSettings` act on stored traces, so they need no retraining."""

from typing import Literal, NamedTuple, Self

from pydantic import Field, model_validator

from flightsift.core.settings import Settings
from flightsift.detectors.common.settings import MarginSettings


class Recipe(NamedTuple):
    units: int
    history: int
    dropout: float
    batch_size: int
    learning_rate: float


_RECIPES = {"fast": Recipe(48, 64, 0.3, 8, 0.025), "literal": Recipe(80, 250, 0.3, 64, 0.001)}  # Table 3


class ModelSettings(Settings):
    recipe: Literal["fast", "literal"] = Field(
        "fast", description="literal trains and scores as the paper does"
    )
    units: int | None = Field(None, ge=1, description="Units in each LSTM layer. None: 48, or 80 if literal")
    history: int | None = Field(None, ge=2, description="Samples in a training window. None: 64, or 250")
    updates: int = Field(280, ge=1, description="Updates of each forecaster, under the fast recipe")
    epochs: int = Field(35, ge=1, description="Epochs of each forecaster, under the literal recipe")
    settling: int = Field(0, ge=0, description="Samples that get no score, at the start and after a gap")
    window: int = Field(50, ge=4, description="L_oc: samples that the one-class SVMs see")
    nu: float = Field(0.1, gt=0, lt=1, description="ν: share of healthy windows that an SVM may reject")
    periodic: bool = Field(False, description="The forecaster also reads the value of one period earlier")
    robust: bool = Field(
        False, description="No forecast leaves the usual range, and no odd training log sets the healthy peak"
    )
    step_s: float | None = Field(None, gt=0, description="The unit of span, context, stride and padding")
    span: float = Field(105, ge=0, description="The span of the moving average of the errors")

    @property
    def literal(self) -> bool:
        return self.recipe == "literal"

    def chosen_recipe(self) -> Recipe:
        usual = _RECIPES[self.recipe]
        return usual._replace(units=self.units or usual.units, history=self.history or usual.history)


class VerdictSettings(Settings):
    alpha: float = Field(1.3, ge=1, description="α: a high-precision vote multiplies the score by this")
    gamma: float = Field(0.3, ge=0, description="γ: weight of the raw error beside the smoothed one")
    eta1: float = Field(
        0.6, ge=0, le=1, description="η₁: a higher share of the SVMs is a high-precision vote"
    )
    eta2: float = Field(0.1, ge=0, le=1, description="η₂: this share of the SVMs is a high-recall vote")
    calibrated: bool = Field(True, description="The high-precision vote is calibrated on held-out windows")
    p1: float = Field(0.1, ge=0, le=1, description="p₁: share of an alarm that needs a high-recall vote")
    p2: float = Field(0.13, ge=0, lt=1, description="p₂: how far an alarm's peak must stand out")
    context: float | None = Field(8400, gt=0, description="The window that sets a threshold. None: the log")
    stride: float = Field(70, gt=0, description="How far that window moves at a time")
    padding: float = Field(100, ge=0, description="An alarm reaches this far beyond the scores that raise it")
    lowest_z: float = Field(0.5, gt=0, le=10, description="The lowest threshold tried, in deviations")
    mirror: bool = Field(True, description="Also look for errors that are unusually low")
    least_error: float = Field(0, ge=0, description="A window whose scores stay below this has no alarm")
    least_share: float = Field(
        0.05, ge=0, description="A score below this share of the values' range raises no alarm"
    )
    floor: float = Field(
        0.5, ge=0, description="A score below this many times the highest in training raises no alarm"
    )
    ceiling: float | None = Field(
        5, gt=0, description="A score above this many times the highest in training raises an alarm"
    )
    plain_ceiling: bool = Field(
        False, description="The ceiling also flags trifles, and errors that have ended"
    )

    @model_validator(mode="after")
    def _windows_overlap(self) -> Self:
        if self.context and self.stride > self.context:
            raise ValueError(f"stride, {self.stride:g}, must not exceed context, {self.context:g}")
        return self


class DaleoSettings(VerdictSettings, ModelSettings, MarginSettings):
    min_coverage: float = Field(0.5, ge=0, le=1, description="Share of a flight that each channel must cover")

    @property
    def needs_votes(self) -> bool:
        return self.alpha > 1 or self.p1 > 0

    def threshold_above(self, highest_healthy_score: float) -> float:
        """Return a threshold of at least 1, since every step that the paper's rule flags scores over 1."""
        return max(1.0, super().threshold_above(highest_healthy_score))
