"""GTDA on logs: a verdict on the whole flight, traced back to its time and channels."""

from collections.abc import Sequence
from contextlib import suppress

import numpy as np
import torch

from flightsift.core.alignment import require_start
from flightsift.core.assessment import Scores
from flightsift.core.errors import UnassessableError, listing
from flightsift.core.recording import Recording
from flightsift.detectors.common.base import Detector
from flightsift.detectors.common.networks import restored, weights_of
from flightsift.detectors.common.storage import Arrays
from flightsift.detectors.common.sufficiency import FewestLogs
from flightsift.detectors.gtda.network import Network
from flightsift.detectors.gtda.pictures import Album, Series, draw
from flightsift.detectors.gtda.settings import PAPER_FORM, GtdaSettings

_VALIDATION_PICTURES = 32  # roughly the number of held-out logs that are drawn; more would slow training


class Gtda(Detector[GtdaSettings]):
    """Scores a step by the flight's probability of a fault, times the activation map at that time."""

    name = "gtda"
    settings_type = GtdaSettings
    needs_faulty = True
    causal = False
    _has_validation_loss = True
    _fewest_logs = FewestLogs(healthy=80, faulty=40)  # docs/methods/gtda.md has the evidence
    _settings_of_older_models = PAPER_FORM
    search_space = {
        "line_width": [0.5, 1.0, 1.5, 2.0, 2.5],
        "curve": ["line", "point"],
        "normalise": [False, True],
    }

    def _fit(self, recordings: Sequence[Recording]) -> Arrays:
        from flightsift.detectors.gtda.learning import learn  # scoring does without Lightning

        album = Album.of([self._sample(recording) for recording in recordings], self.settings)
        faulty = np.array([recording.faulty for recording in recordings])
        network, self._report.curves = learn(
            album, faulty, self.settings, self.seed, self._validation_pictures(album)
        )
        flagged = network.examine(album.pictures).probabilities > 0.5
        if flagged[faulty].mean() - flagged[~faulty].mean() < 0.5:
            self._report.warnings.append(
                f"{self.name} could not tell the faulty logs from the healthy logs that it trained on: "
                "raise epochs, choose fewer channels, or add logs"
            )
        return album.scales | weights_of(network)

    def _validation_pictures(self, album: Album) -> list[torch.Tensor]:
        """Return the pictures and labels of a few held-out recordings, drawn on the scales of `album`."""
        pictures, faulty = [], []
        for recording in self._validation[:: max(1, len(self._validation) // _VALIDATION_PICTURES)]:
            with suppress(UnassessableError):
                pictures.append(draw(self._sample(recording), album.scales, self.settings))
                faulty.append(recording.faulty)
        return [torch.tensor(np.array(pictures)), torch.tensor(faulty).long()]

    def _score(self, recording: Recording) -> Scores:
        sample = self._sample(recording)
        pictures = draw(sample, self._arrays, self.settings)[None]
        network = restored(lambda: Network(len(sample), self.settings), self._arrays)
        (probability,), (shares,), _ = network.examine(pictures)
        evidence = (shares[:, None] * network.locate(pictures)[0]).T  # (columns, channels)
        profile = evidence.sum(axis=1)
        edges_s = np.linspace(0, recording.duration_s, self.settings.columns + 1)
        blank = [
            f"'{name}'"
            for name, (values, places) in zip(self._channels, sample, strict=True)
            if np.isnan(values).any() or (places is not None and (places[0] > 0 or places[-1] < 1))
        ]
        return Scores(
            edges_s[1:],
            probability * profile / profile.max(),
            evidence,
            onsets_s=edges_s[:-1],
            warnings=(f"gaps were left blank, and may pass for a fault, in {listing(blank)}",)
            if blank
            else (),
            known_s=np.full_like(profile, recording.duration_s),
        )

    def _sample(self, recording: Recording) -> list[Series]:
        """Return each channel at its own times, with a break in the line at each gap over `max_age_s`."""
        sample, duration_s, max_age_s = [], recording.duration_s, self.settings.max_age_s
        require_start(recording, max_age_s)
        for name, channel in recording.between(0, np.inf).channels.items():
            valid = np.isfinite(channel.values)
            times_s, values = channel.times_s[valid], channel.values[valid].clip(-1e100, 1e100)
            if times_s.size < 2 or duration_s <= 0:
                raise UnassessableError(f"{recording.id}: channel '{name}' has fewer than two valid readings")
            if 0 < times_s[0] <= max_age_s:
                times_s, values = np.insert(times_s, 0, 0), np.insert(values, 0, values[0])
            if times_s[-1] < duration_s <= times_s[-1] + max_age_s:
                times_s, values = np.append(times_s, duration_s), np.append(values, values[-1])
            gaps = np.flatnonzero(np.diff(times_s) > max_age_s)
            times_s = np.insert(times_s, gaps + 1, (times_s[gaps] + times_s[gaps + 1]) / 2)
            sample.append(Series(np.insert(values, gaps + 1, np.nan), times_s / duration_s))
        return sample


class S2i(Gtda):
    """GTDA's pictures alone, without the resampling or the variance-based loss."""

    name = "s2i"
    preset = {"resample": False, "variance_loss": False}


class S2iCrd(Gtda):
    name = "s2i-crd"
    preset = {"variance_loss": False}


class S2iVbl(Gtda):
    name = "s2i-vbl"
    preset = {"resample": False}
