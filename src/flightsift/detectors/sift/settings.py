"""sift's settings. The first three are for users; the switches are for ablations."""

from pydantic import Field

from flightsift.detectors.common.settings import GridSettings

_MIN_EFFECTIVE_RATE_HZ = 10


class SiftSettings(GridSettings):
    false_alarm_share: float = Field(0.1, gt=0, le=0.5, description="Of healthy logs, at most")
    false_alarms_per_hour: float | None = Field(
        None, gt=0, le=60, description="Of fault-free flight. If it is set, it takes the place of that share"
    )

    adapt: bool = Field(False, description="Get used to what lasts, for telemetry that runs on for months")

    labels: bool = Field(
        True, description="Learn from faulty logs too, and from their flight before the fault"
    )
    novelty: bool = Field(True, description="Raise alarms for residuals beyond those of training")
    signatures: bool = Field(True, description="Learn each labelled fault, which must last to its log's end")
    onset_signatures: bool = Field(True, description="Also learn how it begins")
    changes: bool = Field(True, description="Compare each flight with its own past")
    steady: bool = Field(
        True, description="Compare the motors' or cylinders' shares with those of healthy flights"
    )
    residuals: bool = Field(True, description="Score what the other channels leave unexplained")

    threshold: float | None = Field(1, description="Scores are scaled so that 1 gives the accepted alarms")
    smoothing_s: float = Field(0, ge=0, le=0, description="sift has its own moving averages")
    clear_s: float = Field(10, ge=0)
    calibration_folds: int = Field(5, ge=2, description="The logs are held out in so many parts")

    @property
    def effective_rate_hz(self) -> float:
        """The rate that turns sift's spans into steps. On a slow clock the spans stretch, to hold enough."""
        return max(self.rate_hz, _MIN_EFFECTIVE_RATE_HZ)
