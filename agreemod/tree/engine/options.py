"""How a tree is grown: the checked options, and what each method makes of them."""

import math
from dataclasses import dataclass

from ...errors import AgreemodError
from ...numerics.parallel import Runner
from ...options import check_choice, check_share
from .scores import TARGETS


@dataclass(frozen=True)
class TreeOptions:
    """`runner` is given when p-values come from permutations. `max_depth` may be infinite."""

    method: str = "ctree"
    target: str = "both"
    alpha: float = 0.05
    min_size: int = 10
    min_split: int = 25
    max_depth: float = math.inf
    statistic: str = "quadratic"
    adjust: str = "sidak"
    n_permutations: int = 9999
    ties: str = "values"
    trim: float = 0.1
    runner: Runner | None = None
    robust: bool = False

    def __post_init__(self) -> None:
        check_choice("method", self.method, ("ctree", "disttree", "mob"))
        check_choice("target", self.target, TARGETS)
        check_choice("statistic", self.statistic, ("quadratic", "maximum"))
        check_choice("adjust", self.adjust, ("sidak", "bonferroni", "none"))
        check_choice("ties", self.ties, ("values", "rows"))
        check_share("alpha", self.alpha, or_one=True)
        if check_share("trim", self.trim) > 0.5:
            raise AgreemodError(f"trim is cut from each end, so at most 0.5; got {self.trim}.")
        if self.is_mob and self.statistic == "maximum":
            raise AgreemodError(
                "method='mob' has only the quadratic statistic. Use statistic='maximum' with "
                "method='ctree' or 'disttree'."
            )

    @property
    def is_mob(self) -> bool:
        return self.method == "mob"

    def smallest_child(self, n: int) -> int:
        return self.min_size if self.is_mob else max(self.min_size, math.ceil(0.01 * n))

    def trimmed(self, n: int) -> int:
        """How many rows at each end MOB's test leaves out."""
        return max(math.ceil(self.trim * n), self.min_size)

    def is_significant(self, pvalue: float) -> bool:
        return pvalue <= self.alpha
