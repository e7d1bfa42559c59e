"""The test of agreement between groups."""

from dataclasses import replace
from typing import TYPE_CHECKING, Any, Self

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from ..classic.paired import CONSTANT_DIFFERENCES
from ..core.block import Block, estimates_block, tests_block
from ..core.formatting import p_equals, percent
from ..core.model import CovariateModel
from ..errors import AgreemodError, listing
from ..inputs.reading import Needs
from ..inputs.sample import SCALES, Sample
from ..inputs.table import ColumnOrArray, Data
from ..limits.scales import SCALE_NOTES
from ..numerics.arrays import Array
from ..numerics.distributions import Test
from ..options import Seed, check_count, check_share
from .contrasts import independent_contrasts, subject_contrasts
from .engine.options import TreeOptions
from .model import grow, permutation_runner
from .rules import node_rules
from .subgroups import SubgroupResults
from .wording import describe_pvalues

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure


_TARGETS = {"bias": "bias", "sd": "sd", "total": "both"}


class BATest(CovariateModel):
    """The model of `ba_test`, from arrays.

    Parameters
    ----------
    first, second : array_like
        The paired measurements. Without `second`, `first` holds the differences.
    covariates : DataFrame, dict of arrays or array_like
        The splitting variables.
    scale, weights, subject, replicates, missing
        As in `ba_test`.

    Examples
    --------
    >>> import agreemod as am
    >>> data = am.datasets.load_pefr()
    >>> model = am.BATest(data["wright1"], data["mini1"], {"high": data["wright2"] > 450})
    >>> model.fit().nobs
    17
    """

    _needs = Needs("ba_test", covariates="split", scales=SCALES, subjects=2, min_rows=4)

    def _accept(self, sample: Sample) -> None:
        names = [covariate.name for covariate in sample.covariates]
        if len(names) != 1:
            raise AgreemodError(
                f"ba_test takes exactly one covariate, the groups, as in 'a - b ~ sex'; got "
                f"{listing(names) or 'none'}. For several, use coat."
            )
        if np.ptp(sample.covariates[0].values) == 0:
            raise AgreemodError(
                f"ba_test compares two or more groups, but {names[0]!r} has one value in the rows "
                "used. For a single group, use bland_altman."
            )
        self._sample = sample

    @classmethod
    def from_formula(
        cls,
        formula: str,
        data: Data,
        *,
        scale: str = "difference",
        weights: ColumnOrArray | None = None,
        subject: ColumnOrArray | None = None,
        replicates: str = "paired",
        pair: tuple[str, str] | None = None,
        subset: ArrayLike | None = None,
        missing: str = "drop",
        engine: str = "formulaic",
    ) -> Self:
        """Test whether bias, SD or both differ between groups.

        Parameters
        ----------
        formula : str
            What to compare, such as ``"a - b ~ sex"``. It is Python code: trust its source.
        data : DataFrame, pyarrow.Table or dict of arrays
            pandas or polars. It is never modified.
        scale : {"difference", "percent", "ratio"}
            As in `bland_altman`.
        weights : str or array_like, optional
            How many times each row was observed.
        subject : str or array_like, optional
            Who each row belongs to, when subjects are measured more than once.
        replicates : {"paired", "unpaired"}
            With `subject`. ``"paired"``: each row is a pair, and the true value may vary.
            ``"unpaired"``: the true value is constant, and a row may lack one method.
        pair : (str, str), optional
            The columns behind ``diff`` and ``mean`` in the formula.
        subset : array_like, optional
            The rows to use: True or False for each row, or index labels.
        missing : {"drop", "raise"}
            Whether a row with a missing value is left out and counted, or is an error.
        engine : {"formulaic", "patsy"}
            The library whose transforms the formula uses.

        Returns
        -------
        BATest
            Call its ``fit``.

        Notes
        -----
        There is one covariate. A factor's levels are the groups. A number or a date is tested for
        a trend, and its best split gives the two groups that are described.

        Examples
        --------
        >>> import agreemod as am
        >>> data = am.datasets.load_nhanes()
        >>> res = am.ba_test("height_reported - height_measured ~ sex", data).fit()
        >>> res.tests["statistic"].round(2).to_dict()
        {'bias': 25.86, 'sd': 1.39, 'total': 28.57}
        """
        common = {"pair": pair, "subset": subset, "missing": missing, "engine": engine}
        return cls._from_formula(
            formula,
            data,
            scale=scale,
            weights=weights,
            subject=subject,
            replicates=replicates,
            **common,
        )

    def fit(
        self,
        *,
        pvalues: str = "asymptotic",
        n_permutations: int = 9999,
        coverage: float = 0.95,
        rng: Seed = None,
        n_jobs: int | None = None,
        progress: bool | None = None,
    ) -> "BATestResults":
        """Run the tests, and estimate each group's limits.

        Parameters
        ----------
        pvalues : {"asymptotic", "permutation"}
            Permutation p-values hold their level at any size. Not with `subject`.
        n_permutations : int
        coverage : float
            The share of differences that each group's limits should hold.
        rng : int or Generator, optional
            Seeds the permutations.
        n_jobs : int, optional
            Workers for the permutations; -1 uses every core.
        progress : bool, optional
            Show a progress bar. By default long work has one on a terminal or in a notebook.

        Returns
        -------
        BATestResults

        Examples
        --------
        >>> import agreemod as am
        >>> data = am.datasets.load_nhanes()
        >>> model = am.ba_test("height_reported - height_measured ~ sex", data)
        >>> model.fit(pvalues="permutation", n_permutations=199, rng=1).pvalue
        0.005
        """
        sample, coverage = self._sample, check_share("coverage", coverage)
        # No split can leave this many on each side, so these trees are a root and its test.
        root_only = TreeOptions(
            min_size=sample.n,
            min_split=2,
            n_permutations=check_count("n_permutations", n_permutations, 1),
            runner=permutation_runner(sample, pvalues, rng, n_jobs, progress),
        )
        tests = {}
        for name, target in _TARGETS.items():
            root = grow(sample, replace(root_only, target=target))[0].tests
            tests[name] = (
                Test(root.statistic[0], root.df[0], pvalue=root.pvalue[0]) if root else Test()
            )
        return BATestResults(self, root_only, coverage, tests, _groups(sample))


def _groups(sample: Sample) -> dict[str, Array]:
    covariate = sample.covariates[0]
    if covariate.levels is not None:
        order = covariate.values.argsort(kind="stable")
        codes, starts = np.unique(covariate.values[order], return_index=True)
        rows = np.split(order, starts[1:])
        return {covariate.levels[code]: part for code, part in zip(codes, rows, strict=True)}
    for min_size in (10, 2, 1):
        stump = grow(sample, TreeOptions(alpha=1, min_size=min_size, min_split=2, max_depth=1))
        if len(stump) > 1:
            named = zip(node_rules(stump, [covariate]), stump, strict=True)
            return {str(rule): node.rows for rule, node in named if node.rows is not None}
    return {"all rows": np.arange(sample.n)}


class BATestResults(SubgroupResults):
    """Tests of agreement between groups, and each group's limits.

    ``params`` are ``bias[group]``, ``sd[group]``, ``loa_lower[group]`` and
    ``loa_upper[group]``. ``tests`` are ``bias``, ``sd`` and ``total``, the headline.

    Examples
    --------
    >>> import agreemod as am
    >>> res = am.ba_test("height_reported - height_measured ~ sex", am.datasets.load_nhanes()).fit()
    >>> res.params[["bias[female]", "bias[male]"]].round(2).tolist()
    [1.5, 1.97]
    """

    _title = "Test of agreement between groups"

    def __init__(
        self,
        model: BATest,
        options: TreeOptions,
        coverage: float,
        tests: dict[str, Test],
        groups: dict[str, Array],
    ) -> None:
        super().__init__(model)
        self._options, self._coverage, self._groups = options, coverage, groups
        self._group_tests = tests
        self._covariate = self._sample.covariates[0]

    def _subgroup_rows(self) -> dict[str, Array]:
        return self._groups

    def _test(self) -> dict[str, Test]:
        return self._group_tests

    def _headline(self) -> Test:
        return self._tests["total"]

    def contrasts(self, alpha: float = 0.05) -> pd.DataFrame:
        """How the first of two groups differs from the second.

        Parameters
        ----------
        alpha : float
            One minus the confidence level.

        Returns
        -------
        DataFrame
            ``estimate``, ``lower`` and ``upper`` for ``bias``, ``loa_lower`` and ``loa_upper``
            (first minus second, or their ratio on the ratio scale) and ``sd_ratio``.

        Examples
        --------
        >>> import agreemod as am
        >>> data = am.datasets.load_nhanes()
        >>> model = am.ba_test("height_reported - height_measured ~ sex", data)
        >>> model.fit().contrasts().loc["bias"].round(2).tolist()
        [-0.47, -0.65, -0.29]
        """
        check_share("alpha", alpha)
        if len(self._groups) != 2:
            raise AgreemodError(
                f"Contrasts are between two groups, and there are {len(self._groups)}. "
                "Choose two with subset=."
            )
        sample = self._sample
        parts = zip(self._subgroups.values(), self._groups.values(), strict=True)
        if sample.subject is None:
            contrasts = independent_contrasts([(a, sample.diff[rows]) for a, rows in parts], alpha)
        else:
            codes = sample.subject.values
            contrasts = subject_contrasts([(a, sample.diff[r], codes[r]) for a, r in parts], alpha)
        rows = {name: np.array([value, *bounds]) for name, (value, bounds) in contrasts.items()}
        rows = {name: row if name == "sd" else sample.report(row) for name, row in rows.items()}
        frame = pd.DataFrame.from_dict(rows, "index", columns=["estimate", "lower", "upper"])
        return frame.rename(index={"sd": "sd_ratio"})

    def _settings(self) -> list[tuple[str, str]]:
        return [
            ("Groups", self._covariate.name),
            ("P-values", describe_pvalues(self._options)),
            ("Limits", f"to hold {percent(self._coverage)} of differences in each group"),
        ]

    def _blocks(self, alpha: float) -> list[Block]:
        tests = tests_block({name: self._tests[name] for name in ("total", "bias", "sd")})
        blocks = [tests, self._subgroups_block("Groups", self._covariate.name, alpha)]
        if len(self._groups) == 2:
            word = "over" if self._sample.scale == "ratio" else "minus"
            title = f"Contrasts: {f' {word} '.join(self._groups)}"
            blocks.append(estimates_block(self.contrasts(alpha), alpha, title))
        return blocks

    def _reading(self) -> str:
        if np.isnan(self.pvalue):
            return CONSTANT_DIFFERENCES
        start = "Read total first, then its parts. At the 5% level,"
        if self.pvalue > 0.05:
            return (
                f"{start} total shows no difference in agreement ({p_equals(self.pvalue)}), so "
                "bias and sd are not read further."
            )
        parts = [
            f"{name} {'differs' if test.pvalue <= 0.05 else 'is not shown to differ'} "
            f"({p_equals(test.pvalue)})"
            for name, test in self._tests.items()
            if name != "total"
        ]
        return f"{start} agreement differs ({p_equals(self.pvalue)}): {', and '.join(parts)}."

    def _notes(self) -> list[str]:
        covariate = self._covariate
        notes = [self._reading(), "Null of total: the same bias and the same SD in every group."]
        if covariate.levels is None:
            notes.append(
                f"The tests are of a trend with {covariate.name}. The groups are its best split; "
                "their intervals and contrasts ignore that the data chose it."
            )
        elif covariate.ordered and len(self._groups) > 2:
            notes.append(
                f"{covariate.name} is ordered, so the tests are of a trend over its levels. "
                "Wrap it in C() to test for any difference."
            )
        if np.isnan(self._tests["sd"].pvalue) and not np.isnan(self.pvalue):
            notes.append("Every difference is equally far from the bias, so sd cannot be tested.")
        if self._sample.subject is not None:
            notes.append("Subjects are the units of the tests; limits are for single readings.")
        return notes + SCALE_NOTES[self._sample.scale] + self._degenerate_notes()

    def _extras(self) -> dict[str, Any]:
        sizes = {"group_sizes": {name: len(rows) for name, rows in self._groups.items()}}
        return sizes | {"contrasts": self.contrasts() if len(self._groups) == 2 else None}

    def plot(self, ax: "Axes | None" = None, *, x: str = "mean", alpha: float = 0.05) -> "Figure":
        """Draw a Bland-Altman panel for each group, or an interval chart for more than 16.

        Parameters
        ----------
        ax : Axes, optional
            A subplot, whose place the panels take.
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
        >>> model = am.ba_test("height_reported - height_measured ~ sex", data)
        >>> len(model.fit().plot().axes)
        2
        """
        from ..graphics.points import difference_points
        from ..graphics.subgroups import MOST_PANELS, group_panels, interval_chart

        prefix = "" if self._covariate.levels is None else f"{self._covariate.name} = "
        groups = self._drawn_subgroups({name: (prefix + name, "") for name in self._groups}, alpha)
        draw = group_panels if len(groups) <= MOST_PANELS else interval_chart
        return draw(ax, difference_points(self._sample, x), groups)
