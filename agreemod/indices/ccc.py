"""Lin's concordance correlation coefficient."""

import math
from dataclasses import asdict
from functools import cached_property, partial
from typing import TYPE_CHECKING, Self

import numpy as np
from numpy.typing import ArrayLike

from ..classic.paired import variance_ratio_interval
from ..core.formatting import format_with_bounds
from ..core.model import PairModel
from ..core.results import Estimate, Results
from ..inputs.reading import Needs
from ..inputs.table import Data
from ..numerics.arrays import Array
from ..numerics.bootstrap import percentile_interval, resample, standard_error
from ..numerics.distributions import Interval, around, fisher_interval, t_critical
from ..numerics.parallel import Runner
from ..options import Seed, check_choice, check_count
from .lin import Concordance, resampled

if TYPE_CHECKING:
    from matplotlib.axes import Axes


class CCC(PairModel):
    """The model of `ccc`, from arrays.

    Parameters
    ----------
    first, second : array_like
        The paired measurements.
    missing
        As in `ccc`.

    Examples
    --------
    >>> import agreemod as am
    >>> data = am.datasets.load_pefr()
    >>> model = am.CCC(data["wright1"], data["mini1"])
    >>> model.fit().nobs
    17
    """

    _needs = Needs("ccc", pair=True)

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
        """Lin's concordance correlation coefficient: how closely pairs follow the line of identity.

        Parameters
        ----------
        formula : str
            What to compare, such as ``"a - b"``. It is Python code: trust its source.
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
        CCC
            Call its ``fit``.

        Notes
        -----
        ccc = 2 * cov / (var1 + var2 + (mean1 - mean2)²), with divisor n in every moment. It is the
        product of precision (``pearson_r``) and ``accuracy``.

        Examples
        --------
        >>> import agreemod as am
        >>> res = am.ccc("wright1 - mini1", am.datasets.load_pefr()).fit()
        >>> res.params[["ccc", "accuracy"]].round(3).tolist()
        [0.943, 0.999]
        """
        common = {"pair": pair, "subset": subset, "missing": missing, "engine": engine}
        return cls._from_formula(formula, data, **common)

    def fit(
        self,
        *,
        ci: str = "fisher",
        n_resamples: int = 9999,
        rng: Seed = None,
        n_jobs: int | None = None,
        progress: bool | None = None,
    ) -> "CCCResults":
        """Estimate the coefficient and its parts.

        Parameters
        ----------
        ci : {"fisher", "bootstrap"}
            Normal theory on Fisher's scale, or resampling of rows.
        n_resamples : int
        rng : int or Generator, optional
            Seeds the bootstrap.
        n_jobs : int, optional
            Workers for the bootstrap; -1 uses every core.
        progress : bool, optional
            Show a progress bar. By default long work has one on a terminal or in a notebook.

        Returns
        -------
        CCCResults

        Examples
        --------
        >>> import agreemod as am
        >>> res = am.ccc("wright1 - mini1", am.datasets.load_pefr()).fit()
        >>> res.conf_int().loc["ccc"].round(3).tolist()
        [0.85, 0.979]
        """
        check_choice("ci", ci, ("fisher", "bootstrap"))
        runner = Runner.from_options(rng, n_jobs, progress)
        return CCCResults(self, ci, check_count("n_resamples", n_resamples, 99), runner)


class CCCResults(Results):
    """``params``: ``ccc``, ``pearson_r``, ``accuracy``, ``location_shift``, ``scale_shift``."""

    _title = "Concordance correlation coefficient"

    def __init__(self, model: CCC, ci: str, n_resamples: int, runner: Runner) -> None:
        super().__init__(model)
        self._ci, self._n_resamples, self._runner = ci, n_resamples, runner
        self._first, self._second = self._sample.standard_readings()
        self._lin = Concordance.of(self._first, self._second, self._sample.standard_diff())
        self._resamples = (
            ci == "bootstrap" and self.nobs > 2 and not math.isnan(self._lin.pearson_r)
        )

    @cached_property
    def _draws(self) -> dict[str, Array]:
        # Sorted, so that row order has no bearing on what a seed draws.
        pairs = np.array(self._sample.readings)
        pairs = (pairs[:, np.lexsort(pairs)] - self._first.mean) / self._first.sd
        draws = resample(partial(resampled, *pairs), self.nobs, self._n_resamples, self._runner)
        columns = dict(zip(asdict(self._lin), draws.T, strict=True))
        del columns["accuracy"]
        return columns

    def _estimate(self) -> dict[str, Estimate]:
        lin, n = self._lin, self.nobs
        if self._resamples:
            errors = {name: standard_error(draws) for name, draws in self._draws.items()}
        else:
            errors = {"ccc": lin.fisher_se(n) * (1 - lin.ccc**2), "location_shift": lin.shift_se(n)}
        return {name: Estimate(v, errors.get(name, math.nan)) for name, v in asdict(lin).items()}

    def _bounds(self, alpha: float) -> dict[str, Interval]:
        lin, n = self._lin, self.nobs
        if self._resamples:
            return {
                name: percentile_interval(draws, n, alpha) for name, draws in self._draws.items()
            }
        low, high = variance_ratio_interval(self._first, self._second, alpha)
        r_se = 1 / math.sqrt(n - 3) if n > 3 else math.nan
        return {
            "ccc": fisher_interval(lin.ccc, lin.fisher_se(n), alpha),
            "pearson_r": fisher_interval(lin.pearson_r, r_se, alpha),
            "location_shift": around(
                lin.location_shift, t_critical(alpha, n - 1) * lin.shift_se(n)
            ),
            "scale_shift": (math.sqrt(low), math.sqrt(high)),
        }

    def _settings(self) -> list[tuple[str, str]]:
        is_bootstrap = self._ci == "bootstrap"
        return [
            ("Intervals", f"bootstrap, {self._n_resamples} resamples" if is_bootstrap else "fisher")
        ]

    def _notes(self) -> list[str]:
        notes = [
            "ccc is precision (pearson_r) times accuracy. It rises with the spread of the "
            "subjects, so compare it only between similar samples.",
            "accuracy has no interval, as it is usually at its boundary of 1. It follows from "
            "location_shift (ideally 0) and scale_shift (ideally 1).",
        ]
        if self.nobs < 4:
            notes.append("Intervals need at least three rows, and that of pearson_r four.")
        return notes + self._sample.constant_notes("pearson_r and the intervals are undefined")

    def plot(self, ax: "Axes | None" = None) -> "Axes":
        """Draw the first method against the second on equal axes. Returns the Axes."""
        from ..graphics.comparison import identity_plot
        from ..graphics.points import method_points

        shown = format_with_bounds(self._lin.ccc, *self.conf_int().loc["ccc"])
        title = "CCC {} (95% interval {} to {})".format(*shown)
        return identity_plot(ax, method_points(self._sample), title)
