"""`report`: every analysis that fits the formula and the design, in one document."""

import os
import textwrap
from dataclasses import replace
from functools import cached_property
from typing import Any

from numpy.typing import ArrayLike

from .._version import __version__
from ..classic.bradley_blackwood import BradleyBlackwood
from ..classic.paired_t import PairedT
from ..classic.pitman_morgan import PitmanMorgan
from ..core.escaping import printable
from ..core.formatting import to_json
from ..errors import AgreemodError
from ..indices.ccc import CCC
from ..indices.reference_band import ReferenceBand
from ..inputs.formulas.formula import parse_formula
from ..inputs.frames import ColumnOrArray, Data
from ..inputs.sample import Sample
from ..limits.model import BlandAltman
from ..options import Seed
from ..tree.model import AgreementTree
from ..trend.model import ConcordanceRate
from . import sections
from .checks import run_checks
from .methods import methods_paragraph
from .page import render, write_atomically
from .sections import Section


def report(
    formula: str,
    data: Data,
    *,
    acceptable: float | tuple[float, float] | None = None,
    scale: str = "difference",
    coverage: float = 0.95,
    subject: ColumnOrArray | None = None,
    replicates: str = "paired",
    time: ColumnOrArray | None = None,
    exclusion: float = 0,
    max_depth: int | None = None,
    weights: ColumnOrArray | None = None,
    pair: tuple[str, str] | None = None,
    subset: ArrayLike | None = None,
    missing: str = "drop",
    engine: str = "formulaic",
    rng: Seed = 0,
) -> "Report":
    """Run the analyses that fit the formula and the design, and write them up.

    Parameters
    ----------
    formula : str
        Such as ``"a - b ~ age + sex + mean"``. Covariates add a tree. A formula is Python code,
        so it must come from someone you trust.
    data : DataFrame, pyarrow.Table or dict of arrays
    acceptable : float or (float, float), optional
        Adds a verdict. Without it the report gives none.
    scale, coverage, subject, replicates, weights
        As in `bland_altman`. With `subject`, analyses that need independent rows are left out.
    time : str or array_like, optional
        With `subject`, adds trending. Changes are in percent unless `scale` is "difference".
    exclusion : float
        The exclusion zone for trending.
    max_depth : int, optional
        Limits the tree.
    pair, subset, missing, engine
        As in every analysis.
    rng : int or Generator
        Seeds the resampling for trending. The default makes a report reproducible.

    Returns
    -------
    Report
        ``print`` it, or ``save`` it as HTML.

    Examples
    --------
    >>> import agreemod as am
    >>> document = am.report("wright1 - mini1", am.datasets.load_pefr(), acceptable=100)
    >>> document.to_dict()["bland_altman"]["within_acceptable"]
    False
    """
    if time is None and exclusion != 0:
        raise AgreemodError("exclusion is for trending, which needs subject= and time= too.")
    if time is not None and weights is not None:
        raise AgreemodError("Trending follows single readings, so time= cannot go with weights=.")
    parsed = parse_formula(formula)
    pair_only: Any = replace(parsed, right=())
    common: dict[str, Any] = {"pair": pair, "subset": subset, "missing": missing, "engine": engine}
    design: dict[str, Any] = {"scale": scale, "weights": weights, "subject": subject}
    model = BlandAltman.from_formula(pair_only, data, replicates=replicates, **design, **common)
    fits: dict[str, Any] = {"bland_altman": model.fit(coverage=coverage, acceptable=acceptable)}
    sample = model.sample
    if subject is None:
        fits |= _for_independent_rows(sample, coverage)
    if any(summand.terms for summand in parsed.right):
        whole: Any = replace(parsed, reserved=(time,) if isinstance(time, str) else ())
        tree = AgreementTree.from_formula(whole, data, **design, **common)
        if tree.sample.covariates:
            fits["coat"] = tree.fit(max_depth=max_depth, coverage=coverage)
    if time is not None:
        change = "difference" if sample.scale == "difference" else "percent"
        series = ConcordanceRate.from_formula(
            replace(pair_only, operator="-"),
            data,
            subject=subject,
            time=time,
            scale=change,
            **common,
        )
        fits["concordance_rate"] = series.fit(exclusion=exclusion, rng=rng)
    return Report(fits, coverage)


def _for_independent_rows(sample: Sample, coverage: float) -> dict[str, Any]:
    """The classic tests and concordance: on logs for ratios, and otherwise in the data's unit."""
    models: dict[str, Any] = {"paired_t": PairedT}
    if sample.readings:
        models |= {"pitman_morgan": PitmanMorgan, "bradley_blackwood": BradleyBlackwood}
        models |= {"ccc": CCC, "reference_band": ReferenceBand}
    plain = sample.on_plain_scale()
    return {name: model.from_sample(plain).fit() for name, model in models.items()}


class Report:
    """A finished report. ``print`` shows it as text.

    Examples
    --------
    >>> import agreemod as am
    >>> str(am.report("wright1 - mini1", am.datasets.load_pefr())).splitlines()[0]
    'Method comparison: wright1 - mini1'
    """

    def __init__(self, fits: dict[str, Any], coverage: float) -> None:
        self._fits, self._coverage = fits, coverage
        self._limits = fits["bland_altman"]
        self._title = f"Method comparison: {self._limits.model.sample.label}"
        self._checks = run_checks(self._limits.model.sample.as_pairs())

    @cached_property
    def _sections(self) -> list[Section]:
        fits, limits = self._fits, self._limits
        parts = [
            sections.data_section(limits.model.sample),
            sections.limits_section(limits, self._coverage),
        ]
        if limits.within_acceptable is not None:
            caveat = " This assumes that the limits fit the data; see the checks below."
            parts.append(
                Section("Verdict", limits.to_dict()["notes"][len(limits.cautions)] + caveat)
            )
        parts.append(sections.checks_section(self._checks, limits.model.sample.as_pairs()))
        classic = [fits[n] for n in ("paired_t", "pitman_morgan", "bradley_blackwood") if n in fits]
        if classic:
            parts.append(sections.classic_section(classic))
        else:
            reason = "take rows as independent, which repeated measurements are not"
            lead = f"The classic tests and the concordance correlation are left out: they {reason}."
            parts.append(Section("Classic tests", lead))
        if "ccc" in fits:
            parts.append(sections.concordance_section(fits["ccc"], fits["reference_band"]))
        if "coat" in fits:
            parts.append(sections.tree_section(fits["coat"]))
        if "concordance_rate" in fits:
            parts.append(sections.trending_section(fits["concordance_rate"]))
        return [*parts, Section("Methods", methods_paragraph(fits, self._checks, self._coverage))]

    def __repr__(self) -> str:
        parts = [printable(self._title)]
        for section in self._sections:
            lead = textwrap.fill(printable(section.lead), 80, break_on_hyphens=False)
            parts.append(f"\n{section.title}\n{'-' * len(section.title)}\n{lead}")
            parts += [summary.as_text() for summary in section.summaries]
        return "\n\n".join(parts)

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write one self-contained HTML file. An existing file is replaced whole or not at all.

        Parameters
        ----------
        path : str or Path

        Examples
        --------
        >>> import pathlib, tempfile
        >>> import agreemod as am
        >>> with tempfile.TemporaryDirectory() as folder:
        ...     path = pathlib.Path(folder, "report.html")
        ...     am.report("wright1 - mini1", am.datasets.load_pefr()).save(path)
        ...     path.read_text()[:15]
        '<!DOCTYPE html>'
        """
        write_atomically(path, render(self._title, self._sections))

    def to_dict(self) -> dict[str, Any]:
        """Every analysis's ``to_dict()`` by its name, and the checks, as strict JSON.

        Returns
        -------
        dict

        Examples
        --------
        >>> import agreemod as am
        >>> list(am.report("wright1 - mini1", am.datasets.load_pefr()).to_dict()["checks"])
        ['normality', 'trend', 'spread']
        """
        checks = to_json({name: vars(test) for name, test in self._checks.tests.items()})
        fits = {name: fit.to_dict() for name, fit in self._fits.items()}
        return {"version": __version__, **fits, "checks": checks}
