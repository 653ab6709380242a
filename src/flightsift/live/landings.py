"""A stream's flag for "in the air", weighed against the motion by the rules for a whole log."""

from collections.abc import Sequence

import numpy as np

from flightsift.core.recording import Channel
from flightsift.live.recent import Recent
from flightsift.live.stream import Row, StreamFacts
from flightsift.logs import flights
from flightsift.logs.motion import Motion

_DOUBT_S = 8.0  # long enough for the motion to overrule the flag
_MEMORY_S = 30.0  # the length of recent flight from which the usual speed and throttle are taken


class Landings:
    """A filter that confirms each landing in a stream.

    When the in-air flag drops, rows are held back for a few seconds, to see whether the vehicle has stopped.
    """

    def __init__(self, channels: Sequence[str], source: StreamFacts) -> None:
        self._recent, self._source = Recent(channels, source), source
        self._doubted: list[Row] = []
        self._took_off_s: float | None = None  # None on the ground
        self._forgotten_s = 0.0

    def confirmed(self, rows: Sequence[Row]) -> list[Row]:
        settled = []
        for row in rows:
            if self._took_off_s is None and row.flying:
                self._took_off_s = row.time_s
            if self._took_off_s is None:
                settled.append(row)
                continue
            self._recent.add(row)
            if row.flying and not self._doubted:
                settled.append(row)
                if row.time_s > self._forgotten_s + 3 * _MEMORY_S:
                    self._forgotten_s = row.time_s - _MEMORY_S
                    self._recent.since(self._forgotten_s)
                continue
            self._doubted.append(row)
            if row.flying or row.time_s - self._doubted[0].time_s >= _DOUBT_S:
                settled += self.settle()
        return settled

    def settle(self) -> list[Row]:
        """Return the rows that were held back, each marked as in the air or on the ground."""
        doubted, self._doubted = self._doubted, []
        if not doubted or self._took_off_s is None:
            return []
        landed_s = self._landing_s(max(self._took_off_s, doubted[0].time_s - _MEMORY_S), doubted)
        rows = [row._replace(flying=row.flying or row.time_s < landed_s) for row in doubted]
        if not rows[-1].flying:
            self._took_off_s = None
        return rows

    def _landing_s(self, start_s: float, doubted: Sequence[Row]) -> float:
        """Return the time at which the vehicle landed, or infinity if it has not."""
        recording = self._recent.since(start_s)
        duration_s = doubted[-1].time_s - start_s
        spans = [(0.0, doubted[0].time_s - start_s)]
        if doubted[-1].flying:
            spans = flights.joined([*spans, (duration_s, duration_s)])

        def with_role(role: str) -> list[tuple[Channel, str | None]]:
            meanings = recording.meanings.items()
            found = [(recording.channels[name], m.unit) for name, m in meanings if m.role == role]
            return [(channel, unit) for channel, unit in found if np.isfinite(channel.values).any()]

        motion = Motion.of(with_role)
        if not self._source.is_sparse:
            spans = flights.with_false_ground(spans, recording.channels, duration_s, True, motion is not None)
        if motion and (
            weighed := flights.reconciled_with_motion(
                spans, motion, self._source.about.vehicle_type, duration_s
            )
        ):
            spans = flights.joined([*spans, *weighed])
        return np.inf if spans[0][1] >= duration_s else start_s + spans[0][1]
