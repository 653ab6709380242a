"""Stage: a public data set's files, verified, in `data/raw`."""

from importlib import import_module

from pipeline.fetch import fetch
from pipeline.stage import RAW, run


def main(dataset: str) -> None:
    fetch(import_module(f"pipeline.datasets.{dataset}.source").SOURCE, RAW / dataset)


if __name__ == "__main__":
    run(main)
