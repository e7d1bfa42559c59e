"""`report`: every analysis that fits the formula and the design, in one document."""

import os
import textwrap
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np

from .._version import __version__
from ..classic.bradley_blackwood import BradleyBlackwood
from ..classic.paired_t import PairedT
from ..classic.pitman_morgan import PitmanMorgan
from ..core.errors import AgreemodError
from ..core.escaping import printable
from ..core.formatting import to_json
from ..core.formula import parse_formula
from ..core.options import Seed
from ..core.sample import Sample
from ..indices.ccc import CCC
from ..indices.reference_band import ReferenceBand
from ..limits.model import BlandAltman
from ..tree.model import AgreementTree
from ..trend.model import ConcordanceRate
from . import sections
from .checks import run_checks
from .methods import methods_paragraph
from .page import render, write_atomically
from .sections import Section


def report(
    formula: str,
    data: Any,
    *,
    acceptable: float | tuple[float, float] | None = None,
    scale: str = "difference",
    coverage: float = 0.95,
    subject: Any = None,
    replicates: str = "paired",
    time: Any = None,
    exclusion: float = 0,
    max_depth: int | None = None,
    weights: Any = None,
    pair: tuple[str, str] | None = None,
    subset: Any = None,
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
    design = {"scale": scale, "weights": weights, "subject": subject}
    model = BlandAltman.from_formula(pair_only, data, replicates=replicates, **design, **common)
    fits: dict[str, Any] = {"bland_altman": model.fit(coverage=coverage, acceptable=acceptable)}
    sample = model._sample
    if subject is None:
        fits |= _for_independent_rows(sample, coverage)
    if any(summand.terms for summand in parsed.right):
        whole: Any = replace(parsed, reserved=(time,) if isinstance(time, str) else ())
        tree = AgreementTree.from_formula(whole, data, **design, **common)
        if tree._sample.covariates:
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
    return Report(fits)


def _for_independent_rows(sample: Sample, coverage: float) -> dict[str, Any]:
    """The classic tests and concordance: on logs for ratios, and otherwise in the data's unit."""
    plain = replace(sample, scale="difference")
    if sample.scale == "ratio":
        names = tuple(f"log({name})" for name in sample.names)
        logs = tuple(np.log(sample.readings))
        plain = replace(
            plain,
            names=names,
            readings=logs,
            raw_diff=logs[0] - logs[1],
            diff_name=None,
            given_mean=None,
        )
    models = [PairedT, PitmanMorgan, BradleyBlackwood, CCC, ReferenceBand]
    chosen: list[Any] = models if sample.readings else models[:1]
    return {model._needs.analysis: model._on(plain).fit() for model in chosen}


class Report:
    """A finished report. ``print`` shows it as text.

    Examples
    --------
    >>> import agreemod as am
    >>> str(am.report("wright1 - mini1", am.datasets.load_pefr())).splitlines()[0]
    'Method comparison: wright1 - mini1'
    """

    def __init__(self, fits: dict[str, Any]) -> None:
        self._fits = fits
        self._limits = fits["bland_altman"]
        self._title = f"Method comparison: {self._limits._sample.label}"
        self._checks = run_checks(self._limits._plotted_sample())

    @cached_property
    def _sections(self) -> list[Section]:
        fits, limits = self._fits, self._limits
        parts = [sections.data_section(limits._sample), sections.limits_section(limits)]
        if limits.within_acceptable is not None:
            caveat = " This assumes that the limits fit the data; see the checks below."
            parts.append(Section("Verdict", limits._verdict() + caveat))
        parts.append(sections.checks_section(self._checks, limits._plotted_sample()))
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
        return [*parts, Section("Methods", methods_paragraph(fits, self._checks))]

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
