"""Regressions side by side, as a journal prints them."""

import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from ...core.block import Block
from ...core.formatting import p_in_cell, percent
from ...core.rounding import Rounding
from ...limits.regression.fitted import Regression
from ...limits.regression.hypotheses import named_terms
from ...limits.regression.results import RegressionResults
from ...limits.regression.wording import untested
from .layout import Layout

_SECTIONS = {"bias": "Bias", "log_sd": "SD, as ratios", "sd": "SD terms"}
_ERRORS = {
    "nonrobust": "Model-based",
    "HC3": "Robust (HC3)",
    "HC0": "Robust (HC0)",
    "cluster": "Clustered",
    "jackknife": "Jackknife",
}
_METHODS = {"ml": "ML", "reml": "REML", "mixed": "Mixed model"}


@dataclass(frozen=True)
class _Line:
    """One coefficient of a term, or the test of the whole term."""

    term: str
    words: str
    is_test: bool = False


def _p(pvalue: float) -> str:
    return "" if math.isnan(pvalue) else p_in_cell(pvalue)


def _errors(regression: Regression) -> str:
    is_mixed = regression.estimator.models_subjects
    return "Kenward-Roger" if is_mixed else _ERRORS[regression.options.cov_type]


def _lines_of(regression: Regression, layout: Layout) -> Iterator[tuple[_Line, str]]:
    """Each with the label of its figure in the Results, which models can spell differently."""
    labels, shown, names = layout.labels, layout.params, regression.problem.names
    for name in (each for each in names if each.endswith(":Intercept") and each in shown):
        words = "Intercept (the SD itself)" if name.startswith("log_sd") else "Intercept"
        yield _Line(name, labels.given.get(name, words)), name
    are_sds = untested(regression)
    for label, term, design, start in named_terms(regression):
        own, whole = [names[start + k] for k in term.positions], labels.term(label, term)
        key = f"{label.partition(':')[0]}:{whole}"
        if (len(own) > 1 or any(k.contains(term) for k in design.terms)) and {*own} & {*shown}:
            yield _Line(key, f"{whole}, overall", is_test=True), label
        for place, name in enumerate(own):
            if name in shown:
                words = labels.coefficient(name, term, place)
                yield _Line(key, words + ", the SD itself" * (name in are_sds)), name


class ModelsTable:
    def __init__(self, layout: Layout) -> None:
        self._layout = layout
        sources = [each.source for each in layout.entries]
        self._fits = [each for each in sources if isinstance(each, RegressionResults)]
        self._own_lines = [dict(_lines_of(k.regression, layout)) for k in self._fits]
        self._anovas = [each.anova["pvalue"] for each in self._fits]
        self._pvalues = [each.pvalues.drop(untested(each.regression)) for each in self._fits]

    def _lines(self) -> list[_Line]:
        """A term's lines stay together, whichever model brings each."""
        lines = list(dict.fromkeys(line for own in self._own_lines for line in own))
        terms = {term: k for k, term in enumerate(dict.fromkeys(each.term for each in lines))}
        return sorted(
            lines, key=lambda k: (not k.term.endswith(":Intercept"), terms[k.term], not k.is_test)
        )

    def _row(self, line: _Line) -> list[str]:
        layout, cells = self._layout, [f"  {line.words}"]
        names = {k: own[line] for k, own in enumerate(self._own_lines) if line in own}
        figures = {
            k: layout.entries[k].first.figures[v] for k, v in names.items() if not line.is_test
        }
        if line.term.startswith("log_sd:"):
            with np.errstate(over="ignore"):
                figures = {k: tuple(np.exp(each).tolist()) for k, each in figures.items()}
        digits = layout.digits
        rounding = Rounding.of(figures.values()) if digits is None else Rounding(digits)
        for k in range(len(self._fits)):
            if k in figures:
                cells += [rounding.cell(figures[k]), _p(self._pvalues[k].get(names[k], math.nan))]
            else:
                cells += ["", _p(self._anovas[k][names[k]]) if k in names else ""]
        return cells

    def _foot(self) -> Iterator[tuple[str, list[str]]]:
        regressions = [each.regression for each in self._fits]
        yield from self._layout.about_the_rows()
        yield "R\N{SUPERSCRIPT TWO}", [f"{each.rsquared:.3f}" for each in self._fits]
        aics = [math.nan if each.ignores_groups else each.criteria["aic"] for each in regressions]
        if not np.isnan(aics).all():
            yield "AIC", ["" if math.isnan(each) else f"{each:.1f}" for each in aics]
        titles = (
            _METHODS.get(k.options.method, k.estimator.title.capitalize()) for k in regressions
        )
        yield "Fitted by", list(titles)
        yield "Standard errors", list(map(_errors, regressions))

    def block(self, caption: str) -> Block:
        layout, lines, rows = self._layout, self._lines(), []
        blank = [""] * (2 * len(self._fits))
        for part, heading in _SECTIONS.items():
            if own := [each for each in lines if each.term.startswith(f"{part}:")]:
                rows += [
                    [f"{heading} ({percent(1 - layout.alpha)} CI)", *blank],
                    *map(self._row, own),
                ]
        units = [each.unit_of(next(iter(each.first.figures))) for each in layout.entries]
        for name, cells in [*[("Unit", units)] * any(units), *self._foot(), *layout.test_columns()]:
            rows.append([name, *(each for cell in cells for each in (cell, ""))])
        notes = ["An overall p is the type II test of the term."] * any(k.is_test for k in lines)
        if len({each.nobs for each in self._fits}) > 1 and any(row[0] == "AIC" for row in rows):
            notes.append("AIC compares only models of the same rows.")
        headers = ["", *(each for name in layout.names() for each in (name, "p"))]
        return Block(caption, headers, rows, 1, " ".join(notes), range(2, len(headers), 2))
