"""Stage: what the report needs of the flights' results, in `reports/parts`.

sift has a part of its own, so that it can be rebuilt without the papers' networks.
"""

from collections.abc import Iterator

import pandas as pd

from pipeline.datasets import chosen_datasets
from pipeline.families import chosen_families
from pipeline.rows import COLUMNS, write_part
from pipeline.stage import RESULTS, TUNED, run

# Each paper's own protocol is reported as `paper`. Their metrics have different names.
_REPORTED_AS = {"field": "field", "paper": "paper", "lstm_paper": "paper"}
_DRAWN = {"sift": "sift", "da_di_mil": "da-di-mil", "stacked_lstm": "stacked-lstm"}


def main(part: str) -> None:
    datasets = chosen_datasets()
    families = [f for f in (*chosen_families(), "interpretation") if (f == "sift") == (part == "sift")]
    parts = [
        pd.read_csv(path).assign(dataset=dataset, protocol=reported)
        for dataset in datasets
        for protocol, reported in _REPORTED_AS.items()
        for family in families
        for root in (RESULTS, TUNED)
        if (path := root / dataset / family / protocol / "summary.csv").exists()
    ]
    rows = pd.concat(parts) if parts else pd.DataFrame(columns=["dataset", "protocol", *COLUMNS])
    write_part(part, rows, dict(file for dataset in datasets for file in _files(dataset, families)))


def _files(dataset: str, families: list[str]) -> Iterator[tuple[str, bytes]]:
    """What earlier stages drew of each paper's own method, and its loss curves."""
    for path in RESULTS.glob(f"{dataset}/interpretation/*.png") if "interpretation" in families else ():
        yield f"{dataset}-{path.name}", path.read_bytes()
    for family in _DRAWN.keys() & families:
        for path in RESULTS.glob(f"{dataset}/{family}/*/{_DRAWN[family]}.png"):
            stem = f"{dataset}-{path.parent.name}-{path.stem}"
            yield f"{stem}.png", path.read_bytes()
            if (losses := path.with_name(f"{path.stem}-losses.csv")).exists():
                yield (
                    f"losses/{stem}.csv",
                    pd.read_csv(losses).to_csv(index=False, float_format="%.4g").encode(),
                )


if __name__ == "__main__":
    run(main)
