"""Rows of `results.csv` for one data set and protocol, as Markdown tables."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import pandas as pd

_NONE = "–"


@dataclass(frozen=True)
class Results:
    rows: pd.DataFrame  # with the columns method, metric, mean, std, runs and published

    @property
    def methods(self) -> list[str]:
        return list(self.rows["method"].unique())

    @property
    def metrics(self) -> list[str]:
        return list(self.rows["metric"].unique())

    def value(self, method: str, metric: str, column: str = "mean") -> float:
        """NaN where the metric is undefined: there is no delay if nothing was found."""
        match = self.rows.loc[(self.rows["method"] == method) & (self.rows["metric"] == metric), column]
        return float(match.iloc[0]) if len(match) else float("nan")

    def best(self, metric: str, but: str) -> str:
        """The method with the highest mean, among those whose names do not begin with `but`."""
        others = [method for method in self.methods if not method.startswith(but)]
        return max(others, key=lambda method: self.value(method, metric))

    def published(self, method: str, metric: str, digits: int) -> str:
        value = self.value(method, metric, "published")
        return _NONE if pd.isna(value) else f"{value:.{digits}f}"

    def cell(self, method: str, metric: str, digits: int, spread: bool = True) -> str:
        """The mean, then its 95% interval if it has one, or else its deviation over seeds."""
        mean, std = self.value(method, metric), self.value(method, metric, "std")
        low, high = (self.value(method, f"{metric}_ci_{end}") for end in ("low", "high"))
        if pd.isna(mean):
            return _NONE
        if spread and not pd.isna(low):
            return f"{mean:.{digits}f} ({low:.{digits}f} to {high:.{digits}f})"
        return f"{mean:.{digits}f} ± {std:.{digits}f}" if spread and std > 0 else f"{mean:.{digits}f}"

    def table(self, columns: Mapping[str, tuple[str, int]], spread: bool = True) -> str:
        """A row for each method, and under it what was published. `columns` maps heading → metric, digits."""
        lines = []
        for method in self.methods:
            lines.append([f"`{method}`", *(self.cell(method, *c, spread) for c in columns.values())])
            published = [self.published(method, *column) for column in columns.values()]
            if set(published) != {_NONE}:
                lines.append([f"`{method}`, as published", *published])
        return markdown_table(["Method", *columns], lines)


def markdown_table(headings: Sequence[str], rows: Sequence[Sequence[str]]) -> str:
    """The first column is aligned left, and the others right."""
    rule = ["---", *["--:"] * (len(headings) - 1)]
    return "\n".join(f"| {' | '.join(cells)} |" for cells in (headings, rule, *rows))
