"""A regression's coefficients for a reader: in words, and those of the log SD as ratios."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from ...core.rounding import Rounding
from ...limits.regression.fitted import Regression, coefficient_figures
from ...limits.regression.hypotheses import has_a_test_of_its_own, named_terms
from ...limits.regression.wording import untested
from .labels import Labels

# It stands for the log SD's intercept, which is the SD where every covariate is 0 and so can
# be absurd.
AVERAGE_SD = "log_sd:Intercept"


@dataclass(frozen=True)
class Line:
    """One coefficient of a term, or the test of the whole term. Models can share a line.

    `term` is the part and the term's words, such as "bias:Age".
    """

    term: str
    words: str
    is_test: bool = False

    @property
    def part(self) -> str:
        return "average" if self.term == AVERAGE_SD else self.term.partition(":")[0]

    def rounding(self, figures: Iterable[Sequence[float]]) -> Rounding:
        return Rounding.of(figures, fewest=2) if self.part == "log_sd" else Rounding.of(figures)


def lines_of(regression: Regression, labels: Labels) -> Iterator[tuple[Line, str, list[str]]]:
    """Each with the label of its figure or test, and the coefficients that it rests on."""
    names, are_sds = regression.problem.names, untested(regression)
    yield Line(AVERAGE_SD, labels.given.get(AVERAGE_SD, "")), AVERAGE_SD, [AVERAGE_SD]
    for name in (each for each in names if each.endswith(":Intercept") and each != AVERAGE_SD):
        yield Line(name, labels.given.get(name, "Intercept")), name, [name]
    for label, term, design, start in named_terms(regression):
        own, whole = [names[start + k] for k in term.positions], labels.term(label, term)
        key = f"{label.partition(':')[0]}:{whole}"
        if has_a_test_of_its_own(term, design):
            yield Line(key, f"{whole}, overall", is_test=True), label, own
        for place, name in enumerate(own):
            words = labels.coefficient(name, term, place) + ", the SD itself" * (name in are_sds)
            yield Line(key, words), name, [name]


def printed_figures(regression: Regression, alpha: float) -> dict[str, Sequence[float]]:
    """By label, each estimate with its bounds."""
    figures = coefficient_figures(regression.estimation, alpha)
    if regression.problem.link == "log":
        with np.errstate(over="ignore"):
            figures[regression.problem.p :] = np.exp(figures[regression.problem.p :])
    average = regression.sd_figures(regression.average_rows[1], alpha)[:, 0].tolist()
    return dict(zip(regression.problem.names, figures.tolist(), strict=True)) | {
        AVERAGE_SD: average
    }
