"""A stream's latest rows as a recording, so that the rules for a whole log can be put to them."""

from collections.abc import Sequence

import numpy as np

from flightsift.core.recording import Channel, Recording
from flightsift.live.stream import Row, StreamFacts


class Recent:
    """A buffer of a stream's latest rows, which must be added in order of time."""

    def __init__(self, channels: Sequence[str], source: StreamFacts) -> None:
        self._channels, self._source = channels, source
        self._times_s = np.empty(0)
        self._values = np.empty((0, len(channels)))
        self._added: list[Row] = []

    def add(self, row: Row) -> None:
        self._added.append(row)

    def since(self, start_s: float) -> Recording:
        """Return the rows from `start_s` on as a recording timed from there, and forget earlier rows."""
        first = self._times_s.searchsorted(start_s)
        added, self._added = [row for row in self._added if row.time_s >= start_s], []
        self._times_s = np.append(self._times_s[first:], [row.time_s for row in added])
        self._values = np.vstack([self._values[first:], *(row.values for row in added)])
        times_s, channels = np.round(self._times_s - start_s, 6), {}
        for name, values in zip(self._channels, self._values.T, strict=True):
            rows = np.flatnonzero(np.isfinite(values)) if self._source.is_sparse else np.arange(values.size)
            rows = rows[np.diff(times_s[rows], append=np.inf) > 0]  # the last of each time
            channels[name] = Channel(times_s[rows], values[rows])
        return Recording("the stream", channels, meanings=self._source.meanings)
