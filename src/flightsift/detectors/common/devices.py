"""The choice of the device on which networks train."""

import os

import torch

from flightsift.core.errors import FlightsiftError

ACCELERATOR_VARIABLE = "FLIGHTSIFT_ACCELERATOR"


def accelerator() -> str:
    """Return the device that the environment names, or else a GPU if there is one, or else the CPU."""
    available = {"cuda": torch.cuda.is_available(), "mps": torch.backends.mps.is_available(), "cpu": True}
    usable = [name for name, is_there in available.items() if is_there]
    asked = os.environ.get(ACCELERATOR_VARIABLE, "").strip().lower() or "auto"
    if asked not in ("auto", *usable):
        raise FlightsiftError(
            f"{ACCELERATOR_VARIABLE} is '{asked}', but this machine offers only auto, {', '.join(usable)}"
        )
    return usable[0] if asked == "auto" else asked
