"""The base class of the multi-instance methods."""

from abc import abstractmethod
from collections.abc import Sequence
from dataclasses import replace
from typing import TypeVar, cast

import numpy as np
import torch
from torch import Tensor, nn

from flightsift.core.alignment import Grid
from flightsift.core.assessment import Scores
from flightsift.core.errors import UnassessableError
from flightsift.core.recording import HEALTHY, Floats, Recording
from flightsift.detectors.bags.examples import gather
from flightsift.detectors.bags.inputs import Reader, ResidualInputs, difference, first_scored, windows_of
from flightsift.detectors.bags.last_bags import labelled_bags
from flightsift.detectors.bags.network import BagNetwork
from flightsift.detectors.bags.scoring import BAGS_PER_PASS, BagModel, Member, TrailingScorer
from flightsift.detectors.bags.settings import PAPER_SETTINGS, BagSettings
from flightsift.detectors.bags.threshold import HeldOutPeaks
from flightsift.detectors.common.base import Detector
from flightsift.detectors.common.fields import fields_from_arrays, fields_to_arrays
from flightsift.detectors.common.networks import restored, weights_of
from flightsift.detectors.common.scaling import MAX_INPUT, spread
from flightsift.detectors.common.storage import Arrays
from flightsift.detectors.common.sufficiency import FewestLogs
from flightsift.detectors.residuals.model import ResidualModel
from flightsift.detectors.residuals.normalisation import Steps

SettingsT = TypeVar("SettingsT", bound=BagSettings)
_RESIDUALS = "residuals."


class BagDetector(Detector[SettingsT]):
    """A detector that learns from labelled bags, and whose scores lie between 0 and 1."""

    _has_validation_loss = True
    _fewest_logs = FewestLogs(healthy=8)  # as in a fold of the Cessnas and the Pipers
    _settings_of_older_models = PAPER_SETTINGS
    search_space = {
        "snr_db": {"low": -10, "high": 60},
        "learning_rate": {"low": 0.0005, "high": 0.02, "log": True},
    }

    @abstractmethod
    def _network(self, features: int) -> BagNetwork:
        """Return a new network for bags with this many `features` for each channel."""

    @property
    def learns_from_faulty(self) -> bool:
        return self.settings.labels or self._requires_faulty

    @property
    def _requires_faulty(self) -> bool:
        return self.settings.training == "paper" or not self.settings.injected

    @property
    def _holds_out_in_fit(self) -> bool:
        return self.settings.training == "field"

    def _features(self, bags: Floats) -> Floats:
        """Return the network's input, before scaling, for bags (b, t, d) of the plain channels."""
        return difference(bags, self.settings)

    def _prepare(self, bags: Floats) -> Tensor:
        """Return the network's input for bags of instances."""
        if self.settings.inputs != "residuals":
            bags = (self._features(bags) / self._arrays["scale"]).clip(-MAX_INPUT, MAX_INPUT)
            bags = np.arcsinh(bags) if self.settings.training == "field" else bags
        return torch.as_tensor(np.ascontiguousarray(bags, np.float32))

    def _scale(self, bags: Floats) -> Arrays:
        """Return the deviation of each plain input in the training `bags`. Residuals are scaled already."""
        if self.settings.inputs == "residuals":
            return {}
        inputs = self._features(bags)
        return {"scale": spread(inputs.reshape(-1, inputs.shape[2]))}

    def _fit(self, recordings: Sequence[Recording]) -> Arrays:
        fit = self._fit_ensemble if self.settings.training == "field" else self._fit_last_bags
        networks = fit(recordings)
        return self._arrays | weights_of(networks)

    def _fit_ensemble(self, recordings: Sequence[Recording]) -> nn.Module:
        from flightsift.detectors.bags.ensemble import train_members  # scoring does without Lightning

        settings, random = self.settings, np.random.default_rng(self.seed)
        kinds = sorted({str(recording.label) for recording in recordings if recording.faulty})
        steps = [self._steps(recording)[0] for recording in recordings]
        examples = gather(recordings, steps, kinds, self._healthy, settings, random)
        flights = [flight for flight in examples.flights if flight.nominal or flight.adverse]
        self._report.warnings += [
            f"a recording is left out: {self._too_short(flight.id, flight.steps, examples.first + 1)}"
            for flight in examples.flights
            if len(flight.instances) <= examples.first
        ]
        nominal = [windows_of(f.instances[: f.clean], settings) for f in flights if f.nominal]
        self._arrays = {"members": np.array(1 + max(flight.fold for flight in examples.flights))}
        self._arrays |= _arrays_of(examples.residuals)
        self._arrays |= self._scale(np.concatenate([bags[:: settings.bag_instances] for bags in nominal]))
        with torch.random.fork_rng():
            torch.manual_seed(self.seed)
            members = self._new_members(len(kinds))
        model = BagModel(settings, examples.residuals, self._prepare, cast(Sequence[Member], members), kinds)
        self._report.curves = train_members(model, examples, self.seed, random)
        self._calibrate(model, HeldOutPeaks.of(model, examples))
        return members

    def _calibrate(self, model: BagModel, peaks: HeldOutPeaks) -> None:
        """Report the threshold and the held-out scores, and warn if the labelled faults were not learned."""
        if peaks.fault_free:
            logits = [peaks.threshold(self.settings.false_alarm_share), *peaks.fault_free.values()]
            threshold, *scores = model.squashed(np.array(logits)).tolist()
            self._report.threshold = threshold
            self._report.held_out = dict(zip(peaks.fault_free, scores, strict=True))
        if peaks.are_alike:
            self._report.warnings.append(
                f"{self.name} could not tell held-out faulty logs from healthy ones. It looks for a "
                "fault that begins in flight: add logs, or use sift, which also finds one present throughout"
            )

    def _fit_last_bags(self, recordings: Sequence[Recording]) -> nn.Module:
        from flightsift.detectors.common.training import train  # scoring does without Lightning

        settings, residuals = self.settings, None
        if settings.inputs == "residuals":
            healthy = [self._steps(recording)[0] for recording in recordings if not recording.faulty]
            model = ResidualModel.fit(healthy, self._healthy, recordings[0].meanings, settings.rate_hz)
            residuals = ResidualInputs.fit(model, [(model, steps) for steps in healthy], settings)

        def windows(recording: Recording) -> Floats:
            steps, _ = self._steps(recording, settings.bag_instances)
            return windows_of(Reader(residuals, settings)(steps), settings)

        cut = labelled_bags(recordings, windows, settings)
        self._report.warnings += [f"a recording is left out: {error}" for _, error in cut.refusals]
        cut.require_both_labels()
        self._arrays = _arrays_of(residuals) | self._scale(np.concatenate(cut.bags))
        x, labels = cut.tensors(self._prepare)
        network, self._report.curves = train(
            lambda: self._network(x.shape[2] // len(self._channels)),
            lambda parameters: torch.optim.NAdam(parameters, lr=settings.learning_rate),
            (x, labels),
            batch_size=settings.batch_size,
            epochs=settings.epochs,
            seed=self.seed,
            validation=labelled_bags(self._validation, windows, settings).tensors(self._prepare),
        )
        with torch.inference_mode():
            flagged = torch.cat([network(part).logits.amax(dim=1) > 0 for part in x.split(BAGS_PER_PASS)])
        if flagged[labels == 1].float().mean() - flagged[labels == 0].float().mean() < 0.5:
            self._report.warnings.append(
                f"{self.name} could not tell the faulty bags from the healthy bags that it trained on: "
                "raise epochs or snr_db, or add recordings"
            )
        return network

    @property
    def _input_width(self) -> int:
        return self._arrays["scale" if "scale" in self._arrays else f"{_RESIDUALS}mean"].size

    def _new_members(self, kinds: int) -> nn.ModuleList:
        width, count = self._input_width, int(self._arrays["members"].item())
        return nn.ModuleList(
            Member(self._network(width // len(self._channels)), width, kinds) for _ in range(count)
        )

    @property
    def model(self) -> BagModel:
        """The trained networks, with all that turns steps into their inputs."""
        settings, arrays, kinds = self.settings, self._arrays, list[str]()
        if settings.training == "field":
            labels = self.manifest.trained_on.values()
            kinds = sorted({str(label) for label in labels if label not in (None, HEALTHY)})
            members = cast(Sequence[Member], restored(lambda: self._new_members(len(kinds)), arrays))
        else:
            network = restored(lambda: self._network(self._input_width // len(self._channels)), arrays)
            members = [Member(network, self._input_width, kinds=0)]
        is_plain = settings.inputs != "residuals"
        residuals = None if is_plain else fields_from_arrays(ResidualInputs, arrays, _RESIDUALS)
        return BagModel(settings, residuals, self._prepare, members, kinds)

    def _steps(self, recording: Recording, fewest_instances: int = 0) -> tuple[Steps, Grid]:
        """Return the steps that a `Reader` takes. Plain inputs are differences, so angles are unwrapped."""
        grid = self.settings.grid(recording)
        steps = Steps.of(recording, grid).with_unmeasured_vibrations(self._healthy)
        if -(-len(steps.values) // self.settings.stride) < fewest_instances:
            raise self._too_short(recording.id, steps, fewest_instances)
        return steps if self.settings.inputs == "residuals" else steps._replace(values=grid.unwrapped()), grid

    def _too_short(self, name: str, steps: Steps, instances: int) -> UnassessableError:
        rate_hz, needed = self.settings.rate_hz, (instances - 1) * self.settings.stride + 1
        return UnassessableError(
            f"{name} has {len(steps.values) / rate_hz:g} s of data, "
            f"and {self.name} needs {needed / rate_hz:g} s"
        )

    def _score(self, recording: Recording) -> Scores:
        """Score each instance by the bag that ends there."""
        model = self.model
        steps, grid = self._steps(recording, first_scored(model.residuals, self.settings) + 1)
        scores = TrailingScorer(model)(grid.times_s, steps)
        assert scores is not None, "the flight holds a bag"
        return replace(scores, warnings=grid.warnings)

    def _score_in_hindsight(self, recording: Recording) -> Scores:
        steps, grid = self._steps(recording, self.settings.bag_instances)
        return replace(self.model.in_hindsight(grid.times_s, steps), warnings=grid.warnings)


def _arrays_of(residuals: ResidualInputs | None) -> Arrays:
    return fields_to_arrays(residuals, _RESIDUALS) if residuals else {}
