"""The stacked LSTM in the paper's three forms, without any network, and with each departure undone."""

from dataclasses import replace

import torch
from torch import Tensor

from flightsift.detectors.common.storage import Arrays
from flightsift.detectors.stacked_lstm.detector import StackedLstm, StackedLstmDt, StackedLstmSt
from flightsift.detectors.stacked_lstm.settings import FORMER_SETTINGS
from pipeline.config import Section
from pipeline.fit.configs import (
    ParamsSection,
    RunConfig,
    budget_of,
    configure,
    configure_all,
    fleet_seeds,
    variant_seeds,
)
from pipeline.protocols.base import Protocol

# What `lstm_paper` runs with, unless `params.yaml` says otherwise: none of the departures for whole flights.
_PAPER: Section = FORMER_SETTINGS | {"learning_rate": 0.01, "batches": 10}
# The rows of `field` that each undo one departure.
_ABLATIONS: dict[str, Section] = {
    "stacked-lstm-values": {"inputs": "values"},
    "stacked-lstm-no-past": {"own_past": False},
    "stacked-lstm-mean-loss": {"step_loss": "mean"},
    "stacked-lstm-following": {"max_followed": None},
    "stacked-lstm-unshared": {"shared_rise": None},
    "stacked-lstm-highest-peak": {"peak_ratio": None},
}


class NoNetwork(StackedLstm):
    """Reconstructs every step as the training mean. What the method gains over this is the network's."""

    name = "no-network"

    def _train(self, flights: list[Tensor], held_out: list[Tensor]) -> Arrays:
        return {}

    def _output(self, components: Tensor) -> Tensor:
        return torch.zeros_like(components)


def configurations(protocol: Protocol) -> list[RunConfig]:
    if protocol.name == "paper":
        return []
    epochs = budget_of(protocol).autoencoder_epochs
    if protocol.kind == "fleets":
        return [RunConfig(StackedLstm.name, StackedLstm, {"epochs": epochs}, fleet_seeds(protocol))]
    defaults = _PAPER if protocol.name == "lstm_paper" else {}
    section = ParamsSection("stacked_lstm", defaults | protocol.params.stacked_lstm, epochs)
    plain, *tuned_and_swept = configure_all(protocol, StackedLstm, section, protocol.seeds)
    others = _papers_forms if protocol.name == "lstm_paper" else _ablations
    return [replace(plain, seeds_with_internals=1), *tuned_and_swept, *others(protocol, section)]


def _ablations(protocol: Protocol, section: ParamsSection) -> list[RunConfig]:
    seeds = variant_seeds(protocol)
    configs = [configure(protocol, NoNetwork, section, protocol.seeds if seeds else 0)]
    for name, changes in _ABLATIONS.items():
        configs.append(
            configure(protocol, StackedLstm, section, seeds, name, ParamsSection(section.key, changes))
        )
    return configs


def _papers_forms(protocol: Protocol, section: ParamsSection) -> list[RunConfig]:
    """Return the forms that serve the paper's claims, which are judged under its own protocol."""
    seeds = variant_seeds(protocol)
    configs = [
        configure(protocol, form, section, seeds) for form in (StackedLstmDt, StackedLstmSt, NoNetwork)
    ]
    unwhitened = ParamsSection(section.key, {"whiten": False})
    literal = configure(protocol, StackedLstm, section, seeds, "stacked-lstm-unwhitened", unwhitened)
    every_step = literal.settings | {"pooling": "latest"}  # holding the last reading drops no step
    return [*configs, literal, replace(literal, method="stacked-lstm-all-steps", settings=every_step)]
