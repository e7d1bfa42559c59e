"""The section on for whom the methods agree."""

import math
import re
from functools import partial
from typing import Any

import pandas as pd

from ..core.block import Block
from ..core.formatting import in_words
from ..tree.results import TreeResults
from ..tree.stability import Stability
from .analysis import Analysis
from .formats.document import Paragraph, Part, Picture, Section
from .pictures import draw_subgroups, x_axis
from .words import limit_cells, limit_headers, limits_title, p_value

MOST_SHOWN = 8
# A tree with more leaves than this is too wide for a page.
_MOST_DRAWN_AS_A_TREE = 5


def _shown_nodes(nodes: pd.DataFrame) -> pd.DataFrame:
    """The leaves, or those of the tree's top levels if there are too many."""
    for depth in range(int(nodes["depth"].max()), 0, -1):
        cut = nodes[(nodes["depth"] == depth) | (nodes["is_leaf"] & (nodes["depth"] < depth))]
        if len(cut) <= MOST_SHOWN:
            return cut
    return nodes.iloc[:1]


def _in_words(rule: str) -> str:
    """Say "sex is F or X" for "sex in {F, X}". Labels that needed quotes stay as they are."""
    return re.sub(r""" in \{([^{}'"]*)\}""", lambda m: f" is {m[1].replace(', ', ' or ')}", rule)


def _without_split(tree: TreeResults) -> str:
    offered = in_words(tree.node_tests(1).index)
    if math.isnan(tree.pvalue):
        return f"No test for subgroups by {offered} could be run, so nothing is known about them."
    if "untested" in tree.cautions:
        return "A test points to subgroups, but the subjects are too few to describe them."
    return (
        f"The search by {offered} found no subgroups in which agreement differs (adjusted "
        f"{p_value(tree.pvalue)}). That does not show that it is the same for everyone."
    )


def _finding(tree: TreeResults) -> str:
    nodes, held = tree.nodes, int(tree.held_out.sum())
    by = in_words(nodes["split_variable"].dropna().unique())
    found = f"The search finds {int(nodes['is_leaf'].sum())} subgroups, by {by}."
    if not held:
        return f"{found} They are exploratory: the same rows chose them and gave their figures."
    pvalue = tree.tests.loc["confirmation", "pvalue"]
    verb = "confirm" if pvalue <= 0.05 else "do not confirm"
    test = "" if math.isnan(pvalue) else f" ({p_value(pvalue)})"
    return (
        f"{found} They were chosen on {tree.nobs - held} rows. The other {held} gave the figures "
        f"below, and {verb} that agreement is not the same in all of them{test}."
    )


def _stability(stability: Stability, tree: TreeResults) -> str:
    chosen, similarity = stability.variables["chosen"], stability.similarity
    used = in_words(
        f"{name} in {chosen[name]:.0%}" for name in tree.nodes["split_variable"].dropna().unique()
    )
    return (
        f"Stability: {len(similarity)} searches on random parts of the data used {used}. Their "
        f"subgroups had a median likeness of {similarity.median():z.2f} to these, where 1 is the "
        "same and 0 is chance."
    )


def subgroups_section(analysis: Analysis) -> Section:
    if not (tree := analysis.fits.get("coat")):
        return Section("Subgroups", [])
    sample, nodes = tree.model.sample, tree.nodes
    parts: list[Part] = [Paragraph(_finding(tree) if len(nodes) > 1 else _without_split(tree))]
    if tree.nobs != analysis.sample.n:
        parts.append(
            Paragraph(
                f"This section uses the {tree.nobs} rows that have all that it needs.", "note"
            )
        )
    if analysis.stability is None:
        return Section("Subgroups", parts)
    shown, n_leaves = _shown_nodes(nodes), int(nodes["is_leaf"].sum())
    subgroups = {_in_words(rule): tree.node(number) for number, rule in shown["rule"].items()}
    rows = [[rule, str(each.nobs), *limit_cells(each)] for rule, each in subgroups.items()]
    title = limits_title("Agreement in each subgroup", sample.scale, analysis.unit)
    parts.append(Block(title, ["Subgroup", "n", *limit_headers(sample.scale)], rows))
    if len(shown) < n_leaves:
        note = (
            f"The table shows the {len(shown)} broadest divisions. The full summaries have all "
            f"{n_leaves} subgroups."
        )
        parts.append(Paragraph(note, "note"))
    draw: Any = partial(draw_subgroups, analysis, subgroups)
    if n_leaves <= _MOST_DRAWN_AS_A_TREE:
        draw = partial(tree.plot, x=x_axis(analysis, sample), unit=analysis.unit)
    parts.append(Paragraph(_stability(analysis.stability, tree)))
    parts.append(Picture("subgroups", "The bias and limits in each subgroup.", draw))
    caption = "How the search changes over random parts of the data."
    return Section("Subgroups", [*parts, Picture("stability", caption, analysis.stability.plot)])
