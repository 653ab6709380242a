"""Stage: raw files to Parquet recordings in `data/prepared`, thinned if the data set asks for it."""

import zlib
from collections.abc import Sequence
from importlib import import_module

import numpy as np

from flightsift.core.recording import Channel
from pipeline.stage import PREPARED, RAW, run
from pipeline.telemetry.datasets import chosen_telemetry
from pipeline.telemetry.prepared import Anomaly, Series, save


def thinned(
    channel: Channel, kept: float, anomalies: Sequence[Anomaly], random: np.random.Generator
) -> Channel:
    """A share of the samples at their own times, drawn again until each anomaly has half of its due."""
    size = channel.values.size
    while True:
        rows = np.sort(random.choice(size, round(kept * size), replace=False))
        left = [((rows >= a.first) & (rows <= a.last)).sum() / (a.last - a.first + 1) for a in anomalies]
        if all(share >= kept / 2 for share in left):
            return Channel(channel.times_s[rows], channel.values[rows])


def main(name: str) -> None:
    dataset, channels = chosen_telemetry()[name], []
    for whole, labels in import_module(f"pipeline.datasets.{dataset.source}.channels").load(
        RAW / dataset.source
    ):
        random = np.random.default_rng([dataset.seed, zlib.crc32(whole.name.encode())])
        train = thinned(whole.train, dataset.kept, [], random)
        test = thinned(whole.test, dataset.kept, labels.anomalies, random)
        channels.append((Series(whole.name, train, test), labels))
    save(channels, PREPARED / name)


if __name__ == "__main__":
    run(main)
