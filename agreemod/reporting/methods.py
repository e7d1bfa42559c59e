"""The methods paragraph of a report, for an author to adapt, and its references."""

import math
from collections.abc import Iterator

import numpy as np

from .._version import __version__
from ..core.formatting import in_words, percent
from ..errors import plural
from ..numerics.distributions import z_critical
from ..numerics.normality import normality_test_name
from .analysis import Analysis
from .answer import acceptable_of, range_in_words
from .checks import Checks
from .formats.document import Paragraph, Section

_SOURCES = {
    "limits": (
        "Bland JM, Altman DG. Measuring agreement in method comparison studies. Stat Methods Med "
        "Res 1999;8:135-160."
    ),
    "repeated": (
        "Bland JM, Altman DG. Agreement between methods of measurement with multiple "
        "observations per individual. J Biopharm Stat 2007;17:571-582."
    ),
    "exact": (
        "Carkeet A. Exact parametric confidence intervals for Bland-Altman limits of agreement. "
        "Optom Vis Sci 2015;92:e71-e80."
    ),
    "mover": (
        "Zou GY. Confidence interval estimation for the Bland-Altman limits of agreement with "
        "multiple observations per individual. Stat Methods Med Res 2013;22:630-642."
    ),
    "bonett": (
        "Bonett DG. Approximate confidence interval for standard deviation of nonnormal "
        "distributions. Comput Stat Data Anal 2006;50:775-782."
    ),
    "ccc": (
        "Lin LI. A concordance correlation coefficient to evaluate reproducibility. Biometrics "
        "1989;45:255-268."
    ),
    "overall": (
        "Barnhart HX, Haber M, Song J. Overall concordance correlation coefficient for "
        "evaluating agreement among multiple observers. Biometrics 2002;58:1020-1027."
    ),
    "icc": (
        "McGraw KO, Wong SP. Forming inferences about some intraclass correlation coefficients. "
        "Psychol Methods 1996;1:30-46."
    ),
    "coat": (
        "Karapetyan S, Zeileis A, Henriksen A, Hapfelmeier A. Tree models for assessing "
        "covariate-dependent method agreement with an application to physical activity "
        "measurements. J R Stat Soc Ser C 2025."
    ),
    "passing_bablok": (
        "Passing H, Bablok W. A new biometrical procedure for testing the equality of "
        "measurements from two different analytical methods. J Clin Chem Clin Biochem "
        "1983;21:709-720."
    ),
    "deming": (
        "Linnet K. Evaluation of regression procedures for methods comparison studies. Clin Chem "
        "1993;39:424-432."
    ),
    "trending": (
        "Critchley LA, Lee A, Ho AM. A critical review of the ability of continuous cardiac "
        "output monitors to measure trends in cardiac output. Anesth Analg 2010;111:1180-1192."
    ),
}
_SCALES = {
    "difference": "differences",
    "percent": "differences as a percentage of the pair mean",
    "ratio": "log ratios, transformed back",
}


class Citations:
    """Sources, numbered in the order of their first use."""

    def __init__(self) -> None:
        self._used: dict[str, int] = {}

    def __call__(self, key: str) -> str:
        return f"[{self._used.setdefault(key, len(self._used) + 1)}]"

    def section(self) -> Section:
        entries = [
            Paragraph(f"[{k}] {_SOURCES[key]}", "reference") for key, k in self._used.items()
        ]
        return Section("References", entries, brief=False)


def _design(analysis: Analysis, cite: Citations) -> Iterator[str]:
    sample, request, robust = analysis.sample, analysis.request, analysis.has_robust_limits
    who = f"{plural(sample.n, 'row')}, each taken as an independent subject"
    if sample.subject is not None:
        kind = (
            "unpaired replicates of a constant true value" if sample.unpaired else "repeated pairs"
        )
        who = f"{plural(sample.n, 'row')} from {plural(sample.n_subjects, 'subject')} ({kind})"
    dropped = (
        f", after leaving out {sample.n_dropped} with a missing value" if sample.n_dropped else ""
    )
    what = f"of {in_words(sample.names)}" if analysis.is_several else f"({sample.label})"
    yield f"Agreement {what} was assessed in {who}{dropped}."
    yield (
        f"Bland and Altman's {percent(request.coverage)} limits of agreement {cite('limits')} "
        "were the bias plus or "
        f"minus {z_critical(1 - request.coverage):.2f} standard deviations of the "
        f"{_SCALES[sample.scale]}."
    )
    if sample.subject is not None:
        weight = "subject" if robust or sample.unpaired else "row"
        source = cite("mover" if robust else "repeated")
        yield (
            "The variance was the sum of components between and within subjects, with each "
            f"{weight} counting equally {source}."
        )
    if robust and sample.subject is None:
        intervals = (
            "robust ones, which combine it with a modified Bonett interval for the standard "
            f"deviation {cite('bonett')} by the MOVER method {cite('mover')}"
        )
    elif robust:
        intervals = "robust ones, from a jackknife that left out one subject at a time"
    elif sample.subject is None:
        intervals = f"exact ones for normal differences (noncentral t) {cite('exact')}"
    else:
        intervals = f"MOVER intervals for normal differences {cite('mover')}"
    yield f"The bias has a 95% t interval, and the limits have {intervals}."
    if analysis.why_robust:
        yield (
            "The robust analysis was chosen after the checks, because its result differed "
            "materially."
        )
    if sample.unpaired and not analysis.is_several:
        yield "Each method's repeatability came from its within-subject standard deviation."
    elif not sample.unpaired:
        yield "The repeatability of each method was not assessed."


def _criterion(analysis: Analysis) -> Iterator[str]:
    if acceptable_of(analysis):
        share = (
            f", and at least {percent(analysis.request.coverage)} of the observed values did too"
            * analysis.has_robust_limits
        )
        yield (
            "Agreement was taken as acceptable if the outer confidence bounds of both limits lay "
            f"within {range_in_words(analysis)}{share} [authors: state whether this range was set "
            "beforehand, and why]."
        )
    elif analysis.request.acceptable is None:
        yield "No margin of agreement was given, so no verdict was reached."


def _checks(analysis: Analysis) -> Iterator[str]:
    sample, first = analysis.sample, next(iter(analysis.checks.values()))
    tests = dict.fromkeys(
        normality_test_name(fit.model.sample.n_subjects) for fit in analysis.pairs.values()
    )
    errors = " (with HC4 errors for the bias)" * analysis.has_robust_limits
    trends = (
        f", and the bias and the spread by regression on {first.level}{errors}"
        if sample.readings
        else ""
    )
    yield f"Normality was checked by the {' or '.join(tests)} test{trends}."
    for label, checks in analysis.checks.items():
        yield f"{f'For {label}, the' if analysis.is_several else 'The'} checks {_outcomes(checks)}."


def _outcomes(checks: Checks) -> str:
    assumptions = {
        "normality": "normality",
        "normality_within": "normality within subjects",
        "trend": "a steady bias",
        "spread": "a steady spread",
    }
    kinds: dict[str, list[str]] = {"rejected": [], "did not reject": [], "could not test": []}
    departed, held, untested = kinds.values()
    for name, test in checks.tests.items():
        kind = untested if math.isnan(test.pvalue) else departed if checks.finds(name) else held
        kind.append(assumptions[name])
    return ", and ".join(f"{verb} {in_words(names)}" for verb, names in kinds.items() if names)


def _further(analysis: Analysis, cite: Citations) -> Iterator[str]:
    sample, robust = analysis.sample, analysis.robust
    fits = {name.partition("[")[0]: fit for name, fit in analysis.fits.items()}
    by_subject = " of subjects" * (sample.subject is not None)
    if "bland_altman_ratio" in fits:
        yield "As the spread grew with the level, limits for ratios were added, from logs."
    if "loa_regression" in fits:
        yield (
            "As the spread grew with the level, the bias and the log standard deviation were "
            "also regressed on it by maximum likelihood."
        )
    if "ccc" in fits:
        kind = (
            f"Barnhart's overall coefficient {cite('overall')}"
            if analysis.is_several
            else f"Lin's coefficient {cite('ccc')}"
        )
        is_jackknifed = "ccc" in robust or analysis.is_several or sample.subject is not None
        scale = (
            " on logs"
            if sample.scale == "ratio" and not analysis.is_several
            else " of the readings"
        )
        yield (
            f"Concordance was {kind}{scale}, with an interval from "
            f"{f'the jackknife{by_subject}' if is_jackknifed else 'normal theory'} on Fisher's "
            "scale."
        )
    if "icc" in fits:
        has_gaps = bool(np.isnan(fits["icc"].model.sample.readings).any())
        gaps = ", with variances by REML as some readings were missing" * has_gaps
        kind = "a jackknife" if "icc" in robust else "a MOVER" if has_gaps else "an F"
        yield (
            f"The ICC was the two-way form for absolute agreement {cite('icc')}{gaps}; it has "
            f"{kind} interval."
        )
    if "accuracy" in fits:
        yield (
            f"The sizes of the errors have intervals from the jackknife{by_subject}, and the "
            "shares Clopper-Pearson "
            f"intervals{' at the effective sample size' * bool(by_subject)}."
        )
    if "passing_bablok" in fits:
        yield (
            f"A line was fitted by Passing-Bablok regression {cite('passing_bablok')}, with "
            "intervals from ranks."
        )
    if "deming" in fits:
        ratio = (
            "a ratio of error variances estimated from the replicates"
            if sample.unpaired
            else "equal error variances"
        )
        yield (
            f"Deming regression {cite('deming')} used {ratio}, and intervals from the "
            f"jackknife{by_subject}."
        )
    if trending := fits.get("concordance_rate"):
        settings = trending.to_dict()["settings"]
        yield (
            f"Trending was assessed by four-quadrant concordance {cite('trending')}, with an "
            "exclusion zone of "
            f"{settings['Exclusion zone']} and an interval from {settings['Intervals']}."
        )


def _tree(analysis: Analysis, cite: Citations) -> Iterator[str]:
    if not (tree := analysis.fits.get("coat")):
        return
    offered, depth = in_words(tree.node_tests(1).index), analysis.request.max_depth
    if math.isnan(tree.pvalue):
        yield f"No test for subgroups by {offered} could be run."
        return
    scores = "normal scores of the ranks" if "coat" in analysis.robust else "the differences"
    units = "rows" if analysis.sample.subject is None else "subjects"
    yield (
        f"Subgroups were sought by a conditional method agreement tree {cite('coat')} on "
        f"{offered}, with "
        f"conditional inference tests of {scores} for bias and spread, Sidak-adjusted at the 5% "
        "level, "
        f"at least 10 {units} in a "
        f"subgroup{'' if depth is None else f' and a depth of at most {depth}'}."
    )
    if held := int(tree.held_out.sum()):
        yield (
            f"A random {held} of its {tree.nobs} rows were held out of the search, to estimate "
            "and confirm any subgroups."
        )
    else:
        yield "No rows were held out, so the search is exploratory."
    if analysis.stability is not None:
        yield (
            f"Stability was judged from {len(analysis.stability.similarity)} trees on 63.2% of "
            f"the {units} that were searched."
        )
    if held or analysis.stability is not None:
        yield f"The random seed was {analysis.seed}."


def methods_section(analysis: Analysis, cite: Citations) -> Section:
    first = [*_design(analysis, cite), *_criterion(analysis), *_checks(analysis)]
    second = [
        *_further(analysis, cite),
        *_tree(analysis, cite),
        f"All analyses used agreemod {__version__} for Python.",
    ]
    return Section("Methods", [Paragraph(" ".join(each)) for each in (first, second)], brief=False)
