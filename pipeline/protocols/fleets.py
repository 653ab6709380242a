"""The protocol for other real fleets: the path that `flightsift train` and `scan` take, unchanged."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

from flightsift.core.assessment import Assessment
from flightsift.core.errors import UnassessableError
from flightsift.core.recording import Recording
from flightsift.detectors.common import fitting
from flightsift.detectors.common.base import Detector
from pipeline.config import Section
from pipeline.prepared import Inputs
from pipeline.protocols.base import DetectorType, Example, Protocol, Split


class FleetProtocol(Protocol):
    """A fleet's whole logs, in the splits that its data set fixes to keep days or flights apart."""

    kind = "fleets"
    name = "field"
    lends_models_to_trials = True

    @property
    def trains_on_faults(self) -> bool:
        return self.description.trains_on_faults

    def examples(self, inputs: Inputs) -> list[Example]:
        return [Example.stored_in(file) for file in inputs.files()]

    def splits(self, recordings: Sequence[Recording], seed: int) -> list[Split]:
        draws = self.description.splits
        return [Split(str(n), split.train, split.test) for n, split in enumerate(draws[seed % len(draws)], 1)]

    def input_for(self, example: Example, detector_type: DetectorType) -> Recording:
        """Load a log. Only a method with `is_told_onsets` gets the copy that says when its fault began."""
        assert example.file is not None
        timed = example.file.parent / "timed" / example.file.name
        is_told = getattr(detector_type, "is_told_onsets", False) and timed.exists()
        return Recording.load(timed if is_told else example.file)

    def fit(
        self, detector_type: DetectorType, recordings: Sequence[Recording], seed: int, settings: Section
    ) -> Detector[Any]:
        return fitting.fit(detector_type, recordings, seed, settings)

    def assess(self, detector: Detector[Any], recording: Recording) -> Assessment:
        """Return the method's alarms with the failed sensors. The checks need logs, and take no part."""
        # Only `predict` depends on these.
        from flightsift.checks.common.limits import default_limits
        from flightsift.verdict.checked import CheckedLog
        from flightsift.verdict.rule import by_model, finding_of

        observation = by_model(detector, detector.matched(recording), default_limits())
        finding = finding_of(recording.id, CheckedLog(), observation, detector, default_limits())
        if finding.assessment is None:
            raise UnassessableError(finding.reason or str(finding))
        # The first alarm decides, and one that is raised late may date its start from the take-off.
        return replace(finding.assessment, alarms=tuple(sorted(finding.alarms, key=lambda a: a.raised_s)))
