"""How far a channel's recent course lies from the most similar one in training: the search for discords.

A forecaster errs at every commanded switch, however familiar, and soon follows a flat line or a new level.
The distance to the nearest precedent does neither.
"""

from collections.abc import Sequence

import numpy as np
from scipy.spatial import KDTree

from flightsift.core.recording import Channel, Floats
from flightsift.detectors.daleo.series import Form

# A course is 8 means, each of so many usual intervals. Chosen on the development channels of SMAP and MSL.
_BLOCKS, _BLOCK_STEPS = 8, (1, 4, 16)
_MOST_KEPT = 3000  # courses of each length, spread evenly over training
_PARTS = 10  # of training. The odd ones are measured against the even ones, and the reverse


def fit_precedents(stretches: Sequence[Channel], form: Form) -> tuple[Floats, list[Floats]]:
    """Return the courses to keep, and each training sample's distance from those of other times."""
    ends = np.cumsum([stretch.values.size for stretch in stretches])
    courses = np.concatenate([_courses(stretch, form) for stretch in stretches], axis=1)
    is_odd = np.arange(ends[-1]) * _PARTS // ends[-1] % 2 == 1
    held_out = np.empty(ends[-1])
    for part in (is_odd, ~is_odd):
        held_out[part] = _nearest(_kept(courses[:, ~part]), courses[:, part], form)
    return _kept(courses), np.split(held_out, ends[:-1])


def distances(kept: Floats, stretch: Channel, form: Form) -> Floats:
    """Return each sample's distance from the nearest of the `kept` courses, in the channel's units."""
    return _nearest(kept, _courses(stretch, form), form)


def _courses(stretch: Channel, form: Form) -> Floats:
    """Return the scaled courses that end at each sample, (lengths, samples, blocks), NaN until whole."""
    if not stretch.values.size:
        return np.empty((len(_BLOCK_STEPS), 0, _BLOCKS))
    steps, lead = (stretch.times_s - stretch.times_s[0]) / form.interval_s, _BLOCKS * max(_BLOCK_STEPS)
    even = np.interp(np.arange(-lead, steps[-1] + 1), steps, form.scaled(stretch.values), left=np.nan)
    ends = lead + np.floor(steps + 1e-6).astype(int)
    return np.array(
        [
            np.convolve(even, np.ones(size) / size)[ends[:, None] - size * np.arange(_BLOCKS)]
            for size in _BLOCK_STEPS
        ]
    )


def _kept(courses: Floats) -> Floats:
    count = courses.shape[1]
    return courses[:, np.linspace(0, count - 1, min(count, _MOST_KEPT)).astype(int)].astype(np.float32)


def _nearest(kept: Floats, courses: Floats, form: Form) -> Floats:
    """Return the root mean square distance to the nearest kept course, averaged over the whole courses."""
    total, lengths = np.zeros((2, courses.shape[1]))
    for old, new in zip(kept, courses, strict=True):
        known, is_whole = old[~np.isnan(old[:, -1])], ~np.isnan(new[:, -1])
        if 2 * len(known) > len(old):  # otherwise the passes of training are too short for this length
            total[is_whole] += KDTree(np.unique(known, axis=0)).query(new[is_whole])[0]
            lengths += is_whole
    return np.asarray(total / lengths.clip(min=1) * (form.reach or 1) / np.sqrt(_BLOCKS))
