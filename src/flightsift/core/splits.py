"""Cross-validation folds. Each function returns the ids that each fold holds out.

scikit-learn is imported late: it takes seconds, and workers load this module without splitting anything.
"""

import warnings
from collections import Counter
from collections.abc import Sequence

import numpy as np

from flightsift.core.errors import FlightsiftError
from flightsift.core.recording import Recording


def stratified_folds(recordings: Sequence[Recording], folds: int, seed: int) -> list[list[str]]:
    """Return folds with equal shares of faulty recordings.

    Groups are ignored, so use this split only to reproduce a paper that does the same.
    """
    from sklearn.model_selection import StratifiedKFold

    faulty = [recording.faulty for recording in recordings]
    for kind, count in (("faulty", sum(faulty)), ("healthy", len(faulty) - sum(faulty))):
        if count < folds:
            raise FlightsiftError(f"{folds} folds need {folds} {kind} recordings, and there are {count}")
    splitter = StratifiedKFold(folds, shuffle=True, random_state=seed)
    return [[recordings[i].id for i in held_out] for _, held_out in splitter.split(faulty, faulty)]


def grouped_folds(recordings: Sequence[Recording], folds: int, seed: int) -> list[list[str]]:
    """Return folds that keep each group whole, and spread each label as evenly as whole groups allow."""
    from sklearn.model_selection import StratifiedGroupKFold

    groups = sorted({recording.group for recording in recordings})
    if len(groups) < folds:
        raise FlightsiftError(f"{folds} folds need {folds} groups of recordings, and there are {len(groups)}")
    labels = [str(recording.label) if recording.faulty else "" for recording in recordings]
    if max(Counter(labels).values()) < folds:
        raise FlightsiftError(f"{folds} folds need at least one label that {folds} recordings share")
    # The splitter breaks ties by the groups' order, so numbering them at random varies the folds.
    number = dict(zip(groups, np.random.default_rng(seed).permutation(len(groups)), strict=True))
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "The least populated class")  # a rare fault cannot be in every fold
        splits = list(
            StratifiedGroupKFold(folds).split(labels, labels, [number[r.group] for r in recordings])
        )
    return [[recordings[i].id for i in held_out] for _, held_out in splits]


def equal_folds(recordings: Sequence[Recording], folds: int) -> list[list[str]]:
    """Return folds of about equal size that keep each group whole.

    The largest remaining group always goes to the smallest fold.
    """
    sizes = Counter(sorted(recording.group for recording in recordings))
    held_out: list[list[str]] = [[] for _ in range(min(folds, len(sizes)))]
    for group, _ in sizes.most_common():
        min(held_out, key=len).extend(recording.id for recording in recordings if recording.group == group)
    return held_out
