"""What a report was asked for."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import TypedDict

from numpy.typing import ArrayLike

from ..errors import AgreemodError, warn
from ..indices.accuracy import Bound
from ..inputs.formulas.formula import DOT, parse_formula
from ..inputs.frames import ColumnOrArray
from ..messages import for_command, for_readers, option
from ..options import Seed, check_count, check_flag, check_share, is_number
from ..wording import show
from .formats.document import Paragraph

# These may be a dict, with a value for each outcome or group.
FOR_EACH_SECTION = ("acceptable", "unit", "reference")


class Common(TypedDict):
    pair: tuple[str, str] | None
    subset: ArrayLike | None
    missing: str
    engine: str


class Design(TypedDict):
    scale: str
    subject: ColumnOrArray | None
    replicates: str


@dataclass(frozen=True)
class Request:
    """The options of `report`, which documents them.

    An analysis gets one formula and plain values, whatever the report as a whole was given.
    `history` are sentences on what the command did to the table first, and `also_used` the columns
    that it read for that. With `by_command`, advice names flags and not Python's options.
    """

    formula: str
    acceptable: float | tuple[float, float] | None = None
    scale: str = "difference"
    coverage: float = 0.95
    subject: ColumnOrArray | None = None
    replicates: str = "paired"
    time: ColumnOrArray | None = None
    exclusion: float = 0
    max_depth: int | None = None
    weights: ColumnOrArray | None = None
    pair: tuple[str, str] | None = None
    subset: ArrayLike | None = None
    missing: str = "drop"
    engine: str = "formulaic"
    rng: Seed = 0
    robust: bool | None = None
    holdout: float | None = None
    reference: str | None = None
    unit: str | None = None
    title: str | None = None
    by: ColumnOrArray | None = None
    calibration: bool = False
    levels: ArrayLike | None = None
    within: Bound | list[Bound] | None = None
    grid: str | None = None
    protocol: str | None = None
    cuts: float | ArrayLike | None = None
    regression: bool = False
    sd: str | None = None
    history: tuple[str, ...] = ()
    also_used: tuple[str, ...] = ()
    by_command: bool = False
    by_names: tuple[str, ...] = ()

    def __post_init__(self) -> None:
        if self.time is None and self.exclusion != 0:
            raise AgreemodError(
                "exclusion is for trending, which needs "
                + option("subject")
                + " and "
                + option("time")
                + " too."
            )
        if self.robust is not None:
            check_flag("robust", self.robust)
        if self.holdout is not None and not (is_number(self.holdout) and self.holdout == 0):
            check_share("holdout", self.holdout)
        if self.max_depth is not None:
            check_count("max_depth", self.max_depth, 0)
        check_flag("calibration", self.calibration)
        check_flag("regression", self.regression)
        for name in ("unit", "title", "sd"):
            value = getattr(self, name)
            if not isinstance(value, str | None) and not (
                name == "unit" and isinstance(value, Mapping)
            ):
                raise AgreemodError(f"{name} must be text; got {show(value)}.")

    def warn_of_tree_options(self) -> None:
        """For a formula without covariates. holdout=0 asks for nothing."""
        for name, is_given in (
            ("max_depth", self.max_depth is not None),
            ("holdout", self.holdout),
        ):
            if is_given:
                warn(option(name) + " has no effect, as the formula has no covariates for a tree.")

    @property
    def has_regression(self) -> bool:
        return self.regression or self.sd is not None

    @property
    def common(self) -> Common:
        return Common(pair=self.pair, subset=self.subset, missing=self.missing, engine=self.engine)

    @property
    def design(self) -> Design:
        return Design(scale=self.scale, subject=self.subject, replicates=self.replicates)

    def ignores(self, name: str | None, columns: Sequence[str]) -> bool:
        """Whether a file's column is among the data's `columns`, and plays no part.

        One that is gone, as a long table's values are, may have become the readings.
        """
        heirs = [each for each in columns if each == name or each.startswith(f"{name}_")]
        has_dot = any(DOT in each.terms for each in parse_formula(self.formula).right)
        if name is None or not heirs or has_dot or name in self.also_used:
            return False
        roles = [
            self.sd,
            self.subject,
            self.time,
            self.weights,
            *self.by_names,
            *(self.pair or ()),
            "mean",
        ]
        used = " ".join([self.formula, *(role for role in roles if isinstance(role, str))])
        return not any(re.search(rf"(?<!\w){re.escape(each)}(?!\w)", used) for each in heirs)

    def paragraph(self, text: str, style: str, start: str = "") -> Paragraph:
        """`text` may advise an option, which only the terminal shows. `start` is kept whole."""
        for_page = f"{start} {for_readers(text)}".strip()
        return Paragraph(for_page, style, in_terminal=f"{start} {self.spelled(text)}".strip())

    def spelled(self, text: str) -> str:
        """With any option in it as this report's user would type it."""
        return for_command(text) if self.by_command else str(text)
