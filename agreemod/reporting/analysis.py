"""Choosing and running the analyses that fit the formula, the design and the checks."""

import contextlib
import itertools
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import partial
from numbers import Integral
from typing import Any

import numpy as np

from ..calibration.deming import Deming
from ..calibration.passing_bablok import PassingBablok
from ..classic.bradley_blackwood import BradleyBlackwood
from ..classic.paired_t import PairedT
from ..classic.pitman_morgan import PitmanMorgan
from ..core.formatting import in_words
from ..core.results import Results
from ..errors import AgreemodError, warn
from ..indices.accuracy import Accuracy
from ..indices.ccc import CCC
from ..indices.icc import ICC
from ..indices.reference_band import ReferenceBand
from ..inputs.formulas.formula import Formula, parse_formula
from ..inputs.frames import Data, units_of
from ..inputs.sample import Sample
from ..limits.model import BlandAltman
from ..limits.regression.model import LoARegression
from ..limits.results import BlandAltmanResults
from ..limits.several import CompareMethods
from ..numerics.memory import require_memory
from ..options import check_choice, draw_seed
from ..tree.model import AgreementTree
from ..tree.stability import Stability
from ..trend.model import ConcordanceRate
from .checks import Checks, run_checks
from .request import Request

HOLDOUT_FROM = 400
_CALLS_FOR_ROBUST = ("not_normal", "uneven_subjects")
_BYTES_PER_ROW = 520
_STABILITY_TREES = 200
_MOST_REGROWN_ROWS = 2 * 10**7


@dataclass
class Analysis:
    """`fits` are the Results by name. `pairs` are the limits of each pair of methods, by label.

    `robust` names the fits that are robust, and `why_robust` is what was found in the data, if
    that decided it. `left_out` and `lines_left_out` say why an analysis is not there.
    """

    request: Request
    sample: Sample
    unit: str = ""
    fits: dict[str, Any] = field(default_factory=dict)
    pairs: dict[str, BlandAltmanResults] = field(default_factory=dict)
    checks: dict[str, Checks] = field(default_factory=dict)
    robust: set[str] = field(default_factory=set)
    why_robust: str | None = None
    left_out: list[str] = field(default_factory=list)
    lines_left_out: list[str] = field(default_factory=list)
    stability: Stability | None = None
    seed: int = 0

    @property
    def is_several(self) -> bool:
        return "compare_methods" in self.fits

    @property
    def main(self) -> Results:
        return self.fits["compare_methods" if self.is_several else "bland_altman"]

    @property
    def has_robust_limits(self) -> bool:
        return bool(self.robust & {"bland_altman", "compare_methods"})

    def reference_in(self, sample: Sample) -> str | None:
        return self.request.reference if self.request.reference in sample.names else None

    def key(self, name: str, label: str) -> str:
        """The name of an analysis that is run for each pair."""
        return f"{name}[{label}]" if self.is_several else name

    def fit(self, name: str, model: Any, **options: Any) -> Any:
        """Robustly if that was asked for, or if the limits or the fit's caution call for it."""
        asked = self.request.robust
        robust = self.has_robust_limits if asked is None else bool(asked)
        results = model.fit(robust=robust, **options)
        if asked is None and not robust:
            cautions = results.cautions
            if found := next(
                (cautions[each] for each in _CALLS_FOR_ROBUST if each in cautions), None
            ):
                robust, results = True, model.fit(robust=True, **options)
                if not self.fits:
                    self.why_robust = found.cause
        self.robust |= {name} if robust else set()
        self.fits[name] = results
        return results


def analyse(request: Request, data: Data) -> Analysis:
    parsed = parse_formula(request.formula)
    methods: Any = replace(parsed, right=())
    design = {"scale": request.scale, "subject": request.subject, "replicates": request.replicates}
    options = {"coverage": request.coverage, "acceptable": request.acceptable}
    has_covariates = any(summand.terms for summand in parsed.right)
    model: Any
    if len(parsed.members) > 2:
        if has_covariates or request.time is not None or request.weights is not None:
            raise AgreemodError(
                "Covariates, time= and weights= are for one pair of methods. Leave them out, or "
                "write the formula as 'a - b'."
            )
        model = CompareMethods.from_formula(
            methods, data, reference=request.reference, **design, **request.common
        )
    else:
        model = BlandAltman.from_formula(
            methods, data, weights=request.weights, **design, **request.common
        )
        if request.reference is not None:
            model.sample.pair("reference=")
            check_choice("reference", request.reference, model.sample.names)
    require_memory(_BYTES_PER_ROW * model.sample.n, "A report on these rows", "Use fewer of them.")
    analysis = Analysis(request, model.sample, _find_unit(request, model.sample, units_of(data)))
    if len(parsed.members) > 2:
        _add_several(analysis, analysis.fit("compare_methods", model, **options), methods, data)
    else:
        analysis.pairs[model.sample.label] = analysis.fit("bland_altman", model, **options)
        _add_paired_tests(analysis)
    for label, limits in analysis.pairs.items():
        sample = limits.model.sample
        analysis.checks[label] = run_checks(
            sample, analysis.reference_in(sample), analysis.has_robust_limits
        )
        if sample.suspicion is None:
            _add_for_growing_spread(analysis, label, sample)
        _add_against_reference(analysis, label, sample)
    if request.time is not None:
        _add_trending(analysis, methods, data)
    if has_covariates:
        _add_tree(analysis, parsed, data)
    return analysis


def _find_unit(request: Request, sample: Sample, units: Mapping[str, str]) -> str:
    names = sample.names if sample.members else (sample.label,)
    given = {name: units[name] for name in names if name in units}
    if len({unit.casefold() for unit in given.values()}) > 1:
        each = in_words(f"{unit} for {name}" for name, unit in given.items())
        warn(f"The file gives different units, {each}. Nothing was converted.")
        given = {}
    return request.unit or ("min" if sample.in_minutes else next(iter(given.values()), ""))


def _add_several(analysis: Analysis, limits: Any, methods: Any, data: Data) -> None:
    request, sample = analysis.request, analysis.sample
    pairs = list(itertools.combinations(sample.names, 2))
    if request.reference is not None:
        pairs = [(name, request.reference) for name in sample.names if name != request.reference]
    fits = [limits.pair(*pair) for pair in pairs]
    analysis.pairs = {fit.model.endog_names: fit for fit in fits}
    if sample.unpaired:
        analysis.left_out.append(
            "The overall concordance and the ICC need readings that are paired."
        )
        return
    plain = replace(sample, scale="difference")
    try:
        complete = plain.without_gaps(np.asarray(~np.isnan(plain.readings).any(axis=0)))
        analysis.fit("ccc", CCC.from_sample(complete))
    except AgreemodError:
        analysis.left_out.append("Too few rows have every method for an overall concordance.")
    if sample.subject is not None:
        analysis.left_out.append("The ICC is left out, as it needs one row for each subject.")
        return
    try:
        analysis.fit("icc", ICC.from_formula(methods, data, incomplete="use", **request.common))
    except AgreemodError:
        analysis.left_out.append("The ICC is left out, as the readings give it no error variance.")


def _add_paired_tests(analysis: Analysis) -> None:
    """On logs for ratios, and otherwise in the data's unit."""
    sample = analysis.sample
    plain, is_independent = sample.as_pairs().on_plain_scale(), sample.subject is None
    if is_independent:
        analysis.fits["paired_t"] = PairedT.from_sample(plain).fit()
    if not sample.readings:
        return
    if is_independent:
        analysis.fit("pitman_morgan", PitmanMorgan.from_sample(plain))
        analysis.fit("bradley_blackwood", BradleyBlackwood.from_sample(plain))
    analysis.fit("ccc", CCC.from_sample(plain))
    if is_independent:
        analysis.fits["reference_band"] = ReferenceBand.from_sample(plain).fit()


def _add_for_growing_spread(analysis: Analysis, label: str, sample: Sample) -> None:
    """Ratios if they even out the spread, and otherwise limits that follow the level."""
    checks, request = analysis.checks[label], analysis.request
    if sample.scale != "difference" or not (
        checks.finds("spread") and checks.tests["spread"].statistic > 0
    ):
        return
    reference, is_positive = analysis.reference_in(sample), np.nanmin(sample.readings) > 0
    if is_positive:
        ratios = replace(sample, scale="ratio")
        spread = run_checks(ratios, reference, analysis.has_robust_limits).tests["spread"]
        if (
            sample.unpaired
            or not abs(spread.statistic) > checks.tests["spread"].statistic / 2
            or spread.pvalue > 0.05
        ):
            name = analysis.key("bland_altman_ratio", label)
            analysis.fit(name, BlandAltman.from_sample(ratios), coverage=request.coverage)
            return
    if sample.unpaired:
        return
    level = sample.mean if reference is None else sample.readings[sample.names.index(reference)]
    columns = {"diff": sample.diff, "level": level}
    errors: dict[str, Any] = {"cov_type": "HC0" if analysis.has_robust_limits else "nonrobust"}
    if sample.subject is not None:
        errors = {"cov_type": "cluster", "groups": sample.subject_codes}
    try:
        model = LoARegression.from_formula(
            "diff ~ level", columns, sd="~ log(level)" if is_positive else "~ level"
        )
        analysis.fits[analysis.key("loa_regression", label)] = model.fit(
            coverage=request.coverage, **errors
        )
    except AgreemodError:
        analysis.left_out.append(f"Limits that follow the level could not be fitted for {label}.")


def _add_against_reference(analysis: Analysis, label: str, sample: Sample) -> None:
    """Calibration lines and accuracy, in the data's unit, with the reference as the second."""
    request, plain = analysis.request, replace(sample, scale="difference")
    if plain.readings and request.reference == plain.names[0]:
        plain = plain.between(1, 0)
    if request.within is not None:
        accuracy = Accuracy.from_sample(plain).fit(within=request.within)
        analysis.fits[analysis.key("accuracy", label)] = accuracy
    if not request.calibration and request.levels is None:
        return
    plain.pair("A calibration line")
    lines: dict[str, Any] = {"passing_bablok": PassingBablok, "deming": Deming}
    if plain.subject is not None:
        del lines["passing_bablok"]
        analysis.lines_left_out.append(
            "Passing-Bablok regression is left out, as it needs independent rows."
        )
    for name, model in lines.items():
        try:
            analysis.fits[analysis.key(name, label)] = model.from_sample(plain).fit()
        except AgreemodError as error:
            reason = str(error).partition(". ")[0]
            analysis.lines_left_out.append(f"A calibration line of {label} is left out: {reason}.")


def _add_trending(analysis: Analysis, methods: Any, data: Data) -> None:
    request = analysis.request
    scale = "difference" if analysis.sample.scale == "difference" else "percent"
    series = {"subject": request.subject, "time": request.time, "scale": scale}
    model = ConcordanceRate.from_formula(
        replace(methods, operator="-"), data, **series, **request.common
    )
    analysis.fits["concordance_rate"] = model.fit(exclusion=request.exclusion, rng=request.rng)


def _add_tree(analysis: Analysis, parsed: Formula, data: Data) -> None:
    request = analysis.request
    whole: Any = replace(
        parsed, reserved=tuple(c for c in (request.time, request.by) if isinstance(c, str))
    )
    design = {"scale": request.scale, "weights": request.weights, "subject": request.subject}
    build = partial(AgreementTree.from_formula, whole, data, **design, **request.common)
    model = None
    # robust=False with holdout=0 is promised to give the figures of 0.1.0, which took pairs.
    if analysis.sample.unpaired and not (request.robust is False and request.holdout == 0):
        with contextlib.suppress(AgreemodError):  # A covariate varies within subjects.
            model = build(replicates="unpaired")
    model = model or build()
    if not model.sample.covariates:
        return
    holdout = request.holdout
    if holdout is None:
        holdout = 0.5 if model.sample.n_subjects >= HOLDOUT_FROM else 0
    analysis.seed = (
        int(request.rng) if isinstance(request.rng, Integral) else draw_seed(request.rng)
    )
    options = {"max_depth": request.max_depth, "coverage": request.coverage, "holdout": holdout}
    tree = analysis.fit("coat", model, rng=analysis.seed, **options)
    if len(tree.nodes) > 1:
        count = max(25, min(_STABILITY_TREES, _MOST_REGROWN_ROWS // tree.nobs))
        analysis.stability = tree.stability(count, rng=analysis.seed)
