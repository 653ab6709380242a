"""Stage: the files of SMAP/MSL or of the shuttle series, verified, in `data/raw`."""

from importlib import import_module

from flightsift.core.files import atomic_folder
from pipeline.fetch import fetch
from pipeline.stage import RAW, run


def main(source: str) -> None:
    with atomic_folder(RAW / source) as draft:
        for name, part in import_module(f"pipeline.datasets.{source}.source").SOURCES.items():
            fetch(part, draft / name)


if __name__ == "__main__":
    run(main)
