"""Figures and phrases for a reader who has never seen Python."""

import math
from collections.abc import Iterator, Sequence

from ..core.formatting import UNDEFINED, in_words, observed_percent
from ..core.results import Results
from ..core.rounding import Printer, Rounding, rounded
from ..errors import plural
from ..limits.levels.course import LINES
from .formats.document import Paragraph


def figure_of(results: Results, name: str, times: float = 1) -> tuple[float, float, float]:
    low, high = results.conf_int().loc[name]
    return times * results.params[name], times * low, times * high


def after_number(unit: str) -> str:
    return unit if unit in ("", "%") else f" {unit}"


def in_sentence(figure: Sequence[float], unit: str = "", rounding: Rounding | None = None) -> str:
    value, low, high = map((rounding or Rounding.of([figure])).number, figure)
    if value == UNDEFINED:
        return value
    interval = "" if UNDEFINED in (low, high) else f" (95% CI {low} to {high})"
    return value + after_number(unit) + interval


def index_figures(figure: Sequence[float], fewest: int = 2) -> list[str]:
    """An index of at most 1, with the digits that keep it from seeming perfect."""
    while fewest < 9 and round(figure[0], fewest) >= 1 > figure[0]:
        fewest += 1
    return rounded(figure[0], figure[1], figure[2], fewest=fewest)


def index_in_sentence(figure: Sequence[float]) -> str:
    value, low, high = index_figures(figure)
    return value if UNDEFINED in (value, low, high) else f"{value} (95% CI {low} to {high})"


def in_cell(figure: Sequence[float], apart_from: Sequence[float] = ()) -> str:
    return Rounding.of([figure], apart_from=apart_from).cell(figure)


def unit_of_limits(scale: str, unit: str) -> str:
    return {"percent": "%", "ratio": ""}.get(scale, unit)


def bracketed(label: str, unit: str) -> str:
    return f"{label} ({unit})" if unit else label


def limit_headers(scale: str) -> list[str]:
    return ["Geometric mean ratio" if scale == "ratio" else "Bias", "Lower limit", "Upper limit"]


def printer_of(limits: Results, margin: Sequence[float] = ()) -> Printer:
    return Printer(limits.model.sample, limits.params.get("sd"), margin)


def limit_figures(limits: Results) -> list[tuple[float, float, float]]:
    return [figure_of(limits, name) for name in LINES]


def limit_cells(limits: Results, margin: Sequence[float] = ()) -> list[str]:
    return printer_of(limits, margin).cells(limit_figures(limits))


def unbounded_notes(
    fits: Sequence[Results], figures: Sequence[Sequence[float]] | None = None
) -> Iterator[Paragraph]:
    """Why a bound is given as unbounded, if one is. `figures` are by default each fit's limits."""
    for fit in fits:
        bounded = map(printer_of(fit).bounded, limit_figures(fit) if figures is None else figures)
        if any(math.isinf(bound) for figure in bounded for bound in figure):
            sample = fit.model.sample
            why = "a few large differences make the spread too uncertain"
            if sample.n_subjects < 10:
                why = f"there are too few {'rows' if sample.subject is None else 'subjects'}"
            yield Paragraph(
                f'An interval marked "unbounded" cannot be bounded on that side, because {why}.',
                "note",
            )
            return


def limits_title(what: str, unit: str) -> str:
    return f"{what}{f', in {unit}' if unit else ''}, with 95% confidence intervals"


def limits_in_words(limits: Results, unit: str, margin: Sequence[float] = ()) -> str:
    """The number of pairs, the bias, the SD and both limits."""
    sample, printer, figures = (
        limits.model.sample,
        printer_of(limits, margin),
        limit_figures(limits),
    )
    unit, rounding = unit_of_limits(sample.scale, unit), printer.rounding(figures)
    bias, lower, upper = (in_sentence(printer.bounded(each), unit, rounding) for each in figures)
    what = {
        "difference": f"the bias (mean of {sample.label})",
        "ratio": f"the geometric mean of the ratio {sample.label}",
        "percent": f"the bias (mean of {' - '.join(sample.names)}, in percent of the pair's mean)",
    }[sample.scale]
    sd = rounding.number(limits.params["sd"]) + after_number(unit)
    size = plural(sample.n, "row" if sample.unpaired else "pair")
    if sample.subject is not None:
        size += f" from {plural(sample.n_subjects, 'subject')}"
    return (
        f"In {size}, {what} is {bias}, and the SD is {'a factor of ' * (sample.scale == 'ratio')}"
        f"{sd}. The lower limit of agreement is {lower} and the upper limit {upper}."
    )


def some(names: Sequence[str], noun: str) -> str:
    """By name, or by their number if they are many."""
    return in_words(names) if len(names) <= 4 else plural(len(names), noun)


def share_in_cell(results: Results, name: str) -> str:
    """In percent. The estimate never seems to reach a whole percent that it misses."""
    value, low, high = figure_of(results, name, 100)
    if math.isnan(value):
        return UNDEFINED
    return f"{observed_percent(value / 100).removesuffix('%')} ({low:.1f} to {high:.1f})"


def intervals_of_shares(has_subjects: bool) -> str:
    effective = " at the effective sample size, from the jackknife of subjects"
    return "Clopper-Pearson intervals" + (effective if has_subjects else "")
