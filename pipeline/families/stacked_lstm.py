"""The stacked LSTM autoencoder in the paper's three forms, and its threshold without any network."""

from dataclasses import replace

import numpy as np
from torch import Tensor

from flightsift.detectors.stacked_lstm.detector import StackedLstm, StackedLstmDt, StackedLstmSt
from flightsift.detectors.common.storage import Arrays
from flightsift.core.recording import Floats
from pipeline.entrants import Conditions, Entrant, Section


class NoNetwork(StackedLstm):
    """Reconstructs every step as the training mean. What the method gains over this is the network's."""

    name = "no-network"

    def _train(self, flights: list[Tensor]) -> Arrays:
        return {}

    def _errors(self, flight: Tensor) -> Floats:
        return np.asarray(-flight.double().numpy())


def entrants(section: Section, conditions: Conditions) -> list[Entrant]:
    if conditions.protocol.name == "paper":
        return []
    budget = conditions.budget
    conditions = replace(conditions, budget=budget.model_copy(update={"epochs": budget.autoencoder_epochs}))
    found = [
        *conditions.enter(StackedLstm, section, budget.seeds),
        *(conditions.variant(k, section, conditions.variant_seeds) for k in (StackedLstmDt, StackedLstmSt)),
        conditions.variant(NoNetwork, section, conditions.variant_seeds),
    ]
    if conditions.protocol.name == "lstm_paper":
        name, change = "stacked-lstm-unwhitened", Section(section.key, {"whiten": False})
        found.append(conditions.variant(StackedLstm, section, budget.variant_seeds, name, change))
    return found
