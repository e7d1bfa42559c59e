"""A fitted tree. Its tables are built only when asked for."""

import math
from functools import cached_property
from numbers import Integral
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from ..core.block import Block, tests_block
from ..core.formatting import p_equals, percent
from ..core.model import Model
from ..errors import AgreemodError, show
from ..inputs.table import Data
from ..limits.model import BlandAltman
from ..limits.normal import LIMIT_NAMES, NormalLimits, Spread
from ..limits.results import BlandAltmanResults
from ..limits.scales import SCALE_NOTES
from ..numerics.arrays import Array
from ..numerics.distributions import Test
from ..options import check_choice
from . import wording
from .engine.growth import Node, rows_below
from .engine.options import TreeOptions
from .prediction import route
from .rules import Rule, node_rules
from .subgroups import SubgroupResults

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure


class TreeResults(SubgroupResults):
    """A fitted agreement tree.

    ``params`` are each leaf's ``bias[id]``, ``sd[id]``, ``loa_lower[id]`` and
    ``loa_upper[id]``. ``tests`` are the root's, by covariate, with adjusted p-values; the
    headline is the covariate that the root chose.

    Examples
    --------
    >>> import agreemod as am
    >>> data = am.datasets.load_nhanes()
    >>> res = am.coat("height_reported - height_measured ~ age + sex", data).fit(max_depth=1)
    >>> res.nodes[["rule", "nobs", "bias"]].round(2)
               rule  nobs  bias
    node
    1      all rows  5024  1.73
    2     age <= 64  3705  1.29
    3      age > 64  1319  2.97
    """

    _title = "Conditional method agreement tree"

    def __init__(
        self, model: Model, options: TreeOptions, coverage: float, nodes: list[Node]
    ) -> None:
        super().__init__(model)
        self._options, self._coverage, self._nodes = options, coverage, nodes

    def _subgroup_rows(self) -> dict[str, Array]:
        numbered = enumerate(self._nodes, 1)
        return {str(number): node.rows for number, node in numbered if node.rows is not None}

    @cached_property
    def _rules(self) -> list[Rule]:
        return node_rules(self._nodes, self._sample.covariates)

    @cached_property
    def _node_limits(self) -> Array:
        """Bias, SD and both limits of every node."""
        if self._sample.subject is None:
            spreads = (Spread.of_single(node.n, node.mean, node.sd) for node in self._nodes)
            limits = [NormalLimits.standard(spread, self._coverage, False) for spread in spreads]
        else:
            limits = [self._limits_of(rows_below(self._nodes, k)) for k in range(len(self._nodes))]
        values = [[each.value for each in node.estimates().values()] for node in limits]
        return self._sample.report(np.array(values))

    @property
    def nodes(self) -> pd.DataFrame:
        """Every node, indexed by its id: 1 is the root, and the order is depth first.

        ``split_point`` is the largest value that goes left, and is missing for a factor.
        ``statistic`` and the adjusted ``pvalue`` are the split variable's; in a leaf that was
        tested they are the most significant covariate's.
        """
        nodes, covariates = self._nodes, self._sample.covariates
        splits = [(n.split, n.split and covariates[n.split.covariate]) for n in nodes]
        tests = [_best_test(node) for node in nodes]
        columns = {
            "parent": pd.array(
                [n.parent if n.parent is None else n.parent + 1 for n in nodes], "Int64"
            ),
            "depth": [node.depth for node in nodes],
            "is_leaf": [node.split is None for node in nodes],
            "rule": list(map(str, self._rules)),
            "nobs": [node.n for node in nodes],
            **dict(zip(LIMIT_NAMES, self._node_limits.T, strict=True)),
            "split_variable": [covariate and covariate.name for _, covariate in splits],
            "split_point": [
                covariate.original(split.point)
                if split and covariate and covariate.levels is None
                else math.nan
                for split, covariate in splits
            ],
            "statistic": [test.statistic for test in tests],
            "pvalue": [test.pvalue for test in tests],
        }
        return pd.DataFrame(columns, pd.RangeIndex(1, len(nodes) + 1, name="node"))

    def _position(self, node_id: Any) -> int:
        if not (isinstance(node_id, Integral) and 1 <= int(node_id) <= len(self._nodes)):
            raise AgreemodError(
                f"There is no node {show(node_id)}. The ids are the whole numbers from 1 to "
                f"{len(self._nodes)}, the index of nodes."
            )
        return int(node_id) - 1

    def node_tests(self, id: int) -> pd.DataFrame:
        """The test of each covariate in one node.

        Parameters
        ----------
        id : int

        Returns
        -------
        DataFrame
            ``statistic``, ``df``, ``pvalue`` and ``pvalue_adj`` by covariate. They are NaN for
            a covariate that is constant there, and in a node too small or too deep to test.

        Examples
        --------
        >>> import agreemod as am
        >>> data = am.datasets.load_nhanes()
        >>> res = am.coat("height_reported - height_measured ~ age + sex", data).fit(max_depth=1)
        >>> round(float(res.node_tests(1).loc["sex", "statistic"]), 2)
        28.57
        """
        tests = self._nodes[self._position(id)].tests
        values = tests and np.array([tests.statistic, tests.df, tests.pvalue, tests.adjusted]).T
        names = [covariate.name for covariate in self._sample.covariates]
        return pd.DataFrame(values, names, ["statistic", "df", "pvalue", "pvalue_adj"], dtype=float)

    def node(self, id: int) -> BlandAltmanResults:
        """The Bland-Altman analysis of one node's rows.

        Parameters
        ----------
        id : int

        Returns
        -------
        BlandAltmanResults

        Examples
        --------
        >>> import agreemod as am
        >>> data = am.datasets.load_nhanes()
        >>> res = am.coat("height_reported - height_measured ~ age + sex", data).fit(max_depth=1)
        >>> res.node(3).nobs
        1319
        """
        rows = rows_below(self._nodes, self._position(id))
        if len(rows) < 2:
            raise AgreemodError(f"Node {id} has one row, too few for limits. Raise min_size.")
        return BlandAltman.from_sample(self._sample.take(rows)).fit(coverage=self._coverage)

    def _leaf_positions(self) -> Array:
        positions = np.empty(self.nobs, dtype=np.intp)
        for position, node in enumerate(self._nodes):
            if node.rows is not None:
                positions[node.rows] = position
        return positions

    def predict(self, newdata: Data | None = None) -> pd.DataFrame:
        """Each row's node, with that node's bias, SD and limits.

        Parameters
        ----------
        newdata : DataFrame, optional
            By default, the rows that were fitted. A row with a missing value or an unseen
            level stops at the deepest node that it can reach, with one warning.

        Returns
        -------
        DataFrame
            ``node``, ``bias``, ``sd``, ``loa_lower`` and ``loa_upper``, on the data's index.

        Examples
        --------
        >>> import agreemod as am
        >>> data = am.datasets.load_nhanes()
        >>> res = am.coat("height_reported - height_measured ~ age + sex", data).fit(max_depth=1)
        >>> res.predict({"age": [30, 75]})["node"].tolist()
        [2, 3]
        """
        if newdata is None:
            table = self._sample.table
            once = np.diff(table.positions, prepend=-1) > 0  # A weight repeats its row.
            positions, index = self._leaf_positions()[once], table.index[once]
        else:
            positions, index = route(self._nodes, self._sample, newdata)
        frame = pd.DataFrame(self._node_limits[positions], index, list(LIMIT_NAMES))
        frame.insert(0, "node", positions + 1)
        return frame

    def _test(self) -> dict[str, Test]:
        rows = self.node_tests(1).itertuples()
        return {row.Index: Test(row.statistic, row.df, pvalue=row.pvalue_adj) for row in rows}

    def _headline(self) -> Test:
        return _best_test(self._nodes[0])

    def _settings(self) -> list[tuple[str, str]]:
        limits = ("Limits", f"to hold {percent(self._coverage)} of differences in each leaf")
        return [*wording.settings(self._options, self._sample), limits]

    def _blocks(self, alpha: float) -> list[Block]:
        tests = wording.splits_block(self._nodes, self._sample)
        if len(self._nodes) == 1:
            tests = tests_block(self._tests, "Tests at the root, with adjusted p-values")
        leaves = self._subgroups_block("Leaves", "node", alpha)
        return [wording.outline(self._nodes, self._rules), leaves, tests]

    def _notes(self) -> list[str]:
        notes = wording.notes(self._nodes, self._options, self._sample)
        if self._sample.subject is not None:
            notes.append("Tests and size limits count subjects; limits are for single readings.")
        return notes + SCALE_NOTES[self._sample.scale] + self._degenerate_notes()

    def _extras(self) -> dict[str, Any]:
        return {"nodes": self.nodes}

    def plot(
        self, ax: "Axes | None" = None, *, kind: str = "auto", x: str = "mean", alpha: float = 0.05
    ) -> "Figure":
        """Draw the tree above one Bland-Altman panel per leaf, or a chart of the leaves.

        Parameters
        ----------
        ax : Axes, optional
            A subplot, whose place the panels take.
        kind : {"auto", "tree", "intervals"}
            ``"auto"`` draws the tree up to 16 leaves, and the interval chart for more.
        x : {"mean", "first", "second"}
            The panels' horizontal axis.
        alpha : float
            One minus the bands' confidence level.

        Returns
        -------
        Figure

        Examples
        --------
        >>> import agreemod as am
        >>> data = am.datasets.load_nhanes()
        >>> res = am.coat("height_reported - height_measured ~ age + sex", data).fit(max_depth=1)
        >>> len(res.plot().axes)
        3
        """
        from ..graphics.points import difference_points
        from ..graphics.subgroups import MOST_PANELS, Branch, interval_chart, tree_plot

        check_choice("kind", kind, ("auto", "tree", "intervals"))
        titles = {
            name: (f"Node {name}", str(self._rules[int(name) - 1])) for name in self._subgroups
        }
        leaves, points = self._drawn_subgroups(titles, alpha), difference_points(self._sample, x)
        if kind == "intervals" or (kind == "auto" and len(leaves) > MOST_PANELS):
            return interval_chart(ax, points, leaves)
        if len(leaves) > 4 * MOST_PANELS:
            raise AgreemodError(
                f"{len(leaves)} leaves are too many to draw as a tree. Use kind='intervals', "
                "or fit with a smaller max_depth."
            )
        branches = []
        for node, rule in zip(self._nodes, self._rules, strict=True):
            test: tuple[str, ...] = ()
            if node.split is not None:
                name = self._sample.covariates[node.split.covariate].name
                test = (name, p_equals(_best_test(node).pvalue))
            condition = rule.last.predicate.removeprefix("in ") if rule.last else ""
            branches.append(Branch(node.parent, node.depth, condition, test))
        return tree_plot(ax, points, branches, leaves)


def _best_test(node: Node) -> Test:
    if node.tests is None or node.best is None:
        return Test()
    tests, best = node.tests, node.best
    return Test(tests.statistic[best], tests.df[best], pvalue=tests.adjusted[best])
