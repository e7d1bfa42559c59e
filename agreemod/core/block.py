"""One table of a summary, as cells of plain text."""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass

import pandas as pd

from ..numerics.distributions import Test
from .formatting import format_df, format_number, format_pvalue, format_with_bounds, percent


@dataclass(frozen=True)
class Block:
    """The first `text_columns` columns hold words, and the rest numbers. A `note` goes below."""

    title: str
    headers: Sequence[str]
    rows: Sequence[Sequence[str]]
    text_columns: int = 1
    note: str = ""


def bound_headers(alpha: float) -> list[str]:
    return [f"lower {percent(1 - alpha)}", f"upper {percent(1 - alpha)}"]


def estimates_block(frame: pd.DataFrame, alpha: float, title: str = "Estimates") -> Block:
    """Lay out estimates with their bounds, and standard errors and p-values if any has one."""
    optional: dict[str, tuple[str, Callable[[float], str]]] = {
        "std_err": ("std err", format_number),
        "pvalue": ("p-value", format_pvalue),
    }
    shown = [name for name in optional if name in frame and frame[name].notna().any()]
    rows = []
    for label, row in frame.iterrows():
        estimate, *bounds = format_with_bounds(row["estimate"], row["lower"], row["upper"])
        extras = ["" if math.isnan(row[name]) else optional[name][1](row[name]) for name in shown]
        rows.append([str(label), estimate, *bounds, *extras])
    headers = ["", "estimate", *bound_headers(alpha), *(optional[name][0] for name in shown)]
    return Block(title, headers, rows)


def tests_block(tests: Mapping[str, Test], title: str = "Tests") -> Block:
    rows = [
        [
            name,
            format_number(test.statistic),
            format_df(test.df, test.df_denom),
            format_pvalue(test.pvalue),
        ]
        for name, test in tests.items()
    ]
    return Block(title, ["", "statistic", "df", "p-value"], rows)
