"""Flights of twelve seconds with an unmistakable fault, on which any method can be tried in moments."""

import numpy as np

from flightsift.core.recording import Channel, Recording

DURATION_S, ONSET_S = 12, 9


def toy(seed: int, faulty: bool = False, label: str | None = None) -> Recording:
    """Return a flight in which `follower` tracks `leader` until a fault shifts it.

    It also has `heading`, which wraps, and `flag`, which never moves.
    """
    rng = np.random.default_rng(seed)
    fast, slow = np.arange(DURATION_S * 20 + 1) / 20, np.arange(DURATION_S * 4 + 1) / 4
    wave = np.sin(5 * fast + rng.uniform(0, 7))
    shift = 4.0 * faulty * (fast >= ONSET_S)
    channels = {
        "leader": Channel(fast, wave + rng.normal(0, 0.1, fast.size)),
        "follower": Channel(fast, wave + shift + rng.normal(0, 0.1, fast.size)),
        "heading": Channel(slow, (40 * slow + rng.uniform(0, 360)) % 360, period=360),
        "flag": Channel(slow, np.ones(slow.size)),
    }
    return Recording(f"toy-{seed}", channels, label or ("shift" if faulty else "healthy"))


def toy_fleet(first_seed: int, size: int) -> list[Recording]:
    """Return `size` toy flights, of which every second is faulty."""
    return [toy(first_seed + i, faulty=i % 2 == 1) for i in range(size)]
