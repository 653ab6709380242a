"""The series of a page, thinned and packed so that every channel of a log fits in one small file."""

import base64
import json
import zlib
from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from flightsift.core import gaps
from flightsift.core.recording import Floats

_MOST_DETAIL = 6000  # samples of one line that are kept whole around findings
_MOST_GAPS = 500
_KEPT_BITS = np.uint32(0xFFFFF000)  # float32 mask: about four digits of the distance from the line's middle


class Lines:
    """The thinned series of one page, ready to be packed for its script.

    A long series is kept as the lowest and the highest value of each stretch, and is drawn as a band. So no
    spike is lost, and a fast vibration does not turn into a slow zigzag.
    """

    def __init__(self) -> None:
        self.described: list[dict[str, Any]] = []
        self._arrays: list[NDArray[np.float32]] = []
        self._size = 0
        self._clocks: dict[bytes, int] = {}

    def add(
        self,
        times_s: Floats,
        values: Floats,
        buckets: int,
        detail_s: Sequence[tuple[float, float]] = (),
        **about: Any,
    ) -> int:
        """Add a series, and return its number. Its `values` must be finite.

        Within the spans `detail_s`, every sample is kept, up to `_MOST_DETAIL` samples in all.
        """
        starts, after_gaps = _bucket_starts(times_s, 1 if values.min() == values.max() else buckets, detail_s)
        lasts = np.append(starts[1:], times_s.size) - 1
        breaks = starts.searchsorted(after_gaps)
        middles_s = (times_s[starts] + times_s[lasts]) / 2
        offset = float(values[values.size // 2])

        def stored(extreme: np.ufunc) -> int:
            distances = (extreme.reduceat(values, starts) - offset).clip(-1e30, 1e30).astype(np.float32)
            rounded = ((distances.view(np.uint32) + np.uint32(0x800)) & _KEPT_BITS).view(np.float32)
            return self._store(np.insert(rounded, breaks, np.nan))

        clock = np.insert(middles_s, breaks, middles_s[breaks]).astype(np.float32)
        if (key := clock.tobytes()) not in self._clocks:
            self._clocks[key] = self._store(clock)
        low = stored(np.minimum)
        high = low if starts.size == times_s.size else stored(np.maximum)
        places = {"x": self._clocks[key], "low": low, "high": high, "size": clock.size, "offset": offset}
        self.described.append(about | places)
        return len(self.described) - 1

    def packed(self, description: dict[str, Any]) -> str:
        """Return `description` and all the lines, compressed with zlib and encoded in base 64.

        The data are the length of the JSON, the JSON, and then the floats, with the first bytes of all floats
        together, then the second bytes, and so on.
        """
        text = json.dumps(description | {"lines": self.described}, allow_nan=False).encode()
        floats = np.concatenate([np.empty(0, "<f4"), *self._arrays]).astype("<f4")
        planes = floats.view(np.uint8).reshape(-1, 4).T.tobytes()
        return base64.b64encode(zlib.compress(len(text).to_bytes(4, "little") + text + planes, 3)).decode()

    def _store(self, array: NDArray[np.float32]) -> int:
        self._arrays.append(array)
        self._size += array.size
        return self._size - array.size


def _bucket_starts(
    times_s: Floats, buckets: int, detail_s: Sequence[tuple[float, float]]
) -> tuple[NDArray[np.intp], NDArray[np.intp]]:
    """Split samples into buckets for thinning, with one sample to a bucket in the spans `detail_s`.

    Return the index of each bucket's first sample, and of the first sample after each gap.
    """
    steps_s = np.diff(times_s)
    usual_s = float(np.median(steps_s[:: 1 + steps_s.size // 200])) if steps_s.size else 0.0
    after_gaps = np.flatnonzero(steps_s > gaps.longest_step_s(usual_s))[:_MOST_GAPS] + 1
    width = 1 if times_s.size <= 2 * buckets else -(-times_s.size // buckets)
    is_start = np.zeros(times_s.size + 1, bool)
    is_start[::width] = True
    is_start[[1, times_s.size - 1]] = True  # so that a line reaches both of its ends
    for shift in (-1, 0, 1):
        is_start[after_gaps + shift] = True
    room = _MOST_DETAIL if buckets > 1 else 0
    for first, stop in times_s.searchsorted(np.reshape(detail_s, (-1, 2))).tolist():
        kept = min(stop - first, room)
        first += (stop - first - kept) // 2
        is_start[first : first + kept + 1] = True
        room -= kept
    return np.flatnonzero(is_start[:-1]), after_gaps
