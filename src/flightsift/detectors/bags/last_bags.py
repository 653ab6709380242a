"""`paper` training: one network, on the last bag of each faulty log and bags from along each healthy one."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np
import torch

from flightsift.core.errors import FlightsiftError, UnassessableError
from flightsift.core.recording import Floats, Recording
from flightsift.detectors.bags.settings import BagSettings


class LabelledBags(NamedTuple):
    """Bags as (bags, t, features × channels), whether each is adverse, and the logs that gave none."""

    bags: list[Floats]
    labels: list[bool]
    refusals: list[tuple[bool, UnassessableError]]  # with whether the log is faulty

    def require_both_labels(self) -> None:
        for faulty, kind in ((True, "faulty"), (False, "healthy")):
            if faulty not in self.labels:
                reason = dict(self.refusals)[faulty]
                raise FlightsiftError(f"no {kind} recording is long enough: {reason}; lower bag_s")

    def tensors(self, prepare: Callable[[Floats], torch.Tensor]) -> list[torch.Tensor]:
        """Return the network's inputs and the labels, or an empty list if there is no bag."""
        if not self.bags:
            return []
        return [prepare(np.concatenate(self.bags)), torch.tensor(self.labels, dtype=torch.float32)]


def labelled_bags(
    recordings: Sequence[Recording], windows_of: Callable[[Recording], Floats], settings: BagSettings
) -> LabelledBags:
    """Cut the bags. `windows_of` gives every bag of a recording, or refuses one that is too short."""
    cut = LabelledBags([], [], [])
    for recording in recordings:
        try:
            windows = windows_of(recording)
        except UnassessableError as error:
            cut.refusals.append((recording.faulty, error))
            continue
        bags = windows[-1:] if recording.faulty else windows[:: settings.instances(settings.nominal_stride_s)]
        cut.bags.append(bags)
        cut.labels.extend([recording.faulty] * len(bags))
    return cut
