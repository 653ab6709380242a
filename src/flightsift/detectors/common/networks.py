"""Conversion between a PyTorch network and a detector's arrays."""

from collections.abc import Callable
from typing import TypeVar

import torch
from torch import nn

from flightsift.detectors.common.storage import NETWORK, Arrays

NetworkT = TypeVar("NetworkT", bound=nn.Module)


def weights_of(network: nn.Module) -> Arrays:
    return {NETWORK + name: value.numpy() for name, value in network.state_dict().items()}


def restored(make_network: Callable[[], NetworkT], arrays: Arrays) -> NetworkT:
    with torch.device("meta"):  # no weights are drawn, so the global random state is left alone
        network = make_network()
    state = {n.removeprefix(NETWORK): torch.tensor(v) for n, v in arrays.items() if n.startswith(NETWORK)}
    network.load_state_dict(state, assign=True)
    return network.eval()
