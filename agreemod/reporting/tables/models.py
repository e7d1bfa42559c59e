"""Regressions side by side, as a journal prints them."""

import math
from collections.abc import Iterator

import numpy as np

from ...core.block import Block
from ...core.formatting import p_in_cell, percent
from ...core.rounding import Rounding
from ...limits.regression.fitted import Regression
from ...limits.regression.results import RegressionResults
from ...limits.regression.wording import untested
from .coefficients import Line, lines_of, printed_figures
from .layout import Layout

_SECTIONS = {"bias": "Bias", "average": "", "log_sd": "SD, as ratios", "sd": "SD terms"}
_ERRORS = {
    "nonrobust": "Model-based",
    "HC3": "Robust (HC3)",
    "HC0": "Robust (HC0)",
    "cluster": "Clustered",
    "jackknife": "Jackknife",
}
_METHODS = {"ml": "ML", "reml": "REML", "mixed": "Mixed model"}


def _p(pvalue: float) -> str:
    return "" if math.isnan(pvalue) else p_in_cell(pvalue)


def _errors(regression: Regression) -> str:
    is_mixed = regression.estimator.models_subjects
    return "Kenward-Roger" if is_mixed else _ERRORS[regression.options.cov_type]


class ModelsTable:
    def __init__(self, layout: Layout) -> None:
        self._layout, shown = layout, set(layout.params)
        sources = [each.source for each in layout.entries]
        self._fits = [each for each in sources if isinstance(each, RegressionResults)]
        self._own_lines = [
            {
                line: label
                for line, label, params in lines_of(each.regression, layout.labels)
                if shown.intersection(params)
            }
            for each in self._fits
        ]
        self._figures = [printed_figures(each.regression, layout.alpha) for each in self._fits]
        self._anovas = [each.anova["pvalue"] for each in self._fits]
        self._pvalues = [each.pvalues.drop(untested(each.regression)) for each in self._fits]

    def _lines(self) -> list[Line]:
        """A term's lines stay together, whichever model brings each."""
        lines = list(dict.fromkeys(line for own in self._own_lines for line in own))
        terms = {term: k for k, term in enumerate(dict.fromkeys(each.term for each in lines))}
        return sorted(
            lines, key=lambda k: (not k.term.endswith(":Intercept"), terms[k.term], not k.is_test)
        )

    def _cells(self, line: Line) -> list[str]:
        """An estimate and a p-value for each model."""
        names = {k: own[line] for k, own in enumerate(self._own_lines) if line in own}
        figures = {k: self._figures[k][name] for k, name in names.items() if not line.is_test}
        digits, cells = self._layout.digits, []
        rounding = line.rounding(figures.values()) if digits is None else Rounding(digits)
        for k in range(len(self._fits)):
            if k in figures:
                cells += [rounding.cell(figures[k]), _p(self._pvalues[k].get(names[k], math.nan))]
            else:
                cells += ["", _p(self._anovas[k][names[k]]) if k in names else ""]
        return cells

    def _body(self, lines: list[Line]) -> Iterator[list[str]]:
        interval = f"({percent(1 - self._layout.alpha)} CI)"
        for part, heading in _SECTIONS.items():
            own = [each for each in lines if each.part == part]
            if own and heading:
                yield [f"{heading} {interval}", *[""] * (2 * len(self._fits))]
                yield from ([f"  {each.words}", *self._cells(each)] for each in own)
            elif own:
                varies = any(each.regression.sd.terms for each in self._fits)
                words = own[0].words or "SD" + " at average covariates" * varies
                yield [f"{words} {interval}", *self._cells(own[0])]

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
        layout, lines = self._layout, self._lines()
        rows = list(self._body(lines))
        units = [each.unit_of(next(iter(each.first.figures))) for each in layout.entries]
        for name, cells in [*[("Unit", units)] * any(units), *self._foot(), *layout.test_columns()]:
            rows.append([name, *(each for cell in cells for each in (cell, ""))])
        notes = ["An overall p is the type II test of the term."] * any(k.is_test for k in lines)
        if len({each.nobs for each in self._fits}) > 1 and any(row[0] == "AIC" for row in rows):
            notes.append("AIC compares only models of the same rows.")
        headers = ["", *(each for name in layout.names() for each in (name, "p"))]
        return Block(caption, headers, rows, 1, " ".join(notes), range(2, len(headers), 2))
