"""Stage: one set of the UCR archive, verified, in `data/raw`."""

from pipeline.datasets.ucr import UCR
from pipeline.fetch import fetch
from pipeline.stage import RAW, run


def main(name: str) -> None:
    fetch(UCR[name].source, RAW / name)


if __name__ == "__main__":
    run(main)
