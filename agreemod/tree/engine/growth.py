"""The one grower. Methods differ only in their scores, node test and split criterion."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ...inputs.covariate import Covariate
from ...numerics.arrays import Array
from ...numerics.moments import Standardised, standardise
from .node_tests import NodeTests, RowTests
from .options import TreeOptions
from .partition import Layout, Part
from .permutation import permutation_tests
from .scores import TARGETS, moment_scores, normal_scores, normalise
from .splits import Criterion, NormalLikelihood, ScoreContrast, Split, best_split
from .subject_tests import subject_tests
from .subjects import Subjects


@dataclass(slots=True)
class Node:
    """Nodes are listed depth first, so a node's descendants follow it. A leaf has `rows`.

    `best` is the covariate that was split, or else the most significant. `stop` says why a
    leaf is one: "depth", "size", "constant", "untestable", "insignificant" or "inadmissible".
    """

    parent: int | None
    depth: int
    n: int
    mean: float
    sd: float
    tests: NodeTests | None = None
    best: int | None = None
    split: Split | None = None
    stop: str | None = None
    rows: Array | None = None


class Grower:
    """`resolution` is the rounding error of `diff`. `subject` numbers each row's subject."""

    def __init__(
        self,
        diff: Array,
        resolution: float,
        covariates: Sequence[Covariate],
        subject: Array | None,
        options: TreeOptions,
    ) -> None:
        self.source_rows = None
        if options.runner is not None and options.ties != "rows":
            # A fixed order, so that a seed gives the same permutations however rows arrive.
            self.source_rows = np.lexsort([diff, *(each.values for each in covariates)])
            diff = diff[self.source_rows]
            covariates = [each.take(self.source_rows) for each in covariates]
        self.diff, self.resolution, self.subject, self.options = diff, resolution, subject, options
        self.layout = Layout(covariates, options)

    def grow(self) -> list[Node]:
        nodes: list[Node] = []
        pending: list[tuple[int | None, Part]] = [
            (None, self.layout.root(len(self.diff), self.options))
        ]
        while pending:
            parent, part = pending.pop()
            diff = standardise(part.of(self.diff), self.resolution)
            depth = 0 if parent is None else nodes[parent].depth + 1
            node = Node(parent, depth, len(part.rows), diff.mean, diff.sd)
            node.stop = self._decide(node, part, diff, len(nodes))
            if node.split is None:
                node.rows = part.rows if self.source_rows is None else self.source_rows[part.rows]
            else:
                x = part.of(self.layout.covariates[node.split.covariate].values)
                left, right = part.split(node.split.goes_left(x))
                pending += [(len(nodes), right), (len(nodes), left)]
            nodes.append(node)
        return nodes

    def _decide(self, node: Node, part: Part, diff: Standardised, number: int) -> str | None:
        """Test the node and split it if possible. Returns why it stays a leaf, if it does."""
        options = self.options
        if node.depth >= options.max_depth:
            return "depth"
        subjects = None if self.subject is None else Subjects(part.of(self.subject))
        size = node.n if subjects is None else subjects.count
        if diff.sd == 0:
            return "constant"
        if size < options.min_split:
            return "size"
        raw = (moment_scores if options.method == "ctree" else normal_scores)(diff.z)
        scores = normalise(raw[TARGETS[options.target]], whiten=options.statistic == "quadratic")
        if not len(scores) or not self.layout.covariates:
            return "untestable"
        node.tests = tests = self._test(part, subjects, scores, number)
        ranked = _most_significant(tests, by_permutation=options.runner is not None)
        if not ranked:
            return "untestable"
        node.best = ranked[0]
        if not options.is_significant(tests.adjusted[node.best]):
            return "insignificant"
        criterion: Criterion = (
            NormalLikelihood(diff)
            if options.is_mob
            else ScoreContrast(scores, options.statistic == "maximum")
        )
        for position in ranked[: 1 if options.is_mob else 2]:
            if options.is_significant(tests.adjusted[position]):
                node.split = self._search(position, part, subjects, criterion, size)
                if node.split is not None:
                    node.best = position
                    return None
        return "inadmissible"

    def _test(self, part: Part, subjects: Subjects | None, scores: Array, number: int) -> NodeTests:
        if subjects is not None:
            return subject_tests(self.layout, part, subjects, scores, self.options)
        tests = RowTests(self.layout, part, self.options)
        observed = tests.observed(scores)
        if self.options.runner is None:
            return observed
        return permutation_tests(tests, scores, observed, number)

    def _search(
        self, position: int, part: Part, subjects: Subjects | None, criterion: Criterion, size: int
    ) -> Split | None:
        covariate, numeric = self.layout.covariates[position], self.layout.numeric
        order = None
        if part.order is not None and position in numeric:
            order = part.order[numeric.index(position)]
        x, smallest = part.of(covariate.values), self.options.smallest_child(size)
        return best_split(position, covariate, x, criterion, smallest, subjects, order)


def _most_significant(tests: NodeTests, by_permutation: bool) -> list[int]:
    """The best two covariates. Log p decides, as p underflows; a tie goes to the earlier."""
    log_p = tests.log_p.tolist()
    first_key = tests.adjusted.tolist() if by_permutation else [0.0] * len(log_p)
    keys = [
        # The handicap is above rounding error, and below any difference that matters.
        (first_key[position], value * (1 - 1e-11 * position), position)
        for position, value in enumerate(log_p)
        if not math.isnan(value)
    ]
    return [position for _, _, position in sorted(keys)[:2]]


def rows_below(nodes: Sequence[Node], position: int) -> Array:
    """The rows of any node, gathered from its leaves."""
    end = position + 1
    while end < len(nodes) and nodes[end].depth > nodes[position].depth:
        end += 1
    return np.sort(np.concatenate([n.rows for n in nodes[position:end] if n.rows is not None]))
