"""Limits of agreement in each of several subgroups, as trees and `ba_test` report them."""

from abc import abstractmethod
from functools import cached_property
from typing import TYPE_CHECKING, Any

from ..core.block import Block
from ..core.formatting import format_with_bounds, percent
from ..core.results import Estimate, Results
from ..limits.normal import LIMIT_NAMES, NormalLimits, Spread
from ..limits.repeated import paired_replicates
from ..limits.scales import report_bounds, report_estimates
from ..numerics.arrays import Array
from ..numerics.distributions import Interval
from ..numerics.moments import standardise

if TYPE_CHECKING:
    from ..graphics.subgroups import Subgroup


class SubgroupResults(Results):
    """Results whose parameters are ``bias[name]``, ``sd[name]`` and so on."""

    _coverage: float

    @abstractmethod
    def _subgroup_rows(self) -> dict[str, Array]: ...

    def _limits_of(self, rows: Array) -> NormalLimits:
        sample = self._sample
        diff = sample.diff[rows]
        if sample.subject is None:
            standard = standardise(diff, sample.resolution)
            spread = Spread.of_single(len(rows), standard.mean, standard.sd)
        else:
            spread = paired_replicates(diff, sample.subject.values[rows], sample.resolution).spread
        return NormalLimits.standard(spread, self._coverage, sample.subject is not None)

    @cached_property
    def _subgroups(self) -> dict[str, NormalLimits]:
        return {name: self._limits_of(rows) for name, rows in self._subgroup_rows().items()}

    def _estimate(self) -> dict[str, Estimate]:
        estimates = {
            f"{quantity}[{name}]": estimate
            for name, limits in self._subgroups.items()
            for quantity, estimate in limits.estimates().items()
        }
        return report_estimates(self._sample, estimates)

    def _bounds(self, alpha: float) -> dict[str, Interval]:
        bounds = {
            f"{quantity}[{name}]": interval
            for name, limits in self._subgroups.items()
            for quantity, interval in limits.bounds(alpha).items()
        }
        return report_bounds(self._sample, bounds)

    def _subgroups_block(self, title: str, heading: str, alpha: float) -> Block:
        """Three lines for each subgroup: its estimates, and their lower and upper bounds."""
        bounds, level = self._bounds(alpha), percent(1 - alpha)
        has_subjects = self._sample.subject is not None
        lines = []
        for name, rows in self._subgroup_rows().items():
            keys = [f"{quantity}[{name}]" for quantity in LIMIT_NAMES]
            cells = [format_with_bounds(self._estimates[key].value, *bounds[key]) for key in keys]
            estimates, lower, upper = zip(*cells, strict=True)
            sizes = [str(len(rows)), *([str(self._subgroups[name].spread.n_units)] * has_subjects)]
            blank = [""] * len(sizes)
            lines.append([name, *sizes, *estimates])
            lines += [[f"  lower {level}", *blank, *lower], [f"  upper {level}", *blank, *upper]]
        return Block(title, [heading, "n", *(["subjects"] * has_subjects), *LIMIT_NAMES], lines)

    def _degenerate_notes(self) -> list[str]:
        spreads = {name: limits.spread for name, limits in self._subgroups.items()}
        single = [name for name, spread in spreads.items() if spread.n_units < 2]
        constant = [name for name, spread in spreads.items() if spread.sd == 0]
        notes = []
        if single:
            notes.append(f"One subject gives no SD, so the limits are NaN in: {_some(single)}.")
        if constant:
            notes.append(f"The differences are constant, so the SD is 0, in: {_some(constant)}.")
        return notes

    def _drawn_subgroups(
        self, titles: dict[str, tuple[str, str]], alpha: float
    ) -> "list[Subgroup]":
        """`titles` gives each subgroup's heading and rule."""
        from ..graphics.differences import limit_levels
        from ..graphics.subgroups import Subgroup

        params: Any = self.params.to_dict()
        bounds = self.conf_int(alpha)
        return [
            Subgroup(*titles[name], rows, limit_levels(params, bounds, suffix=f"[{name}]"))
            for name, rows in self._subgroup_rows().items()
        ]


def _some(names: list[str]) -> str:
    return ", ".join(names[:10]) + (f" and {len(names) - 10} more" if len(names) > 10 else "")
