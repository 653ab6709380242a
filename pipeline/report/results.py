"""Rows of `results.csv` for one data set and protocol, as Markdown tables."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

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
        """Return one figure, or NaN if it is undefined, as a delay is when no fault was found."""
        return float(self._by_key.get((method, metric), {}).get(column, "nan"))

    @cached_property
    def _by_key(self) -> dict[tuple[str, str], dict[Any, Any]]:
        return {(row["method"], row["metric"]): row for row in self.rows.to_dict("records")}

    def has(self, method: str, metric: str) -> bool:
        return not pd.isna(self.value(method, metric))

    def having(self, metric: str) -> list[str]:
        return list(self.rows.loc[self.rows["metric"] == metric, "method"])

    def like(self, prefix: str) -> list[str]:
        return [method for method in self.methods if method.startswith(prefix)]

    def of(self, methods: Collection[str]) -> "Results":
        return Results(self.rows[self.rows["method"].isin(methods)])

    def best(self, metric: str, among: Collection[str], sign: int = 1) -> str:
        """Return the method with the highest mean, or the lowest if `sign` is −1, or "" if none has it."""
        having = self.of(among).having(metric)
        return max(having, key=lambda method: sign * self.value(method, metric), default="")

    def published(self, method: str, metric: str, digits: int) -> str:
        value = self.value(method, metric, "published")
        return _NONE if pd.isna(value) else f"{value:.{digits}f}"

    def cell(self, method: str, metric: str, digits: int, spread: bool = True) -> str:
        """Format the mean with its 95% interval if it has one, or else with its deviation over seeds."""
        mean, std = self.value(method, metric), self.value(method, metric, "std")
        low, high = (self.value(method, f"{metric}_ci_{end}") for end in ("low", "high"))
        if pd.isna(mean):
            return _NONE
        form = f"z.{digits}f"
        if spread and not pd.isna(low):
            return f"{mean:{form}} ({low:{form}} to {high:{form}})"
        return f"{mean:{form}} ± {std:{form}}" if spread and std > 0 else f"{mean:{form}}"

    def table(self, columns: Mapping[str, tuple[str, int]], spread: bool = True) -> str:
        """Return a table with a row for each method, and under it any published figures.

        `columns` maps each heading to a metric and its number of decimals.
        """
        lines = []
        for method in self.methods:
            lines.append([f"`{method}`", *(self.cell(method, *c, spread) for c in columns.values())])
            published = [self.published(method, *column) for column in columns.values()]
            if set(published) != {_NONE}:
                lines.append([f"`{method}`, as published", *published])
        return markdown_table(["Method", *columns], lines)


def markdown_table(headings: Sequence[str], rows: Sequence[Sequence[str]]) -> str:
    """Return a Markdown table whose first column is aligned left, and whose others are aligned right."""
    rule = ["---", *["--:"] * (len(headings) - 1)]
    return "\n".join(f"| {' | '.join(cells)} |" for cells in (headings, rule, *rows))
