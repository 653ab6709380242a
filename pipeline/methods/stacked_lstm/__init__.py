"""The stacked LSTM autoencoder in the paper's three forms, and its threshold without any network."""

from dataclasses import replace

import numpy as np
from torch import Tensor

from flightsift.core.recording import Floats
from flightsift.detectors.common.storage import Arrays
from flightsift.detectors.stacked_lstm.detector import StackedLstm, StackedLstmDt, StackedLstmSt
from pipeline.fit.configs import ParamsSection, RunConfig, budget_of, configure, configure_all, variant_seeds
from pipeline.protocols.base import Protocol


class NoNetwork(StackedLstm):
    """Reconstructs every step as the training mean. What the method gains over this is the network's."""

    name = "no-network"

    def _train(self, flights: list[Tensor], held_out: list[Tensor]) -> Arrays:
        return {}

    def _errors(self, flight: Tensor) -> Floats:
        return np.asarray(-flight.double().numpy())


def configurations(protocol: Protocol) -> list[RunConfig]:
    if protocol.name == "paper":
        return []
    if protocol.kind == "fleets":
        budget = budget_of(protocol)
        settings = {"epochs": budget.autoencoder_epochs, "calibration_folds": 2}
        return [RunConfig(StackedLstm.name, StackedLstm, settings, budget.side_seeds)]
    section = ParamsSection(
        "stacked_lstm", protocol.params.stacked_lstm, budget_of(protocol).autoencoder_epochs
    )
    seeds = variant_seeds(protocol)
    plain, *tuned_and_swept = configure_all(protocol, StackedLstm, section, protocol.seeds)
    configs = [replace(plain, seeds_with_internals=1), *tuned_and_swept]
    # The paper's simpler forms serve its claims, which are judged under its own protocol.
    simpler = (StackedLstmDt, StackedLstmSt) if protocol.name == "lstm_paper" else ()
    configs += [configure(protocol, form, section, seeds) for form in (*simpler, NoNetwork)]
    if protocol.name == "lstm_paper":
        unwhitened = ParamsSection(section.key, {"whiten": False})
        literal = configure(protocol, StackedLstm, section, seeds, "stacked-lstm-unwhitened", unwhitened)
        # Holding the last reading drops no step.
        every_step = literal.settings | {"pooling": "latest"}
        configs += [literal, replace(literal, method="stacked-lstm-all-steps", settings=every_step)]
    return configs
