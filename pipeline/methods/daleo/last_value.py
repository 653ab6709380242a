"""The forecast that learns nothing: the next value is the last one. DALEO's rule raises its alarms."""

from collections.abc import Sequence
from dataclasses import astuple

import numpy as np

from flightsift.core.alarms.smoothing import exponential_mean
from flightsift.core.recording import Channel, Recording
from flightsift.detectors.common.storage import Arrays, filed_under
from flightsift.detectors.daleo.detector import SimpleLstm
from flightsift.detectors.daleo.series import Form
from flightsift.detectors.daleo.verdict import Trace


class LastValue(SimpleLstm):
    """Forecasts that a channel keeps its last value. It takes one channel, and one healthy recording."""

    name = "last-value"

    def _fit(self, recordings: Sequence[Recording]) -> Arrays:
        ((healthy,),) = (recording.channels.values() for recording in recordings)
        first = min(self.settings.settling, healthy.values.size // 2)  # the first sample with a score
        trace = self._trace(healthy, first, [0, 0])
        peaks = [trace.smoothed.max(initial=0), trace.errors.max(initial=0)]
        learned = {"form": astuple(Form.learn([healthy])), "first": first, "peaks": peaks, "step_s": 1}
        return filed_under("0.", {name: np.array(value) for name, value in learned.items()})

    def traces(self, recording: Recording) -> dict[str, Trace]:
        first, peaks = int(self._arrays["0.first"]), self._arrays["0.peaks"].tolist()
        return {name: self._trace(recording.channels[name], first, peaks) for name in self._channels}

    def _trace(self, channel: Channel, first: int, peaks: list[float]) -> Trace:
        times_s, values, span = channel.times_s[1:], channel.values, self.settings.span
        smoothed = exponential_mean(times_s, np.abs(np.diff(values)), span)
        ready = (times_s >= channel.times_s[0] + span) & (np.arange(1, values.size) >= first)
        votes = np.zeros(ready.sum())
        return Trace(
            times_s[ready], values[1:][ready], values[:-1][ready], smoothed[ready], votes, votes, 1, *peaks
        )
