"""Arrays given to a model's constructor, dressed as a formula and a frame."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from ..errors import AgreemodError
from .formulas.formula import Formula, Summand, Term
from .frames import to_frame


def describe_arrays(
    methods: Sequence[Any], covariates: Any = None, defaults: Sequence[str] = ()
) -> tuple[Formula, dict[str, Any]]:
    """Name the arrays, by their own names where those are distinct."""
    if any(isinstance(method, str) for method in methods):
        raise AgreemodError(
            "A model class takes arrays. For a formula, call its from_formula, or the "
            "lower-case function such as am.bland_altman(formula, data)."
        )
    if len(methods) == 2 and methods[1] is None:
        methods = methods[:1]
    if not methods:
        raise AgreemodError("No measurements were given. Pass one array for each method.")
    columns = named_columns(covariates)
    defaults = defaults[: len(methods)] or {1: ["diff"], 2: ["first", "second"]}.get(
        len(methods), [f"method{number + 1}" for number in range(len(methods))]
    )
    names = [getattr(method, "name", None) for method in methods]
    if not all(isinstance(name, str) and name for name in names) or (
        len({*names, *columns}) < len(names) + len(columns)
    ):
        names = [*defaults]
    if clash := set(names) & set(columns):
        raise AgreemodError(f"A covariate cannot be named {clash.pop()!r} here. Rename it.")
    formula = Formula(tuple(Term(str(name)) for name in names), "+", summands_of(columns))
    return formula, dict(zip(map(str, names), methods, strict=True)) | columns


def summands_of(columns: Mapping[str, Any]) -> tuple[Summand, ...]:
    return tuple(Summand(True, "{}", (Term(name),)) for name in columns)


def named_columns(covariates: Any, prefix: str = "x") -> dict[str, Any]:
    """Split a frame, a dict, one array or a matrix into named columns."""
    if covariates is None:
        return {}
    if isinstance(covariates, Mapping):
        return {str(name): values for name, values in covariates.items()}
    if isinstance(covariates, pd.DataFrame):
        if covariates.columns.has_duplicates:
            raise AgreemodError("The covariates have duplicate column names. Rename them.")
        return {str(name): values for name, values in covariates.items()}
    if hasattr(covariates, "columns"):
        return {name: values.array for name, values in to_frame(covariates).items()}
    if np.ndim(covariates) == 2:
        matrix = np.asarray(covariates)
        return {f"{prefix}{number + 1}": column for number, column in enumerate(matrix.T)}
    return {str(getattr(covariates, "name", None) or f"{prefix}1"): covariates}
