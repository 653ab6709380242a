"""Training as a user's commands do it: the model also remembers its vehicles, firmware and usual defects."""

import warnings
from collections.abc import Mapping, Sequence
from typing import Any

from flightsift.core.errors import listing
from flightsift.core.origin import UsualDefect
from flightsift.core.recording import HEALTHY, Recording
from flightsift.detectors.common.base import Detector
from flightsift.detectors.common.fitting import amend, fit
from flightsift.detectors.common.flights import whole_name
from flightsift.verdict.checked import CheckedLog


def fit_and_remember(
    detector_type: type[Detector[Any]],
    recordings: Sequence[Recording],
    checked: Mapping[str, CheckedLog],
    seed: int,
    settings: Mapping[str, Any],
) -> Detector[Any]:
    """Train a method, and record in its manifest what `checked` says of the logs that it learnt from."""
    detector = fit(detector_type, recordings, seed, settings)
    labels = {
        name if name in checked else whole_name(name): label
        for name, label in detector.manifest.trained_on.items()
    }
    learnt = {name: checked[name] for name in labels if name in checked}
    logs_with: dict[UsualDefect, dict[str, None]] = {}
    for name, log in learnt.items():
        for finding in log.findings if labels[name] in (None, HEALTHY) else ():
            if finding.severity == "defect":
                logs_with.setdefault(
                    UsualDefect(kind=finding.kind, part=finding.part, origin=log.origin), {}
                )[name] = None
    for defect, names in logs_with.items():
        what = f"{defect.kind} ({defect.part})" if defect.part else defect.kind
        warnings.warn(
            f"the checks find a defect in {listing(names, 3)}, taken as healthy: {what}. The model will "
            "excuse it in that vehicle's later logs; to prevent that, label those logs as faulty",
            stacklevel=2,
        )
    amend(
        detector,
        origins=list(dict.fromkeys(log.origin for log in learnt.values())),
        usual_defects=list(logs_with),
    )
    return detector
