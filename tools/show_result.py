"""Print how each method of a report did on whole flights: `python -m tools.show_result RESULTS_CSV`."""

import sys

import pandas as pd

from pipeline.headlines import TRIVIAL

_COLUMNS = {
    "right_verdicts": "right",
    "missed_verdicts": "missed",
    "false_alarm_verdicts": "false alarm",
    "delay_median_s": "delay, s",
}


def main(path: str) -> None:
    results = pd.read_csv(path).query("protocol == 'field'")
    with_verdicts = results.loc[results["metric"] == "right_verdicts", "dataset"]
    for dataset, rows in results[results["dataset"].isin(with_verdicts)].groupby("dataset"):
        table = rows.pivot_table("mean", "method", "metric").sort_values("right_verdicts", ascending=False)
        is_trivial = table.index.isin(TRIVIAL)
        best_baseline = table[is_trivial].head(1).rename(lambda name: f"{name} (the best trivial baseline)")
        shown = pd.concat([table[~is_trivial], best_baseline]).reindex(columns=list(_COLUMNS))
        print(f"\nVerdicts on {table['flights'].max():.0f} held-out flights of '{dataset}':\n")
        shown = shown.rename(columns=_COLUMNS).rename_axis(index=None, columns=None).round(1)
        print(shown.to_string(na_rep="–", float_format="{:g}".format))


if __name__ == "__main__":
    main(sys.argv[1])
