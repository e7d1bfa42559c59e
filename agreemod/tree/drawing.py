"""The numbers and words behind the picture of a tree."""

from collections.abc import Collection, Mapping, Sequence
from typing import TYPE_CHECKING, Any

from .. import graphics
from ..core.formatting import p_equals
from .growing import best_test
from .widening import is_weak

if TYPE_CHECKING:
    from .outline import Shown
    from .results import TreeResults


def branches(tree: "TreeResults", splits: Collection[int]) -> "list[graphics.Branch]":
    """The root, and the children of the nodes with these ids."""
    found: list[graphics.Branch] = []
    places: dict[int | None, int] = {}
    for position, (node, rule) in enumerate(zip(tree._nodes, tree._rules, strict=True)):
        if node.parent is not None and node.parent + 1 not in splits:
            continue
        test: tuple[str, ...] = ()
        weak = position + 1 in splits and is_weak(node, tree._options)
        if node.split is not None and position + 1 in splits:
            name = tree._sample.covariates[node.split.covariate].name
            pvalue = p_equals(best_test(node).pvalue)
            test = (name, f"weak, {pvalue}" if weak else pvalue)
        condition = rule.last.predicate.removeprefix("in ") if rule.last else ""
        places[position] = len(found)
        found.append(graphics.Branch(places.get(node.parent), node.depth, condition, test, weak))
    return found


def draw_outline(
    tree: "TreeResults",
    shown: Mapping[int, "Shown"],
    splits: Collection[int],
    margin: Sequence[float],
    x: str,
    unit: str,
) -> Any:
    is_chart, points = len(shown) > graphics.MOST_PANELS, tree._points(x, unit)
    subgroups = [
        graphics.Subgroup(
            each.rule if is_chart else "",
            "",
            tree._points_of(tree._estimating_rows(number - 1)),
            graphics.limit_levels(each.limits, margin=margin) + graphics.margin_levels(margin),
        )
        for number, each in shown.items()
    ]
    if is_chart:
        return graphics.interval_chart(None, points, subgroups)
    return graphics.tree_plot(None, points, branches(tree, splits), subgroups)
