"""The regression on the formula's covariates: its tables, its plots and its cautions."""

from collections.abc import Iterator
from dataclasses import replace
from functools import partial

import numpy as np

from ...core.block import Block
from ...core.cautions import Caution
from ...core.estimates import rows_block
from ...core.formatting import digits_for, format_df, in_words, p_in_cell
from ...errors import AgreemodError, UnsuitedError, message_of
from ...inputs.formulas.formula import parse_right_side
from ...limits.by_size.limits import LINES
from ...limits.regression.averaging import categories_of
from ...limits.regression.hypotheses import named_terms
from ...limits.regression.model import LoARegression
from ...wording import plural, significant
from ..formats.document import Paragraph, Part, Picture, Rank
from ..tables.coefficients import lines_of, printed_figures
from ..tables.labels import Labels
from ..topic import Cite, Topic, cautions_of
from ..words import bracketed, limit_headers, limits_title

_MOST_GROUPS = 12
_PARTS = {"bias": "Bias", "average": "SD", "log_sd": "SD, as a ratio"}


def _near_the_quartiles(values: np.ndarray) -> list[float]:
    """Rounded, but within the data, and with the digits that tell them apart."""
    quartiles = np.quantile(values, [0.25, 0.75], method="nearest").tolist()
    digits = digits_for(max(map(abs, quartiles)), float(np.ptp(values))) - 1
    short = [float(significant(each, digits)) for each in quartiles]
    return np.clip(short, values.min(), values.max()).tolist()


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
        figures = printed_figures(regression, 0.05)
        average = "At average covariates" if regression.sd.terms else "Constant"
        lines = [(k, label) for k, label, _ in lines_of(regression, Labels({})) if not k.is_test]
        rows = [
            [words, line.words or average, line.rounding([figures[label]]).cell(figures[label])]
            for part, words in _PARTS.items()
            for line, label in lines
            if line.part == part
        ]
        unit = "log ratios" if self.study.sample.scale == "ratio" else self.study.unit_of_limits
        title = limits_title("Coefficients of the regression", unit)
        note = f"R\N{SUPERSCRIPT TWO} is {self.fit.rsquared:.2f}." if regression.bias.terms else ""
        return Block(title, ["Part", "Term", "Estimate"], rows, 2, note)

    def _adjusted_limits(self) -> Block:
        study, regression = self.study, self.fit.regression
        rows = [(["Average subject"], self.fit.margins().table_rows(margin=study.acceptable)[0])]
        for name, values in regression.covariates.items():
            if (groups := categories_of(regression, name)) is not None:
                margins = self.fit.margins(name) if len(groups) <= _MOST_GROUPS else None
            elif isinstance(values, np.ndarray):
                margins = self.fit.margins(name, at={name: _near_the_quartiles(values)})
            else:  # Dates have no margins.
                margins = None
            found = [] if margins is None else margins.table_rows(margin=study.acceptable)
            rows += [([each.part_in_words], each) for each in found]
        headings = dict(zip(LINES, limit_headers(study.sample.scale), strict=True))
        title = limits_title("Adjusted bias and limits", study.unit_of_limits)
        block = rows_block(title, ["For"], rows, headings)
        note = (
            "The other covariates are at their average, so these limits leave out the variation "
            "that those explain. A numeric covariate is shown near its quartiles."
        )
        return replace(block.only([0, 2, 3, 4]), note=note if regression.covariates else "")

    def section(self) -> Iterator[Part]:
        study, fit = self.study, self.fit
        if fit.nobs != study.sample.n:
            yield Paragraph(
                f"This section uses the {plural(fit.nobs, 'row')} with every covariate."
            )
        for name, caution in cautions_of(fit).items():
            # The figures of a robust fit are in no table here.
            text = f"{caution.cause}." if name == "not_normal" else caution.finding
            yield study.request.paragraph(caution.in_report, "caution", text)
        if len(fit.anova):
            yield self._term_tests()
        yield self._coefficients()
        yield self._adjusted_limits()
        what = bracketed(study.sample.label, study.unit_of_limits)
        caption = f"The regression's bias and limits of {what}, with 95% confidence bands."
        if len(fit.regression.covariates) > 1:
            caption += " Each point is adjusted to the average of the other covariates."
        yield Picture("regression", caption, partial(fit.plot, unit=study.unit), (7, 3.9))
        caption = "Checks of the regression. A row that is named lies far from the rest."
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
