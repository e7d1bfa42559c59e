"""Why a model cannot be fitted, in terms of the user's own columns."""

import itertools

import numpy as np
import pandas as pd

from ...core.formatting import in_words
from ...errors import AgreemodError, UnsuitedError
from ...inputs.columns import category_labels
from ...inputs.formulas.design import Design
from ...numerics.arrays import Array
from ...wording import plural, significant
from .estimators import reml
from .records import Problem, RegressionOptions

_MOST_NAMED = 4


def _some(names: list[str]) -> str:
    more = [f"{len(names) - _MOST_NAMED} more"] if len(names) > _MOST_NAMED else []
    return in_words(names[:_MOST_NAMED] + more)


def check_cells(design: Design) -> None:
    """An interaction of factors has a coefficient for each combination of their categories."""
    for term in design.terms:
        names = [k.inputs[0] for k in term.factors if k.inputs and k.inputs[0] in design.factors]
        if len(set(names)) < 2:
            continue
        factors = [pd.Categorical(design.columns[name]) for name in names]
        seen = set(pd.MultiIndex.from_arrays([each.codes for each in factors]).unique())
        labels = [category_labels(each.categories) for each in factors]
        empty = [
            " with ".join(f"{k} = {own[c]}" for k, own, c in zip(names, labels, cell, strict=True))
            for cell in itertools.product(*(range(len(own)) for own in labels))
            if cell not in seen
        ]
        if empty:
            raise UnsuitedError(
                f"No row has {_some(empty)}, so the term {term.name!r} and any margin that rests "
                "on it are undefined. Leave out the interaction, or merge categories."
            ) from None


def _where(design: Design, rows: Array) -> str:
    """The categories that make up these rows, or else their stretch of one covariate."""
    for name in design.factors:
        factor = pd.Categorical(design.columns[name])
        counts, lost = np.bincount(factor.codes), np.bincount(factor.codes, rows)
        if ((lost == 0) | (lost == counts)).all() and not rows.all():
            labels = category_labels(factor.categories)
            named = [f"{labels[k]} ({plural(counts[k], 'row')})" for k in np.flatnonzero(lost)]
            return f"where {name} is {_some(named)}"
    numbers = {k: v for k, v in design.columns.items() if isinstance(v, np.ndarray)}
    if not numbers or rows.all():
        return f"in {plural(int(rows.sum()), 'row')}"
    name = min(numbers, key=lambda k: np.ptp(numbers[k][rows]) / (np.ptp(numbers[k]) or 1))
    ends = dict.fromkeys(significant(v, 4) for v in np.quantile(numbers[name][rows], [0, 1]))
    return f"where {name} is {' to '.join(ends)} ({plural(int(rows.sum()), 'row')})"


def _reml_fits(problem: Problem) -> bool:
    try:
        reml.fit_restricted(problem)
    except (AgreemodError, np.linalg.LinAlgError):
        return False
    return True


def no_sd_for(
    rows: Array, sd: Design, problem: Problem, options: RegressionOptions
) -> UnsuitedError:
    advice = "Merge rare categories, leave those rows out with subset=, or simplify sd=."
    if options.method == "ml" and _reml_fits(problem):
        advice = "Use fit(method='reml'), which converges for this model."
    return UnsuitedError(
        f"The fit did not converge: the SD cannot be estimated {_where(sd, rows)}, as those rows "
        f"are too few, or fitted exactly. {advice}"
    )
