"""The report calls a method better only where a paired test over the recordings says so."""

import numpy as np
import pandas as pd
import pytest
from scipy.stats import binomtest

from pipeline.parts import COLUMNS, VERDICTS, Part, stored_parts
from pipeline.report.paired import BETTER, UNCLEAR, WORSE, Credits, sign_flip_p
from pipeline.report.published import published_figures
from pipeline.report.stage import make_pages
from tests.support import PROJECT


@pytest.mark.parametrize(("wins", "losses"), [(5, 0), (6, 0), (3, 9), (7, 7), (20, 8), (30, 25)])
def test_on_verdicts_the_paired_test_is_mcnemars(wins, losses):
    gains = np.repeat([1.0, -1.0, 0.0], [wins, losses, 10])
    assert sign_flip_p(gains) == pytest.approx(binomtest(wins, wins + losses).pvalue, rel=0.1)


def part_with(family, dataset, right_of_40, seeds=1):
    """Save a part in which each method is right on the first so many of 40 flights."""
    verdicts = pd.DataFrame(
        {"protocol": "field", "method": method, "seed": seed, "recording": n, "credit": int(n < right)}
        for method, right in right_of_40.items()
        for seed in range(seeds)
        for n in range(40)
    )
    rows = [
        ("field", method, metric, value, 0, seeds)
        for method, right in right_of_40.items()
        for metric, value in (("flights", 40), ("right_verdicts", right))
    ]
    part = Part("flights", family, dataset, dataset, "standard", {})
    part.save(pd.DataFrame(rows, columns=COLUMNS), {VERDICTS: verdicts.to_csv(index=False).encode()})
    return part


def test_more_seeds_of_the_same_flights_do_not_make_a_small_lead_clear(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    credits = Credits.of([part_with("contrib", "mine", {"a": 33, "b": 30, "c": 20}, seeds=10)])
    assert [credits.compare(*pair) for pair in ("ab", "ac", "ca")] == [UNCLEAR, BETTER, WORSE]


def test_a_method_of_ones_own_is_ranked_against_the_best_baseline_of_each_data_set(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    parts = [
        part_with("baselines", "near", {"limits": 10, "elapsed-time": 32}),
        part_with("contrib", "near", {"my-method": 33}),
        part_with("baselines", "far", {"limits": 20, "elapsed-time": 10}),
        part_with("contrib", "far", {"my-method": 36}),
    ]
    table = pd.concat(part.rows() for part in parts).merge(published_figures(), how="left")
    page = make_pages(parts, table)[0]["README.md"]
    assert "| `near` | 0.82 | 0.80 `elapsed-time` |" in page
    assert "| `far` | 0.90 ▲ | 0.50 `limits` |" in page
    assert "| *Mean rank* | *1.0* | *2.0* |" in page
    assert (
        "better than the best trivial baseline on `far`. It is not clearly different from that on `near`"
        in page
    )


def test_the_committed_verdicts_add_up_to_the_committed_figures(monkeypatch):
    monkeypatch.chdir(PROJECT)
    compared = 0
    for part in (part for part in stored_parts() if part.kind in ("flights", "fleets", "precursors")):
        figures = part.rows().query("protocol == 'field' and metric == 'right_verdicts'")
        figures = figures.set_index("method")["mean"]
        for method, credit in Credits.of([part]).by_method.items():
            assert credit.groupby("seed").sum().mean() == pytest.approx(figures[method]), (part, method)
            compared += 1
    assert compared > 100
