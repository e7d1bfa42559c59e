"""Whether agreement is acceptable. It is decided here; the text, tables and export only read it."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Any

from ..core.formatting import in_words
from ..limits.results import BlandAltmanResults


@dataclass(frozen=True)
class Shortfall:
    """An exception to the overall verdict. `kind` is "level" or "subgroup"."""

    kind: str
    where: str


@dataclass(frozen=True)
class Verdict:
    """For one pair. `outside` names the limits beyond the margin, `uncertain` their intervals."""

    overall: bool
    outside: tuple[str, ...]
    uncertain: tuple[str, ...]
    exceptions: tuple[Shortfall, ...]

    @classmethod
    def of(
        cls, limits: BlandAltmanResults, margin: tuple[float, ...], exceptions: Iterable[Shortfall]
    ) -> "Verdict":
        (low, high), frame = margin, limits.summary_frame()

        def beyond(lower: float, upper: float) -> tuple[str, ...]:
            sides = {"lower": lower >= low, "upper": upper <= high}
            return tuple(side for side, is_inside in sides.items() if not is_inside)

        lower, upper = frame.loc["loa_lower"], frame.loc["loa_upper"]
        return cls(
            bool(limits.within_acceptable),
            beyond(lower["estimate"], upper["estimate"]),
            beyond(lower["lower"], upper["upper"]),
            tuple(exceptions),
        )

    @property
    def acceptable(self) -> bool:
        return self.overall and not self.exceptions

    @property
    def cell(self) -> str:
        if self.overall:
            return "in part" if self.exceptions else "yes"
        return "no" if self.outside else "not shown"

    def reason(self, margin: str) -> str:
        """Why the overall limits and their intervals do or do not pass."""
        if len(self.outside) == 2:
            return f"both limits lie outside {margin}"
        if self.outside:
            return f"the {self.outside[0]} limit lies outside {margin}"
        if not self.uncertain:
            return f"both limits and their intervals lie inside {margin}"
        reach = f"the {self.uncertain[0]} limit's interval reaches"
        if len(self.uncertain) == 2:
            reach = "both intervals reach"
        return f"the limits lie inside {margin}, but {reach} beyond it"

    def exceptions_in_words(self) -> str:
        """A clause about "agreement". Only an estimate fails; an interval leaves it not shown."""
        levels, subgroups = (
            [f"where {each.where}" for each in self.exceptions if each.kind == kind]
            for kind in ("level", "subgroup")
        )
        clauses = [f"is not shown to be acceptable {in_words(levels)}"] if levels else []
        clauses += [f"fails {'; and '.join(subgroups)}"] if subgroups else []
        return ", and ".join(clauses)


CELLS_EXPLAINED = (
    'Acceptable is "no" if a limit lies outside the margin, "not shown" if the evidence falls '
    'short, and "in part" if there is an exception.'
)


def exported(
    sections: Mapping[str | None, Mapping[str, Verdict]], is_complete: bool
) -> dict[str, Any] | None:
    """Unless it `is_complete`, a section with a margin has no verdict, and so nothing passes."""
    verdicts = [(k, pair, each) for k, pairs in sections.items() for pair, each in pairs.items()]
    if not verdicts:
        return None
    overall = is_complete and all(each.overall for *_, each in verdicts)
    exceptions = [
        {"section": section, "pair": pair, "kind": each.kind, "where": each.where}
        for section, pair, verdict in verdicts
        for each in verdict.exceptions
    ]
    return {"overall": overall, "exceptions": exceptions, "acceptable": overall and not exceptions}
