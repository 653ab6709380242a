"""Stage: a UCR set as Parquet, in its default split."""

import numpy as np
import pandas as pd

from pipeline.datasets.ucr import UCR
from pipeline.series.choices import chosen_budget
from pipeline.series.prepared import save_series
from pipeline.stage import PREPARED, RAW, run


def main(name: str) -> None:
    sides, most = [], chosen_budget().most_series
    for values, positive in UCR[name].read(RAW / name).values():
        every = -(-len(values) // most) if most else 1
        sides.append((values[::every].astype(np.float32), pd.DataFrame({"positive": positive[::every]})))
    save_series(PREPARED / name, *sides)


if __name__ == "__main__":
    run(main)
