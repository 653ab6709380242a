"""The headline figures that `dvc plots` draws for a family."""

import pandas as pd

from pipeline.evaluate.headline import headlines_by_method
from pipeline.figures.headlines import headline_bars


def test_a_baseline_scored_under_both_papers_has_a_bar_in_the_panel_of_each():
    rows = pd.DataFrame(
        [
            ("paper", "always-on", "instance_f1", 0.37),
            ("lstm_paper", "always-on", "f1", 0.67),
            ("field", "always-on", "right_verdicts", 2),
            ("field", "always-on", "flights", 8),
        ],
        columns=["protocol", "method", "metric", "mean"],
    )
    figure = headline_bars(headlines_by_method("flights", rows), "alfa-baselines")
    assert {axes.get_xlabel(): [bar.get_width() for bar in axes.patches] for axes in figure.axes} == {
        "F1 under the protocol paper": [0.37],
        "F1 under the protocol lstm_paper": [0.67],
        "field: as an operator would use it": [0.25],
    }
