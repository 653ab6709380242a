"""GTDA's settings. The defaults were chosen on long flights, simulated with another seed than `sim-long`."""

from typing import Any, Literal, Self

from pydantic import Field, model_validator

from flightsift.detectors.common.settings import CoverageSettings
from flightsift.detectors.gtda.backbones import PUBLISHED_FILTERS
from flightsift.detectors.gtda.drawing import Pen
from flightsift.detectors.gtda.traces import TRACES

# The settings that give the paper's own picture, and its networks at their published width.
PAPER_FORM: dict[str, Any] = {"traces": False, "filters": PUBLISHED_FILTERS}


class GtdaSettings(CoverageSettings):
    threshold: float | None = 0.5  # a probability; 0.5 is the paper's choice of the larger logit

    rows: int = Field(32, ge=32, le=1024, multiple_of=32, description="Height of a picture")
    columns: int = Field(64, ge=32, le=4096, multiple_of=32, description="Width of a picture")
    line_width: float = Field(1.5, ge=0.5, le=8, description="Width of the line or of a point, in pixels")
    curve: Literal["line", "point"] = "line"
    normalise: bool = Field(False, description="Equation 9; if not, the training set gives one range")
    traces: bool = Field(True, description="Also draw each column's level, roughness and largest jump")

    resample: bool = Field(True, description="Use cluster-based resampling (CRD)")
    clusters: int = Field(6, ge=1, description="k: the number of clusters")
    ratio: float = Field(1, ge=0.1, description="m: majority samples per minority sample, after resampling")
    variance_loss: bool = Field(True, description="Use the variance-based loss (VBL)")
    variance_epochs: float = Field(1, gt=0, description="The epochs that α takes to reach 0")

    backbone: Literal["resnet34", "resnet18", "vgg16"] = "resnet18"
    filters: int = Field(
        16, ge=1, le=128, description="In the first layer; pretrained weights bring their 64"
    )
    pretrained: str | None = Field(None, description="A Hugging Face model, a folder or a safetensors file")
    epochs: int = Field(10, ge=1)
    least_updates: int | None = Field(
        None,
        ge=0,
        description="Few logs get more epochs, to make up this many. None suits it to the channels",
    )
    batch_size: int = Field(8, ge=4, description="Logs in a batch; each has a picture for every channel")
    learning_rate: float = Field(0.002, gt=0)
    centring: Literal["none", "rows", "pixels"] = Field("rows", description="Which mean ink is subtracted")
    shift: float = Field(0.5, ge=0, le=0.5, description="Training rolls a picture by up to this share")
    warp: bool = Field(True, description="Training stretches and mirrors each picture at random")
    noise: float = Field(0, ge=0, description="Training adds this many deviations of noise to each pixel")

    @model_validator(mode="after")
    def _weights_fit_the_backbone(self) -> Self:
        if self.pretrained is not None and self.backbone == "vgg16":
            raise ValueError("pretrained weights are for resnet18 and resnet34, not vgg16")
        return self

    @property
    def planes(self) -> int:
        """The number of drawings in a channel's picture, which the network takes as colours."""
        return 1 + len(TRACES) * self.traces

    @property
    def pen(self) -> Pen:
        return Pen(self.rows, self.columns, self.line_width, self.curve)
