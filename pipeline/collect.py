"""Stage: what the report needs of the flights' results, in `reports/parts`.

sift has a part of its own, so that it can be rebuilt without the papers' networks.
"""

import shutil
from pathlib import Path

import pandas as pd

from flightsift.files import atomic_folder
from pipeline.datasets import chosen_datasets
from pipeline.families import chosen_families
from pipeline.rows import COLUMNS, write_part
from pipeline.stage import PARTS, RESULTS, TUNED, run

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
    with atomic_folder(PARTS / part) as draft:
        write_part(
            pd.concat(parts) if parts else pd.DataFrame(columns=["dataset", "protocol", *COLUMNS]), draft
        )
        for dataset in datasets:
            _copy(dataset, families, draft)


def _copy(dataset: str, families: list[str], folder: Path) -> None:
    """What earlier stages drew of each paper's own method, and its loss curves."""
    for path in RESULTS.glob(f"{dataset}/interpretation/*.png") if "interpretation" in families else ():
        shutil.copyfile(path, folder / f"{dataset}-{path.name}")
    for family in _DRAWN.keys() & families:
        for path in RESULTS.glob(f"{dataset}/{family}/*/{_DRAWN[family]}.png"):
            stem = f"{dataset}-{path.parent.name}-{path.stem}"
            shutil.copyfile(path, folder / f"{stem}.png")
            if (losses := path.with_name(f"{path.stem}-losses.csv")).exists():
                (folder / "losses").mkdir(exist_ok=True)
                pd.read_csv(losses).to_csv(folder / f"losses/{stem}.csv", index=False, float_format="%.4g")


if __name__ == "__main__":
    run(main)
