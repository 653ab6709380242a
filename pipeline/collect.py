"""Stage: what the report needs of the flights' results, in `reports/parts/flights`."""

import shutil
from pathlib import Path

import pandas as pd

from flightsift.files import atomic_folder
from pipeline.datasets import chosen_datasets
from pipeline.families import chosen_families
from pipeline.rows import write_part
from pipeline.stage import PARTS, RESULTS, TUNED, run

# Each paper's own protocol is reported as `paper`. Their metrics have different names.
_REPORTED_AS = {"field": "field", "paper": "paper", "lstm_paper": "paper"}
_DRAWN = {"da_di_mil": "da-di-mil", "stacked_lstm": "stacked-lstm"}


def main() -> None:
    datasets, families = chosen_datasets(), chosen_families()
    parts = [
        pd.read_csv(path).assign(dataset=dataset, protocol=reported)
        for dataset in datasets
        for protocol, reported in _REPORTED_AS.items()
        for family in (*families, "interpretation")
        for root in (RESULTS, TUNED)
        if (path := root / dataset / family / protocol / "summary.csv").exists()
    ]
    with atomic_folder(PARTS / "flights") as draft:
        write_part(pd.concat(parts), draft)
        (draft / "losses").mkdir()
        for dataset in datasets:
            _copy(dataset, families, draft)


def _copy(dataset: str, families: list[str], folder: Path) -> None:
    """What earlier stages drew of each paper's own method, and its loss curves."""
    for path in RESULTS.glob(f"{dataset}/interpretation/*.png"):
        shutil.copyfile(path, folder / f"{dataset}-{path.name}")
    for family in _DRAWN.keys() & families:
        for path in RESULTS.glob(f"{dataset}/{family}/*/{_DRAWN[family]}.png"):
            stem = f"{dataset}-{path.parent.name}-{path.stem}"
            shutil.copyfile(path, folder / f"{stem}.png")
            curves = pd.read_csv(path.with_name(f"{path.stem}-losses.csv"))
            curves.to_csv(folder / f"losses/{stem}.csv", index=False, float_format="%.4g")


if __name__ == "__main__":
    run(main)
