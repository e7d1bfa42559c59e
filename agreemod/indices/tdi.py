"""The total deviation index and the coverage probability."""

import math
from typing import TYPE_CHECKING, Self

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from ..core.formatting import percent
from ..core.model import PairModel
from ..core.results import Estimate, Results
from ..inputs.reading import Needs
from ..inputs.table import Data
from ..limits.scales import acceptable_range
from ..numerics.distributions import Interval, around, t_critical
from ..options import check_share

if TYPE_CHECKING:
    from matplotlib.axes import Axes


class TDI(PairModel):
    """The model of `tdi`, from arrays.

    Parameters
    ----------
    first, second : array_like
        The paired measurements. Without `second`, `first` holds the differences.
    missing
        As in `tdi`.

    Examples
    --------
    >>> import agreemod as am
    >>> data = am.datasets.load_pefr()
    >>> model = am.TDI(data["wright1"], data["mini1"])
    >>> model.fit().nobs
    17
    """

    _needs = Needs("tdi")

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
        """Total deviation index: the bound on the size of a given share of the differences.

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
        TDI
            Call its ``fit``.

        Notes
        -----
        The index and the coverage probability are exact for normal differences with the sample's
        bias and SD. ``msd`` is the mean of the squared differences.

        Examples
        --------
        >>> import agreemod as am
        >>> res = am.tdi("wright1 - mini1", am.datasets.load_pefr()).fit()
        >>> round(float(res.params["tdi"]), 2)
        63.86
        """
        common = {"pair": pair, "subset": subset, "missing": missing, "engine": engine}
        return cls._from_formula(formula, data, **common)

    def fit(
        self, *, coverage: float = 0.9, acceptable: float | tuple[float, float] | None = None
    ) -> "TDIResults":
        """Estimate the indices.

        Parameters
        ----------
        coverage : float
            The share of differences that lie within ± ``tdi``.
        acceptable : float or (float, float), optional
            The range whose share of the differences is ``coverage_probability``.

        Returns
        -------
        TDIResults

        Examples
        --------
        >>> import agreemod as am
        >>> res = am.tdi("wright1 - mini1", am.datasets.load_pefr()).fit(acceptable=78)
        >>> round(float(res.params["coverage_probability"]), 3)
        0.955
        """
        limits = None if acceptable is None else acceptable_range(acceptable)
        return TDIResults(self, check_share("coverage", coverage), limits)


def _standard_error(by_bias: float, by_sd: float, n: int) -> float:
    """The delta method, from the derivatives in bias and SD, both in units of the SD."""
    return math.hypot(by_bias / math.sqrt(n), by_sd / math.sqrt(2 * (n - 1)))


def _total_deviation(shift: float, coverage: float, n: int) -> tuple[float, float]:
    """The index and its standard error for differences N(shift, 1)."""
    from scipy.optimize import brentq

    shift = abs(shift)

    def shortfall(beyond: float) -> float:
        return float(special.ndtr(-beyond) + special.ndtr(-beyond - 2 * shift) - (1 - coverage))

    beyond = brentq(shortfall, -40, 40, xtol=1e-14)
    index = shift + beyond
    lean = math.tanh(shift * index)
    return index, _standard_error(lean, beyond + shift * (1 - lean), n)


def _probit_inside(low: float, high: float, n: int) -> tuple[float, float]:
    """The probit of P(low < Z < high) and its standard error, accurate in both tails."""
    if low + high > 0:
        low, high = -high, -low
    log_low = float(special.log_ndtr(low))
    if high > 0:
        probit = -float(special.ndtri_exp(np.logaddexp(log_low, special.log_ndtr(-high))))
    else:
        log_high = float(special.log_ndtr(high))
        share = -math.expm1(log_low - log_high)
        probit = float(special.ndtri_exp(log_high + math.log(share))) if share else -math.inf
    if math.isinf(probit):
        return probit, 0.0
    at_low, at_high = (math.exp(min(50, (probit - z) * (probit + z) / 2)) for z in (low, high))
    return probit, _standard_error(at_low - at_high, low * at_low - high * at_high, n)


class TDIResults(Results):
    """``params`` are ``msd``, ``tdi`` and ``coverage_probability``."""

    _title = "Total deviation index"

    def __init__(self, model: TDI, coverage: float, acceptable: Interval | None) -> None:
        super().__init__(model)
        self._coverage, self._acceptable = coverage, acceptable
        diff, n = self._sample.standard_diff(), self.nobs
        bias, sd = diff.mean, diff.sd
        self._is_constant = sd == 0
        msd = bias * bias + sd * sd * (n - 1) / n
        self._msd = Estimate(msd, sd * math.hypot(math.sqrt(2) * sd, 2 * bias) / math.sqrt(n))
        self._tdi, self._probit = Estimate(abs(bias), 0.0), Estimate(math.nan)
        if sd:
            index, se = _total_deviation(bias / sd, coverage, n)
            self._tdi = Estimate(index * sd, se * sd)
        if acceptable is not None and sd:
            low, high = ((bound - bias) / sd for bound in acceptable)
            self._probit = Estimate(*_probit_inside(low, high, n))
        elif acceptable is not None:
            slack = self._sample.resolution
            is_inside = acceptable[0] - slack <= bias <= acceptable[1] + slack
            self._probit = Estimate(math.inf if is_inside else -math.inf, 0.0)

    def _estimate(self) -> dict[str, Estimate]:
        probit = self._probit
        density = math.exp(-probit.value * probit.value / 2) / math.sqrt(2 * math.pi)
        probability = Estimate(float(special.ndtr(probit.value)), density * probit.se)
        return {"msd": self._msd, "tdi": self._tdi, "coverage_probability": probability}

    def _bounds(self, alpha: float) -> dict[str, Interval]:
        t = t_critical(alpha, self.nobs - 1)
        low, high = special.ndtr(around(self._probit.value, t * self._probit.se)).tolist()
        bounds = {"coverage_probability": (low, high)}
        for name, each in (("msd", self._msd), ("tdi", self._tdi)):
            factor = math.exp(min(700, t * each.se / each.value)) if each.value else 1
            bounds[name] = (each.value / factor, each.value * factor)
        return bounds

    def _settings(self) -> list[tuple[str, str]]:
        lines = [("Coverage", f"{percent(self._coverage)} of differences lie within +/- tdi")]
        if self._acceptable is not None:
            lines.append(("Acceptable", "{:.6g} to {:.6g}".format(*self._acceptable)))
        return lines

    def _notes(self) -> list[str]:
        notes = ["tdi and coverage_probability assume normal differences."]
        if self._acceptable is None:
            notes.append("coverage_probability is NaN, as acceptable was not given.")
        if self._is_constant:
            notes.append("The differences are constant, so tdi is the size of the bias.")
        return notes

    def plot(self, ax: "Axes | None" = None) -> "Axes":
        """Draw the differences, ± the index, and the acceptable range. Returns the Axes."""
        from ..graphics.differences import Level, difference_plot
        from ..graphics.points import difference_points

        low, high = self._bounds(0.05)["tdi"]
        label, value = f"{percent(self._coverage)} TDI", self._tdi.value
        levels = [
            Level(label, -value, "limit", (-high, -low)),
            Level(label, value, "limit", (low, high)),
        ]
        return difference_plot(ax, difference_points(self._sample), levels, self._acceptable)
