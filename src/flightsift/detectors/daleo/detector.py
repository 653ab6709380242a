"""DALEO as a detector: a model for each channel, and one score from all of them."""

from collections.abc import Iterator, Sequence

import numpy as np
from threadpoolctl import threadpool_limits

from flightsift.core.alarms.runs import runs
from flightsift.core.assessment import Scores
from flightsift.core.errors import UnassessableError, listing
from flightsift.core.monitoring import losses_under
from flightsift.core.progress import is_shown, track
from flightsift.core.recording import Channel, Floats, Recording
from flightsift.detectors.common.base import Detector
from flightsift.detectors.common.storage import Arrays, filed_under, taken_from
from flightsift.detectors.daleo.channel import FEWEST_SAMPLES, ChannelModel, fit_channel
from flightsift.detectors.daleo.settings import DaleoSettings
from flightsift.detectors.daleo.verdict import Trace
from flightsift.parallel.pool import run_tasks

_MOST_STEPS = 20_000  # the most steps in the combined score; each keeps the highest since the last
_WORTH_A_POOL = 8  # with this many channels, workers are worth the seconds that they take to start
_QUIETEST = 0.01  # the least healthy peak of a channel, as a share of half its range


class Daleo(Detector[DaleoSettings]):
    """The DALEO detector, whose score exceeds 1 wherever the paper's rule flags a channel.

    There the score is 1 plus the alarm's peak, as a multiple of that channel's highest score in training.
    """

    name = "daleo"
    settings_type = DaleoSettings
    causal = False  # a threshold is found once its window has filled
    _most_refits = 1
    _settings_of_older_models = {"plain_ceiling": True}
    # Padding would date an event before its cause, and the events' own rule joins what it would join.
    _settings_on_telemetry = {"padding": 0, "periodic": True, "robust": True}
    search_space = {
        "alpha": {"low": 1, "high": 1.6},
        "gamma": {"low": 0, "high": 0.5},
        "p1": {"low": 0, "high": 0.5},
    }

    def _fit(self, recordings: Sequence[Recording]) -> Arrays:
        tasks = [
            (f"channel_{number}" if len(self._channels) > 1 else "", [r.channels[name] for r in recordings])
            for number, name in enumerate(self._channels, start=1)
        ]
        shared = self.settings, self.seed
        if len(tasks) >= _WORTH_A_POOL:
            fitted = list(run_tasks(_fit_one, shared, tasks, "training", quiet=not is_shown()))
        else:
            with threadpool_limits(limits=1):  # as in a worker, so that the sums are the same
                fitted = [_fit_one(shared, task) for task in track(tasks, "training", "channel")]
        short = [f"'{name}'" for name, (arrays, _) in zip(self._channels, fitted, strict=True) if not arrays]
        lack = f"no flight has a span's worth, and {FEWEST_SAMPLES} samples in a row, of {listing(short)}"
        if len(short) == len(tasks):
            raise UnassessableError(f"{self.name} has too little to learn from: {lack}")
        if short:
            self._report.warnings.append(f"left out because {lack}")
        for index, (name, (arrays, _)) in enumerate(zip(self._channels, fitted, strict=True)):
            model = ChannelModel(arrays, self.settings)
            if (
                arrays
                and np.median([model.coverage(r, name) for r in recordings]) < self.settings.min_coverage
            ):
                self._report.warnings.append(
                    f"left out for having no reading during much of a flight: '{name}'"
                )
                fitted[index] = {}, []
        if not any(arrays for arrays, _ in fitted):
            raise UnassessableError("every channel is mostly gaps: split the logs, or lower min_coverage")
        if curves := [losses for _, losses in fitted if losses]:
            self._report.curves = {"loss": np.mean(curves, axis=0).tolist()}
        return {
            key: values
            for i, (arrays, _) in enumerate(fitted)
            for key, values in filed_under(f"{i}.", arrays).items()
        }

    def channel_models(self) -> dict[str, ChannelModel]:
        parts = {name: taken_from(self._arrays, f"{i}.") for i, name in enumerate(self._channels)}
        return {name: ChannelModel(arrays, self.settings) for name, arrays in parts.items() if arrays}

    def traces(self, recording: Recording) -> dict[str, Trace]:
        """Return each channel's forecasts and votes, to which any `VerdictSettings` can be applied."""
        models = self.channel_models()
        return {n: models[n].trace(recording.channels[n]) for n in track(models, "scoring", "channel")}

    def _forecasts(self, recording: Recording) -> Iterator[tuple[str, Channel]]:
        for name, trace in self.traces(recording).items():
            if recording.channels[name].period is None:  # of an angle, it forecasts the rate of turn
                yield name, Channel(trace.times_s, trace.forecasts)

    def _score(self, recording: Recording) -> Scores:
        models = self.channel_models()
        for name in models:
            if not np.isfinite(recording.channels[name].values).any():
                raise UnassessableError(f"{recording.id}: channel '{name}' has no valid reading")
        traces = self.traces(recording)
        unscored = [name for name, trace in traces.items() if not trace.times_s.size]
        if 2 * len(unscored) > len(traces):
            raise UnassessableError(f"{recording.id} is too short: {_needs(models, unscored)}")
        traces = {name: trace for name, trace in traces.items() if name not in unscored}
        clock = _thinned(np.unique(np.concatenate([_thinned(trace.times_s) for trace in traces.values()])))
        levels, known_s = (
            np.zeros((clock.size, len(self._channels))),
            np.zeros((clock.size, len(self._channels))),
        )
        for name, trace in traces.items():
            column = self._channels.index(name)
            levels[:, column], known_s[:, column] = self._levels(trace, models[name], clock)
        values, evidence = levels.max(axis=1), levels**2
        # Padding starts an alarm before its cause, so its sensors are judged over all of it.
        for run in runs(values > self._alarm_level) if self.settings.padding else ():
            evidence[run] = evidence[run].max(axis=0)
        notes = [f"not assessed: {_needs(models, unscored)}"] if unscored else []
        notes += self._gaps(recording, models, values.max())
        known = known_s[np.arange(clock.size), levels.argmax(axis=1)]
        return Scores(clock, values, evidence, warnings=tuple(notes), known_s=np.maximum(known, clock))

    @property
    def _alarm_level(self) -> float:
        """The threshold, or the paper's own while training has yet to find one."""
        return self._manifest.threshold if self._manifest else 1

    def _levels(self, trace: Trace, model: ChannelModel, clock: Floats) -> tuple[Floats, Floats]:
        """Return one channel's score at each step of `clock`, and the time at which it was known."""
        usual = max(trace.healthy_peak(self.settings), _QUIETEST * (model.form.reach or 1))
        peaks, known_s = trace.flags(self.settings)
        scores = trace.scores(self.settings)
        by_sample = np.where(peaks > 0, 1 + peaks / usual, scores / (scores + usual))
        if not self.settings.plain_ceiling:  # the rest of the context is not needed to tell a gross alarm
            is_sure = trace.is_gross(self.settings) & (1 + scores / usual > self._alarm_level)
            for run in runs(peaks > 0):
                known_s[run] = known_s[run].clip(max=trace.times_s[run][is_sure[run]].min(initial=np.inf))
        newest = trace.times_s.searchsorted(clock, "right") - 1
        fresh = (newest >= 0) & (clock - trace.times_s[newest] <= model.form.gap_s)
        levels = np.where(fresh, by_sample[newest], 0)
        np.maximum.at(levels, clock.searchsorted(trace.times_s), by_sample)
        return levels, np.where(fresh, known_s[newest], 0)

    def _gaps(self, recording: Recording, models: dict[str, ChannelModel], score: float) -> list[str]:
        """Return a warning about long gaps. Without an alarm, refuse a log with a mostly empty channel."""
        gapped, alarmed = [], self._manifest is not None and score > self._manifest.threshold
        for name, model in models.items():
            if (share := model.coverage(recording, name)) < 1:
                gapped.append(f"'{name}' ({(1 - share) * recording.duration_s:.4g} s)")
            if share < self.settings.min_coverage and not alarmed:
                raise UnassessableError(
                    f"{recording.id}: channel '{name}' has readings for only {share:.0%} of the "
                    "recording; check its clock, or train without it or with a lower min_coverage"
                )
        return (
            [f"long gaps, and a window after each, were not assessed in {listing(gapped)}"] if gapped else []
        )


class DaleoWp(Daleo):
    """DALEO without the pruning by high-recall votes."""

    name = "daleo-wp"
    preset = {"p1": 0}
    search_space = {name: span for name, span in Daleo.search_space.items() if name != "p1"}


class SimpleLstm(Daleo):
    """DALEO's smoothed forecast error alone, thresholded as by Hundman et al."""

    name = "simple-lstm"
    preset = {"alpha": 1, "gamma": 0, "p1": 0}
    search_space = {"p2": {"low": 0.05, "high": 0.4}}


def _fit_one(
    shared: tuple[DaleoSettings, int], task: tuple[str, list[Channel]]
) -> tuple[Arrays, list[float]]:
    name, channels = task
    with losses_under(name):
        return fit_channel(channels, *shared)


def _thinned(times_s: Floats) -> Floats:
    """Return at most `_MOST_STEPS` of the times, including the first and the last."""
    return times_s.take(np.linspace(0, times_s.size - 1, min(times_s.size, _MOST_STEPS)).round().astype(int))


def _needs(models: dict[str, ChannelModel], names: Sequence[str]) -> str:
    return f"{listing(map(repr, names), 3)} would need {models[names[0]].fewest_samples} samples in a row"
