"""Stage: raw files to Parquet recordings on one clock, in `data/prepared`."""

from importlib import import_module

from pipeline.datasets.prepared import Clock
from pipeline.stage import PREPARED, RAW, run, section


def main(dataset: str) -> None:
    clock = section("prepare", Clock)
    import_module(f"pipeline.datasets.{dataset}.flights").load(RAW / dataset).save(PREPARED / dataset, clock)


if __name__ == "__main__":
    run(main)
