"""McGraw and Wong's six intraclass correlations."""

import math
from typing import TYPE_CHECKING, Self

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from ..core.model import PairModel
from ..core.results import Estimate, Results
from ..inputs.arrays import describe_arrays
from ..inputs.reading import Needs
from ..inputs.table import Data
from ..numerics.distributions import Interval, Test, f_test
from ..numerics.moments import divide, standardise

if TYPE_CHECKING:
    from matplotlib.axes import Axes


_SINGLE_TO_AVERAGE = {"ICC(1)": "ICC(k)", "ICC(A,1)": "ICC(A,k)", "ICC(C,1)": "ICC(C,k)"}


class ICC(PairModel):
    """The model of `icc`, from arrays.

    Parameters
    ----------
    *methods : array_like
        Two or more methods' measurements of the same subjects.
    missing
        As in `icc`.

    Examples
    --------
    >>> import agreemod as am
    >>> data = am.datasets.load_pefr()
    >>> model = am.ICC(data["wright1"], data["mini1"])
    >>> model.fit().nobs
    17
    """

    _needs = Needs("icc", pair=True, many_methods=True)

    def __init__(self, *methods: ArrayLike, missing: str = "drop") -> None:
        self._read(*describe_arrays(methods), missing=missing)

    @classmethod
    def from_formula(
        cls,
        formula: str,
        data: Data,
        *,
        pair: tuple[str, str] | None = None,
        subset: ArrayLike | None = None,
        missing: str = "drop",
        engine: str = "formulaic",
    ) -> Self:
        """Intraclass correlations of two or more methods, written ``"a + b + c"``.

        Parameters
        ----------
        formula : str
            What to compare, such as ``"a + b + c"``. It is Python code: trust its source.
        data : DataFrame, pyarrow.Table or dict of arrays
            pandas or polars. It is never modified.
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
        ICC
            Call its ``fit``.

        Notes
        -----
        McGraw and Wong's six forms: one-way, absolute agreement (A) and consistency (C), each for
        a single reading (1) and for the mean of the k methods.

        Examples
        --------
        >>> import agreemod as am
        >>> res = am.icc("fotobalk + counter + terma", am.datasets.load_grubbs()).fit()
        >>> res.params[["ICC(A,1)", "ICC(C,1)"]].round(3).tolist()
        [0.895, 0.956]
        """
        common = {"pair": pair, "subset": subset, "missing": missing, "engine": engine}
        return cls._from_formula(formula, data, **common)

    def fit(self) -> "ICCResults":
        """Estimate the six forms.

        Returns
        -------
        ICCResults

        Examples
        --------
        >>> import agreemod as am
        >>> res = am.icc("wright1 + mini1", am.datasets.load_pefr()).fit()
        >>> res.conf_int().loc["ICC(A,1)"].round(3).tolist()
        [0.857, 0.98]
        """
        return ICCResults(self)


class ICCResults(Results):
    """``params`` are the six forms.

    ``tests`` are ``two_way`` (the headline) and ``one_way``, that the ICC is zero, and
    ``methods``, that the methods have the same mean.
    """

    _title = "Intraclass correlation"

    def __init__(self, model: ICC) -> None:
        super().__init__(model)
        sample, n = self._sample, self.nobs
        self._k = k = len(sample.readings)
        row_means = np.mean(sample.readings, axis=0)
        deviations = [standardise(each - row_means, sample.resolution) for each in sample.readings]
        # Root mean squares first, so that no unit is too large or too small to square.
        roots = [
            math.sqrt(k) * standardise(row_means, sample.resolution).sd,
            math.sqrt(n / (k - 1)) * math.hypot(*(each.mean for each in deviations)),
            math.hypot(*(each.sd for each in deviations)) / math.sqrt(k - 1),
        ]
        self._subjects, self._methods, self._error = ((r / (max(roots) or 1)) ** 2 for r in roots)
        self._within = (self._methods + (n - 1) * self._error) / n

    def _comparison(self) -> tuple[str, str]:
        return "Methods", ", ".join(self._sample.names)

    def _test(self) -> dict[str, Test]:
        n, k = self.nobs, self._k
        return {
            "two_way": f_test(divide(self._subjects, self._error), n - 1, (n - 1) * (k - 1)),
            "one_way": f_test(divide(self._subjects, self._within), n - 1, n * (k - 1)),
            "methods": f_test(divide(self._methods, self._error), k - 1, (n - 1) * (k - 1)),
        }

    def _single(self, form: str, factor: float = 1.0) -> float:
        """A single-reading form. Its bounds multiply the subjects' mean square by `factor`."""
        if math.isinf(factor):
            return 1.0
        error = self._within if form == "ICC(1)" else self._error
        shifts = self._k * (self._methods - error) / self.nobs if form == "ICC(A,1)" else 0
        subjects = self._subjects * factor
        return divide(subjects - error, subjects + (self._k - 1) * error + shifts)

    def _average(self, single: float) -> float:
        """Spearman and Brown's step from one reading to the mean of k."""
        denominator = 1 + (self._k - 1) * single
        return -math.inf if denominator <= 1e-12 else self._k * single / denominator

    def _estimate(self) -> dict[str, Estimate]:
        singles, averages = {}, {}
        for form, average in _SINGLE_TO_AVERAGE.items():
            value, test = (
                self._single(form),
                self._tests["one_way" if form == "ICC(1)" else "two_way"],
            )
            singles[form] = Estimate.tested(value, math.nan, test)
            averages[average] = Estimate.tested(self._average(value), math.nan, test)
        return singles | averages

    def _error_df(self, form: str) -> float:
        n, k, r = self.nobs, self._k, self._single(form)
        if form == "ICC(1)":
            return n * (k - 1)
        of_methods = k * r * self._methods
        of_error = (n * (1 - r) + k * r * (n - 1)) * self._error
        if form == "ICC(C,1)" or of_methods == 0:
            return (n - 1) * (k - 1)
        # Satterthwaite's df for the mix of the methods' and the error mean squares.
        return (k - 1) * (of_methods + of_error) ** 2 / (of_methods**2 + of_error**2 / (n - 1))

    def _bounds(self, alpha: float) -> dict[str, Interval]:
        bounds = {}
        for form, average in _SINGLE_TO_AVERAGE.items():
            factors = special.fdtri(self._error_df(form), self.nobs - 1, [alpha / 2, 1 - alpha / 2])
            low, high = (self._single(form, factor) for factor in factors.tolist())
            bounds[form], bounds[average] = (low, high), (self._average(low), self._average(high))
        return bounds

    def _notes(self) -> list[str]:
        notes = [
            "A is absolute agreement: a bias between methods lowers it. C is consistency, which "
            "ignores such a bias. ICC(1) and ICC(k) are for raters who differ between subjects.",
            f"1 is for a single reading, and k for the mean of all {self._k}. To ask whether "
            "these methods can replace each other, read ICC(A,1).",
            "Null of two_way and one_way: the ICC is zero. Null of methods: equal means.",
        ]
        if self._error == 0:
            notes.append("The methods differ by constants at most, so the F tests are degenerate.")
        if self._subjects == 0:
            notes.append(
                "Every subject has the same mean, so some forms are undefined or infinite."
            )
        return notes

    def plot(self, ax: "Axes | None" = None) -> "Axes":
        """Draw the six forms with their 95% intervals. Returns the Axes."""
        from ..graphics.comparison import estimates_plot

        return estimates_plot(ax, self.summary_frame(), "Intraclass correlation, with 95% interval")
