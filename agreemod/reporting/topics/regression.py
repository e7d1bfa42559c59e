"""The regression on the formula's covariates: its tables, its plots and its cautions."""

from collections.abc import Iterator
from dataclasses import replace
from functools import partial

import numpy as np

from ...core.block import Block
from ...core.cautions import Caution
from ...core.estimates import rows_block
from ...core.formatting import format_df, in_words, p_in_cell
from ...errors import AgreemodError, UnsuitedError, message_of
from ...inputs.formulas.formula import parse_right_side
from ...limits.by_size.limits import LINES
from ...limits.regression.averaging import categories_of
from ...limits.regression.hypotheses import named_terms
from ...limits.regression.model import LoARegression
from ...limits.regression.wording import untested
from ...wording import plural, significant
from ..formats.document import Paragraph, Part, Picture, Rank
from ..tables.labels import Labels
from ..topic import Cite, Topic, cautions_of
from ..words import bracketed, figure_of, in_cell, limit_headers, limits_title

_MOST_GROUPS = 12


class RegressionTopic(Topic):
    title = "Regression"
    rank = Rank.ASKED

    def applies(self) -> bool:
        return self.study.request.has_regression

    def run(self) -> None:
        study, request = self.study, self.study.request
        study.require_one_pair()
        if request.weights is not None or study.sample.unpaired:
            raise UnsuitedError("It needs one pair of readings in each row, and takes no weights.")
        sd = "~ 1" if request.sd is None else request.sd
        model = LoARegression.from_formula(
            study.with_covariates,  # type: ignore[arg-type]
            study.data,
            sd=sd,
            scale=request.scale,
            subject=request.subject,
            **request.common,
        )
        is_constant = not any(each.terms for each in parse_right_side("sd", sd))
        self.is_mixed = request.subject is not None and is_constant and not request.robust
        try:
            self.fit = model.fit(
                method="mixed" if self.is_mixed else "reml",
                coverage=request.coverage,
                robust=bool(request.robust),
            ).along(study.x)
        except AgreemodError as error:
            raise UnsuitedError(message_of(error)) from None
        self.results["regression"] = self.fit

    def cautions(self) -> dict[str, Caution]:
        """They stand in its own section."""
        return {}

    def _term_tests(self) -> Block:
        anova, rows = self.fit.anova, []
        for label, term, _, start in named_terms(self.fit.regression):
            statistic, *dfs, pvalue = anova.loc[label]
            test = [f"F({format_df(*dfs)}) = {significant(statistic, 3)}", p_in_cell(pvalue)]
            words = Labels({}).term(label, term)
            rows.append(
                ["SD" if start else "Bias", words, *(["no test", ""] if np.isnan(pvalue) else test)]
            )
        return Block(
            "Tests of the regression's terms (type II)", ["Part", "Term", "Test", "p"], rows, 2
        )

    def _coefficients(self) -> Block:
        regression = self.fit.regression
        names, rows = regression.problem.names, []
        words = {
            names[start + k]: Labels({}).coefficient(names[start + k], term, place)
            for _, term, _, start in named_terms(regression)
            for place, k in enumerate(term.positions)
        }
        for name in names:
            part, figure = "Bias", figure_of(self.fit, name)
            if name.startswith("log_sd:"):
                part = "SD" if name in untested(regression) else "SD, as a ratio"
                figure = tuple(np.exp(figure).tolist())
            rows.append([part, words.get(name, "Intercept"), in_cell(figure)])
        unit = "log ratios" if self.study.sample.scale == "ratio" else self.study.unit_of_limits
        title = limits_title("Coefficients of the regression", unit)
        note = f"R\N{SUPERSCRIPT TWO} is {self.fit.rsquared:.2f}." if regression.bias.terms else ""
        return Block(title, ["Part", "Term", "Estimate"], rows, 2, note)

    def _adjusted_limits(self) -> Block:
        study, regression = self.study, self.fit.regression
        rows = [(["Average subject"], self.fit.margins().table_rows(margin=study.acceptable)[0])]
        for name, values in regression.covariates.items():
            groups = categories_of(regression, name)
            if groups is None and not isinstance(values, np.ndarray):  # Dates have no margins.
                continue
            if groups is None or len(groups) <= _MOST_GROUPS:
                quartiles = (
                    ()
                    if groups is not None
                    else np.quantile(values, [0.25, 0.75], method="nearest")
                )
                at = (
                    {name: [float(significant(each, 3)) for each in quartiles]}
                    if len(quartiles)
                    else None
                )
                found = self.fit.margins(name, at=at).table_rows(margin=study.acceptable)
                rows += [([each.part_in_words], each) for each in found]
        headings = dict(zip(LINES, limit_headers(study.sample.scale), strict=True))
        title = limits_title("Adjusted bias and limits", study.unit_of_limits)
        block = rows_block(title, ["For"], rows, headings)
        note = (
            "The other covariates are at their average, so these limits leave out the variation "
            "that those explain. A number is shown near its quartiles."
        )
        return replace(block.only([0, 2, 3, 4]), note=note if regression.covariates else "")

    def section(self) -> Iterator[Part]:
        study, fit = self.study, self.fit
        if fit.nobs != study.sample.n:
            yield Paragraph(
                f"This section uses the {plural(fit.nobs, 'row')} with every covariate."
            )
        for caution in cautions_of(fit).values():
            yield study.request.paragraph(caution.in_report, "caution", caution.finding)
        if len(fit.anova):
            yield self._term_tests()
        yield self._coefficients()
        yield self._adjusted_limits()
        what = bracketed(study.sample.label, study.unit_of_limits)
        caption = f"The regression's bias and limits of {what}, with 95% confidence bands."
        if len(fit.regression.covariates) > 1:
            caption += " Each point is adjusted to the average of the other covariates."
        yield Picture("regression", caption, partial(fit.plot, unit=study.unit), (7, 3.9))
        caption = "Checks of the regression. Any rows that lie far from the rest are named."
        yield Picture(
            "regression-checks", caption, partial(fit.plot, kind="checks", unit=study.unit)
        )

    def methods(self, cite: Cite) -> Iterator[str]:
        regression = self.fit.regression
        bias, sd = (
            in_words([k.name for k in each.terms] or ["a constant"])
            for each in (regression.bias, regression.sd)
        )
        spread = f", and the log of their SD on {sd}" if regression.sd.terms else ""
        mixed = ", with a random intercept for each subject" if self.is_mixed else ""
        errors = {
            "HC3": "robust (HC3) standard errors",
            "jackknife": "standard errors from the jackknife of subjects",
        }.get(regression.options.cov_type) or (
            f"Kenward and Roger's standard errors {cite('Kenward and Roger 1997')} and "
            f"Satterthwaite's degrees of freedom {cite('Satterthwaite 1946')}"
        )
        yield (
            f"The differences were regressed on {bias}{spread}, by restricted maximum "
            f"likelihood{mixed}. Terms had type II tests, with {errors}."
        )
