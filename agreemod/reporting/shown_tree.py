"""The part of a tree that a reader is shown. A text, a table and a diagram all describe this."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

from ..limits.results import BlandAltmanResults
from ..limits.scales import sides_outside
from ..tree.results import TreeResults

MOST_SHOWN = 8
_ROOT = 1


@dataclass(frozen=True)
class Subgroup:
    """It `is_firm` if no split above it is weak, and `is_outside` if a limit leaves the margin."""

    id: int
    rule: str
    limits: BlandAltmanResults
    is_firm: bool
    is_outside: bool


class ShownTree:
    """The broadest subgroups, and any further ones that are needed to show where agreement fails.

    `splits` are the ids of the nodes that are shown divided, and `weak` those on weak evidence.
    """

    def __init__(self, tree: TreeResults, margin: Sequence[float]) -> None:
        self._nodes = nodes = tree.nodes
        self._parents: dict[int, int] = nodes["parent"].dropna().to_dict()
        inner = nodes[~nodes["is_leaf"]]
        self._weak = tree.weak_splits
        limits = nodes.loc[list(self._parents), ["loa_lower", "loa_upper"]].itertuples()
        self._outside = {
            k for k, low, high in limits if margin and sides_outside(low, high, margin)
        }

        self.splits, ids = self._open(inner.index.tolist())
        self.weak = self._weak.intersection(self.splits)
        self.is_whole = len(self.splits) == len(inner)
        self.subgroups = [
            Subgroup(k, tree.describe(k), tree.node(k), self._is_firm(k), k in self._outside)
            for k in sorted(ids)
        ]
        self.variables = self._variables(self.splits)
        self.firm_variables = self._variables([k for k in self.splits if self._splits_firmly(k)])

    def _ancestors(self, node: int) -> Iterator[int]:
        while node != _ROOT:
            node = self._parents[node]
            yield node

    def _is_firm(self, node: int) -> bool:
        return self._weak.isdisjoint(self._ancestors(node))

    def _splits_firmly(self, node: int) -> bool:
        return self._is_firm(node) and node not in self._weak

    def _variables(self, splits: list[int]) -> list[str]:
        return self._nodes.loc[splits, "split_variable"].unique().tolist()

    def _open(self, inner: list[int]) -> tuple[list[int], set[int]]:
        """The nodes to divide, firm and broad ones first, and the subgroups that this leaves."""
        failing = set(filter(self._is_firm, self._outside))
        hiding_a_failure = {above for each in failing for above in self._ancestors(each)} - failing

        def priority(node: int) -> tuple[float, ...]:
            return not self._splits_firmly(node), *self._nodes.loc[node, ["depth", "pvalue"]]

        splits, shown = [], {_ROOT}
        for node in sorted(inner, key=priority):
            would_blur_a_failure = node in failing and node in self._weak
            has_room = len(shown) < MOST_SHOWN and not would_blur_a_failure
            if node in shown and (has_room or node in hiding_a_failure):
                shown.remove(node)
                shown.update(child for child, parent in self._parents.items() if parent == node)
                splits.append(node)
        return splits, shown
