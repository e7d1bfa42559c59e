"""What a report was asked for."""

from dataclasses import dataclass
from typing import Any

from ..errors import AgreemodError, show
from ..options import Seed, check_flag, check_share, is_number


@dataclass(frozen=True)
class Request:
    """The options of `report`, which documents them.

    `history` are sentences on what the command did to the table first. With `by_command`, advice
    names flags and not Python's options.
    """

    formula: str
    acceptable: Any = None
    scale: str = "difference"
    coverage: float = 0.95
    subject: Any = None
    replicates: str = "paired"
    time: Any = None
    exclusion: float = 0
    max_depth: int | None = None
    weights: Any = None
    pair: tuple[str, str] | None = None
    subset: Any = None
    missing: str = "drop"
    engine: str = "formulaic"
    rng: Seed = 0
    robust: bool | None = None
    holdout: float | None = None
    reference: str | None = None
    unit: str | None = None
    title: str | None = None
    by: Any = None
    calibration: bool = False
    levels: Any = None
    within: Any = None
    history: tuple[str, ...] = ()
    by_command: bool = False

    def __post_init__(self) -> None:
        if self.time is None and self.exclusion != 0:
            raise AgreemodError("exclusion is for trending, which needs subject= and time= too.")
        if self.time is not None and self.weights is not None:
            raise AgreemodError(
                "Trending follows single readings, so time= cannot go with weights=."
            )
        if self.robust is not None:
            check_flag("robust", self.robust)
        if self.holdout is not None and not (is_number(self.holdout) and self.holdout == 0):
            check_share("holdout", self.holdout)
        check_flag("calibration", self.calibration)
        for name in ("unit", "title"):
            if not isinstance(value := getattr(self, name), str | None):
                raise AgreemodError(f"{name} must be text; got {show(value)}.")

    @property
    def common(self) -> dict[str, Any]:
        """The options of every model."""
        return {name: getattr(self, name) for name in ("pair", "subset", "missing", "engine")}

    def how(self, python: str, flag: str) -> str:
        return flag if self.by_command else python
