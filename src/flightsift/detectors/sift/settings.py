"""sift's settings. The first three are for users; the switches are for ablations."""

from pydantic import Field

from flightsift.detectors.common.settings import GridSettings
from flightsift.detectors.residuals.normalisation import MIN_EFFECTIVE_RATE_HZ


class SiftSettings(GridSettings):
    false_alarm_share: float = Field(
        0.1, gt=0, le=0.5, description="The largest share of healthy logs that may raise an alarm"
    )
    false_alarms_per_hour: float | None = Field(
        None,
        gt=0,
        le=60,
        description="Accepted false alarms per hour of fault-free flight. Replaces false_alarm_share",
    )

    adapt: bool = Field(
        False, description="Accept a lasting change as normal, for telemetry that runs on for months"
    )

    labels: bool = Field(
        True, description="Learn from faulty logs too, and from their flight before the fault"
    )
    novelty: bool = Field(True, description="Raise alarms for residuals beyond their range in training")
    signatures: bool = Field(True, description="Learn each labelled fault, which must last to its log's end")
    onset_signatures: bool = Field(True, description="Also learn how each labelled fault begins")
    changes: bool = Field(True, description="Compare each flight with its own past")
    steady: bool = Field(
        True, description="Compare each motor's or cylinder's share of the load with healthy flights"
    )
    residuals: bool = Field(True, description="Score each channel's residuals, and not its bare values")

    rate_hz: float = Field(10, gt=0, description="Steps per second")
    threshold: float | None = Field(
        1, description="Scores are scaled so that 1 gives the accepted false alarms"
    )
    smoothing_s: float = Field(0, ge=0, le=0, description="Must be 0, since sift has its own moving averages")
    clear_s: float = Field(10, ge=0)
    calibration_folds: int = Field(5, ge=2, description="The number of folds in which logs are held out")

    @property
    def compares_with_past(self) -> bool:
        """Whether the tests of change within a flight are on."""
        return self.novelty and self.changes and not self.adapt

    @property
    def effective_rate_hz(self) -> float:
        """The rate that turns spans into steps in training. A trained model has its own."""
        return max(self.rate_hz, MIN_EFFECTIVE_RATE_HZ)
