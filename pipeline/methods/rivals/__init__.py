"""The methods that the papers compare themselves with: DA-DI-MIL's on flights, and MCDA's on bags."""

from flightsift.detectors.bags.settings import PAPER_SETTINGS
from flightsift.detectors.rivals.dt_mil import DtMil
from flightsift.detectors.rivals.mhcnn_rnn import MhcnnRnn
from flightsift.detectors.rivals.shallow import IsolationForest, Lof, OneClassSvm
from pipeline.budgets import PrecursorBudget
from pipeline.fit.configs import ParamsSection, RunConfig, checked, configure_all, variant_seeds
from pipeline.methods.rivals.bags import BagRival
from pipeline.methods.rivals.classical import MiSvm, SummaryForest, Svm
from pipeline.methods.rivals.distances import Dtw, Euclidean, GakKMeans, KMeans, Sax
from pipeline.methods.rivals.networks import Dagmm, LstmAe
from pipeline.protocols.base import Protocol
from pipeline.protocols.precursors import bag_settings, seeds_for

ON_BAGS: list[type[BagRival]] = [
    GakKMeans,
    Dtw,
    KMeans,
    Euclidean,
    Sax,
    Svm,
    MiSvm,
    LstmAe,
    Dagmm,
    SummaryForest,
]


def configurations(protocol: Protocol) -> list[RunConfig]:
    if protocol.kind == "precursors":
        return _on_bags(protocol) if protocol.name == "paper" else _as_warnings(protocol)
    if protocol.name == "lstm_paper":
        return []
    section = ParamsSection("rivals", protocol.params.rivals)
    configs = []
    for detector_type, settings in section.by_method((DtMil, MhcnnRnn, Lof, IsolationForest, OneClassSvm)):
        if protocol.name == "paper" and detector_type in (DtMil, MhcnnRnn):
            settings = settings.over(PAPER_SETTINGS)
        configs += configure_all(protocol, detector_type, settings, variant_seeds(protocol))
    return configs


def _on_bags(protocol: Protocol) -> list[RunConfig]:
    settings = checked(KMeans, bag_settings(protocol), "bags")
    return [
        RunConfig(
            rival.name,
            rival,
            settings,
            seeds_for(protocol, rival.is_random),
            uses_model_threshold=rival.votes,
        )
        for rival in ON_BAGS
    ]


def _as_warnings(protocol: Protocol) -> list[RunConfig]:
    """Return the two networks for task 2 of Xu et al., in which they score whole flights."""
    settings = checked(LstmAe, bag_settings(protocol) | protocol.forced_settings(), "bags")
    seeds = max(1, protocol.params.budget_for(PrecursorBudget).side_seeds)
    return [RunConfig(t.name, t, settings | {"threshold": None}, seeds) for t in (LstmAe, Dagmm)]
