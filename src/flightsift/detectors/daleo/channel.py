"""DALEO's model of one channel: how it is trained, and the trace that it computes on a recording."""

from collections.abc import Sequence
from dataclasses import astuple, dataclass

import numpy as np

from flightsift.core.alarms.smoothing import exponential_mean
from flightsift.core.monitoring import losses_under
from flightsift.core.recording import Channel, Floats, Recording
from flightsift.detectors.common.storage import Arrays, filed_under, taken_from
from flightsift.detectors.daleo.forecasting import fit_forecaster, forecast
from flightsift.detectors.daleo.series import Form, readings
from flightsift.detectors.daleo.settings import DaleoSettings
from flightsift.detectors.daleo.verdict import Trace
from flightsift.detectors.daleo.votes import fit_votes, rejections

FEWEST_SAMPLES = 16  # training needs this many samples in a row
_FEWEST_STEPS = 4200  # a usual flight has at least this many steps, so that the context has room to move
_VOTES = "votes."


@dataclass(frozen=True)
class ChannelModel:
    arrays: Arrays
    settings: DaleoSettings

    @property
    def form(self) -> Form:
        return Form(*self.arrays["form"].tolist())

    @property
    def window(self) -> int:
        return int(self.arrays["window"])

    @property
    def fewest_samples(self) -> int:
        """The number of samples that one score needs, at the usual rate."""
        history = int(self.arrays.get("history", 0)) if self.settings.literal else 0
        span = self.settings.span * float(self.arrays["step_s"]) / self.form.interval_s
        return max(int(self.arrays["first"]), history, round(span)) + 1

    def coverage(self, recording: Recording, name: str) -> float:
        """Return the share of the recording in which the channel `name` has no long gap."""
        intervals = np.diff(
            readings(recording.channels[name]).times_s, prepend=0, append=recording.duration_s
        )
        missing_s = intervals[intervals > self.form.gap_s].sum()
        return float(1 - missing_s / recording.duration_s) if missing_s else 1.0

    def trace(self, channel: Channel) -> Trace:
        """Return the channel's forecasts and votes. The trace is empty if no stretch is long enough."""
        parts = []
        for stretch in self.form.stretches(readings(channel)):
            errors = self._errors(stretch)
            parts.append(np.vstack([errors, self._votes(stretch, errors.shape[1])]))
        times_s, values, forecasts, smoothed, votes, calibrated_votes = np.hstack(parts)
        peak_smoothed, peak_error = self.arrays["peaks"].tolist()
        step_s = float(self.arrays["step_s"])
        return Trace(
            times_s, values, forecasts, smoothed, votes, calibrated_votes, step_s, peak_smoothed, peak_error
        )

    def _errors(self, stretch: Channel) -> Floats:
        """Return times, values, forecasts and smoothed errors, (4, steps), once the windows are full."""
        form, size, span_s = self.form, stretch.values.size, self.settings.span * self.arrays["step_s"]
        if size <= (first := int(self.arrays["first"])):
            return np.empty((4, 0))
        forecasts = np.full(size - 1, form.centre)
        if form.reach:
            forecasts = form.centre + form.reach * forecast(self.arrays, form.rows(stretch), self.settings)
        if "usual_range" in self.arrays:  # the forecaster would follow a step to any level
            forecasts = forecasts.clip(*self.arrays["usual_range"])
        times_s, values = stretch.times_s[size - forecasts.size :], stretch.values[size - forecasts.size :]
        smoothed = exponential_mean(times_s, np.abs(values - forecasts), float(span_s))
        ready = times_s >= max(stretch.times_s[first], stretch.times_s[0] + span_s)
        return np.vstack([times_s, values, forecasts, smoothed])[:, ready]

    def _votes(self, stretch: Channel, steps: int) -> Floats:
        """Return AR of equation 2 for the last `steps` samples, (2, steps): uncalibrated, then calibrated."""
        if steps == 0 or not self.settings.needs_votes:
            return np.zeros((2, steps))
        values, form = stretch.values[-(steps + self.window - 1) :], self.form
        if not form.reach:  # after a constant, any change is unanimous
            return np.tile(
                np.convolve(values != form.centre, np.ones(self.window), "valid").clip(max=1), (2, 1)
            )
        votes = rejections(taken_from(self.arrays, _VOTES), form.scaled(values), self.window)
        return np.array([votes.uncalibrated.mean(axis=1), votes.calibrated.mean(axis=1)])


def fit_channel(
    channels: Sequence[Channel], settings: DaleoSettings, seed: int
) -> tuple[Arrays, list[float]]:
    """Fit one sensor of the healthy flights. Return its arrays (none if it is too short) and its losses."""
    valid = [readings(channel) for channel in channels]
    if max(channel.values.size for channel in valid) < FEWEST_SAMPLES:
        return {}, []
    form = Form.learn(valid, settings.periodic)
    stretches = [stretch for channel in valid for stretch in form.stretches(channel)]
    longest = max(stretch.values.size for stretch in stretches)
    if longest < FEWEST_SAMPLES:
        return {}, []
    usual_s = np.median([np.ptp(channel.times_s) for channel in valid if channel.values.size > 1])
    step_s = settings.step_s or min(form.interval_s, usual_s / _FEWEST_STEPS)
    window, losses = min(settings.window, longest // 4), list[float]()
    arrays: Arrays = {"form": np.array(astuple(form)), "window": np.array(window), "step_s": np.array(step_s)}
    arrays["first"] = np.array(max(window - 1, min(settings.settling, longest // 2)))  # first scored sample
    if form.reach:
        weights, losses = fit_forecaster([form.rows(s) for s in stretches if s.values.size], settings, seed)
        arrays |= weights
    if form.reach and settings.needs_votes:
        scaled = [form.scaled(stretch.values) for stretch in stretches]
        with losses_under("autoencoder"):
            arrays |= filed_under(_VOTES, fit_votes(scaled, window, settings, seed))
    if settings.robust:
        arrays["usual_range"] = np.percentile(np.concatenate([s.values for s in stretches]), [0.5, 99.5])
    model = ChannelModel(arrays, settings)
    peaks = [
        (smoothed.max(), np.abs(values - forecasts).max())
        for _, values, forecasts, smoothed in map(model._errors, stretches)
        if smoothed.size
    ]
    if not peaks:
        return {}, []
    arrays["peaks"] = np.median(peaks, axis=0) if settings.robust else np.max(peaks, axis=0)
    return arrays, losses
