"""What sift can be told. The first two settings are for users; the switches show what each part adds."""

from pydantic import Field

from flightsift.detectors.common.settings import GridSettings

_SLOWEST_HZ = 10


class SiftSettings(GridSettings):
    false_alarms_per_hour: float = Field(2, gt=0, le=60, description="Of fault-free flight")

    adapt: bool = Field(False, description="Get used to what lasts, for telemetry that runs on for months")

    labels: bool = Field(
        True, description="Learn from faulty logs too, and from their flight before the fault"
    )
    novelty: bool = Field(True, description="Raise alarms for symptoms that are larger than ever")
    signatures: bool = Field(True, description="Learn each labelled fault, which must last to its log's end")
    onset_signatures: bool = Field(True, description="Also learn how it begins")
    residuals: bool = Field(True, description="Judge what the other channels leave unexplained")

    threshold: float | None = Field(1, description="Scores are scaled so that 1 gives the accepted alarms")
    smoothing_s: float = Field(0, ge=0, le=0, description="It has its own means")
    clear_s: float = Field(10, ge=0)
    calibration_folds: int = Field(5, ge=2, description="The logs are held out in so many parts")

    @property
    def pace(self) -> float:
        """Steps in each of the method's seconds. On a slow clock its spans stretch, to hold enough steps."""
        return max(self.rate_hz, _SLOWEST_HZ)
