"""GTDA with its ablations and other backbones, on whole series.

Under `paper` it draws the paper's picture. As in the paper, the drawing options (equation 10) are searched on
flights, and the UCR sets keep its choice. The rows in `gtda.field` start from a user's defaults instead.
"""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from flightsift.core.assessment import Scores
from flightsift.core.errors import FlightsiftError
from flightsift.core.recording import Recording
from flightsift.detectors.common.networks import restored, weights_of
from flightsift.detectors.common.storage import Arrays
from flightsift.detectors.gtda.detector import Gtda
from flightsift.detectors.gtda.network import Network
from flightsift.detectors.gtda.pictures import Album, Pictures, Series, draw
from flightsift.detectors.gtda.resampling import outline
from flightsift.detectors.gtda.settings import PAPER_FORM
from pipeline.budgets import GtdaBudget
from pipeline.config import Section
from pipeline.fit.configs import ParamsSection, RunConfig, SearchConfig, budget_of, checked
from pipeline.paths import PARAMS
from pipeline.protocols.base import Protocol
from pipeline.protocols.series import for_dataset

_SEARCHED_ON = "sim-long"
_OF_SEVERAL_CHANNELS = ("crazypad-damage",)  # the paper classifies one channel, so these have no `paper` runs
_S2I: Section = {"resample": False, "variance_loss": False}
_VGG16: Section = {"backbone": "vgg16", "pretrained": None}
_OUTLINE_SAMPLES = 512


class _Variant(NamedTuple):
    name: str
    changes: Section
    seeds: int
    seeds_with_internals: int = 0


class SeriesGtda(Gtda):
    """GTDA on one evenly sampled series, with one score for all of it. `load_detector` opens it as `gtda`."""

    _network: Any = None  # restored from the arrays when it is first needed

    def _fit(self, recordings: Sequence[Recording]) -> Arrays:
        from flightsift.detectors.gtda.learning import learn  # scoring does without Lightning

        settings, faulty = self.settings, np.array([recording.faulty for recording in recordings])
        if not settings.resample:  # add epochs, to match the resampled run's number of updates
            growth = max(faulty.mean(), 1 - faulty.mean()) * (1 + 1 / settings.ratio)
            settings = settings.model_copy(update={"epochs": round(settings.epochs * max(growth, 1))})
        album = Album.of([self._sample(recording) for recording in recordings], settings)
        network, self._report.curves = learn(
            album, faulty, settings, self.seed, self._validation_pictures(album)
        )
        return album.scales | weights_of(network)

    def _score(self, recording: Recording) -> Scores:
        network, pictures = self._drawn(recording)
        return Scores(np.array([recording.duration_s]), network.examine(pictures).probabilities)

    def internals(self, recording: Recording) -> Arrays:
        network, pictures = self._drawn(recording)
        return {
            "outline": outline(self._sample(recording)[0].values, _OUTLINE_SAMPLES),
            "picture": pictures[0, 0],
            "features": network.examine(pictures).features[0, 0],
            "map": network.locate(pictures)[0, 0],
        }

    def _drawn(self, recording: Recording) -> tuple[Network, Pictures]:
        self._network = self._network or restored(lambda: Network(1, self.settings), self._arrays)
        return self._network, draw(self._sample(recording), self._arrays, self.settings)[None]

    def _sample(self, recording: Recording) -> list[Series]:
        return [Series(channel.values.astype(np.float32)) for channel in recording.channels.values()]


def configurations(protocol: Protocol) -> list[RunConfig]:
    if protocol.name == "field":
        return _from_the_defaults(protocol)
    return [] if protocol.dataset in _OF_SEVERAL_CHANNELS else _as_in_the_paper(protocol)


def _from_the_defaults(protocol: Protocol) -> list[RunConfig]:
    """Return the data set's rows in `gtda.field`, each with its own changes to a user's defaults."""
    dataset, budget = protocol.dataset, budget_of(protocol)
    method = Gtda if dataset in _OF_SEVERAL_CHANNELS else SeriesGtda
    rows = protocol.params.gtda.field.get(dataset, {})
    if (rows or dataset in _OF_SEVERAL_CHANNELS) and "gtda" not in rows:
        raise FlightsiftError(f"{PARAMS}: gtda.field.{dataset} needs the row `gtda`")
    cheaper = protocol.params.budget_for(GtdaBudget).field
    return [
        RunConfig(
            name,
            method,
            checked(method, changes | cheaper, f"gtda.field.{dataset}.{name}"),
            budget.seeds if name == "gtda" else budget.side_seeds,
            seeds_with_internals=budget.seeds if name == "gtda" and dataset == _SEARCHED_ON else 0,
        )
        for name, changes in rows.items()
    ]


def _as_in_the_paper(protocol: Protocol) -> list[RunConfig]:
    params, dataset = protocol.params.gtda, protocol.dataset
    budget = protocol.params.budget_for(GtdaBudget)
    effort = for_dataset(protocol, budget.effort, "gtda.effort")
    size = effort.model_dump(include={"rows", "columns", "epochs"})
    given = params.model.get("shared", {}) | params.model.get(dataset, {})
    if misplaced := sorted(given.keys() & (size | _S2I)):
        raise FlightsiftError(f"{PARAMS}: gtda.model: {misplaced[0]} is set by the budget or by the ablation")
    shared, search = PAPER_FORM | {"least_updates": 0} | given | size, None
    if dataset == _SEARCHED_ON:
        space = ParamsSection("gtda.search", params.search)
        search = SearchConfig("gtda", protocol.name, SeriesGtda, shared | budget.study, space, budget.trials)
    seeds = protocol.seeds
    variants = [
        _Variant(
            "gtda", {}, seeds, seeds_with_internals=seeds if search and dataset not in params.field else 1
        ),
        _Variant("s2i", _S2I, seeds if effort.s2i is None else effort.s2i, seeds_with_internals=1),
        _Variant("s2i-crd", {"variance_loss": False}, effort.ablation),
        _Variant("s2i-vbl", {"resample": False}, effort.ablation),
        _Variant("gtda-vgg16", _VGG16, effort.vgg16),
        _Variant("s2i-vgg16", _VGG16 | _S2I, effort.vgg16),
        _Variant("gtda-plain", params.model.get("plain", {}), effort.plain),
        _Variant("gtda-pretrained", params.model.get("pretrained", {}), effort.pretrained),
    ]
    return [
        RunConfig(
            variant.name,
            SeriesGtda,
            checked(SeriesGtda, shared | variant.changes, f"gtda, for {dataset}"),
            variant.seeds,
            search,
            overrides=variant.changes,
            seeds_with_internals=variant.seeds_with_internals,
        )
        for variant in variants
    ]
