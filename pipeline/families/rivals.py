"""The five methods that the DA-DI-MIL paper compares itself with."""

from flightsift.detectors.rivals.dt_mil import DtMil
from flightsift.detectors.rivals.mhcnn_rnn import MhcnnRnn
from flightsift.detectors.rivals.shallow import IsolationForest, Lof, OneClassSvm
from pipeline.entrants import Conditions, Entrant, Section


def entrants(section: Section, conditions: Conditions) -> list[Entrant]:
    if conditions.protocol.name == "lstm_paper":
        return []
    sections = section.by_method((DtMil, MhcnnRnn, Lof, IsolationForest, OneClassSvm))
    return [e for kind, own in sections for e in conditions.enter(kind, own, conditions.variant_seeds)]
