"""A formula term bound to the data: it knows its columns and can be evaluated on new rows."""

import ast
import contextlib
import functools
import itertools
import re
from collections.abc import Callable, Collection, Iterator
from typing import Any

import numpy as np
import pandas as pd

from ...column_types import LARGEST_EXACT
from ...errors import AgreemodError
from ...messages import option
from ...numerics.moments import magnitude
from ...wording import show
from ..columns import Column, as_numbers, is_missing, is_numeric, simplify, some_rows
from ..table import Table
from .coding import Coding
from .formula import Term, not_too_deep
from .r_habits import in_place_of
from .row_by_row import check_row_by_row
from .scope import Scope, callers_names, is_standard, standard_names


def alias(column: str) -> str:
    """A Python name for a column. No column name is ever evaluated, or can hide a function."""
    return f"_column_{column.encode(errors='surrogatepass').hex()}_"


def without_aliases(text: str) -> str:
    return re.sub(
        r"_column_([0-9a-f]*)_",
        lambda match: bytes.fromhex(match[1]).decode(errors="surrogatepass"),
        text,
    )


class Variable:
    """`columns` are the data columns that the term reads; `code` refers to them by alias."""

    def __init__(self, term: Term, table: Table, engine: str, derived: Collection[str] = ()):
        self.label = term.label
        self.engine = engine
        self.scope = Scope()
        self.code: str | None = None
        self.coding = Coding()
        self._transform_states: list[Any] = []
        if term.code is None:
            self.columns = [term.label]
        else:
            binder = _Binder(table, derived, engine, self.scope)
            with not_too_deep():
                self.code = ast.unparse(binder.bind(ast.parse(term.code, mode="eval")))
            self.columns = list(binder.columns)
            if not self.columns:
                raise AgreemodError(
                    f"{self.label!r} uses no column of the data. Check its spelling; "
                    "a variable from your program must be added to the data first."
                )
        for name in self.columns:
            if name not in derived:
                table.require(name)

    def evaluate(self, table: Table) -> Column:
        """Evaluate on rows where no input is missing. The first call fixes any `center(x)`."""
        if self.code is None:
            return table[self.label]
        values = self._run_without_overflow(self.code, table)
        failed = ~np.isfinite(values) if is_numeric(values) else is_missing(values)
        if failed.any():
            self._explain_failure(failed, table)
        return values

    def check_predictable(self, fitted: Table, new: Table) -> None:
        if self.code is not None:
            inputs = {name: fitted[name] for name in self.columns}
            compute = lambda rows: self.evaluate(fitted.take(rows))  # noqa: E731
            check_row_by_row(self.label, compute, inputs, new)

    def _run_without_overflow(self, code: str, table: Table) -> Column:
        """Whole numbers are taken as floats, unless the term needs them whole or makes labels."""
        columns = {name: table[name] for name in self.columns}
        floats = {name: as_floats(values) for name, values in columns.items()}
        if any(floats[name] is not values for name, values in columns.items()):
            with contextlib.suppress(AgreemodError):
                values = self._run(code, floats, table)
                if not (isinstance(values, pd.Categorical) and values.categories.dtype.kind == "O"):
                    return values
        return self._run(code, columns, table)

    def _run(self, code: str, columns: dict[str, Column], table: Table) -> Column:
        calls = itertools.count()
        names = {
            name: self._remembering(value, calls) if _is_stateful(value) else value
            for name, value in (standard_names(self.engine) | self.scope.objects).items()
        }
        names |= {alias(name): pd.Series(values, copy=True) for name, values in columns.items()}
        try:
            with np.errstate(all="ignore"):
                result = eval(code, names | {"C": self._as_factor})
        except Exception as error:
            if isinstance(error, TypeError):
                for name in self.columns:
                    as_numbers(table[name], name, table.index)
            raise AgreemodError(
                f"Cannot evaluate {self.label!r}: {without_aliases(str(error))}. "
                "Correct the term, or compute it as a column of the data."
            ) from error
        result = getattr(result, "__wrapped__", result)
        if isinstance(result, dict) or np.shape(result) != (len(table),):
            raise AgreemodError(
                f"{self.label!r} must give one value per row. Splines and other terms with "
                "several columns belong in loa_regression."
            )
        return simplify(pd.Series(result), self.label)

    def _as_factor(
        self, values: Any, contrasts: Any = None, levels: Any = None, **options: Any
    ) -> pd.Categorical:
        """`C(x)` where no dummies are made. The coding can still say how groups are compared."""
        self.coding = Coding.of(options.get("contrast", contrasts), levels)
        return pd.Categorical(values).as_unordered()

    def _remembering(self, transform: Any, calls: Iterator[int]) -> Callable[..., Any]:
        """Make a transform learn its constants from the fitted rows, and reuse them on new ones."""

        @functools.wraps(transform)
        def call(*args: Any, **kwargs: Any) -> Any:
            position, states = next(calls), self._transform_states
            if hasattr(transform, "__is_stateful_transform__"):
                if position == len(states):
                    states.append({})
                return transform(*args, **kwargs, _state=states[position])
            # patsy's transforms refuse to be pickled, so only their attributes are kept.
            learner = transform.__patsy_stateful_transform__()
            if position == len(states):
                learner.memorize_chunk(*args, **kwargs)
                learner.memorize_finish()
                states.append(vars(learner))
            vars(learner).update(states[position])
            return learner.transform(*args, **kwargs)

        return call

    def _explain_failure(self, failed: Any, table: Table) -> None:
        for name in self.columns:
            if is_numeric(table[name]):
                as_numbers(table[name], name, table.index)
        first = int(failed.argmax())
        inputs = ", ".join(f"{name} = {show(table[name][first])}" for name in self.columns)
        cause = " A log needs positive values." if "log" in self.label else ""
        raise AgreemodError(
            f"{self.label!r} is undefined or infinite in {some_rows(failed, table.index)}, "
            f"where {inputs}.{cause} Correct those rows, or leave them out with "
            + option("subset")
            + "."
        )


def as_floats(values: Column) -> Column:
    """Whole numbers as floats, whose arithmetic cannot wrap round. Identifiers stay exact."""
    is_whole = is_numeric(values) and values.dtype.kind == "i"
    return values.astype(float) if is_whole and magnitude(values) < LARGEST_EXACT else values


def _is_stateful(value: object) -> bool:
    return callable(value) and any(
        mark in getattr(value, "__dict__", ())
        for mark in ("__is_stateful_transform__", "__patsy_stateful_transform__")
    )


class _Binder(ast.NodeTransformer):
    """Replace each column by its alias, and take every other name from the caller."""

    def __init__(self, table: Table, derived: Collection[str], engine: str, scope: Scope) -> None:
        self.table, self.derived, self.engine, self.scope = table, derived, engine, scope
        self.columns: dict[str, None] = {}
        self.available = callers_names()
        self.own_names: set[str] = set()

    def bind(self, tree: ast.AST) -> ast.AST:
        for node in ast.walk(tree):
            if isinstance(node, ast.arg):
                self.own_names.add(node.arg)
            elif isinstance(node, ast.Name) and isinstance(node.ctx, ast.Store):
                self.own_names.add(node.id)
        return self.visit(tree)

    def _column(self, name: str) -> ast.Name:
        self.columns[name] = None
        return ast.Name(alias(name), ast.Load())

    def visit_Call(self, node: ast.Call) -> ast.AST:
        match node:
            case ast.Call(func=ast.Name(id="Q"), args=[ast.Constant(value=name)]):
                return self._column(str(name))
            case ast.Call(func=ast.Name(id=name)):
                if name not in ("C", "I") and callable(self.available.get(name)):
                    self.scope.objects[name] = self.available[name]
                elif not is_standard(name, self.engine):
                    advice = in_place_of(name, node.args) or "Define or import it."
                    raise AgreemodError(
                        f"The formula calls {name}(), which is not defined. {advice}"
                    )
            case _:
                node.func = self.visit(node.func)
        node.args = [self.visit(argument) for argument in node.args]
        node.keywords = [self.visit(keyword) for keyword in node.keywords]
        return node

    def visit_Attribute(self, node: ast.Attribute) -> ast.AST:
        dotted = ast.unparse(node)
        return self._column(dotted) if dotted in self.table else self.generic_visit(node)

    def visit_Name(self, node: ast.Name) -> ast.AST:
        name = node.id
        if name in self.own_names:
            return node
        if name in self.table or name in self.derived:
            return self._column(name)
        if name in self.available and not self._has_one_value_per_row(self.available[name]):
            self.scope.objects[name] = self.available[name]
            return node
        return node if is_standard(name, self.engine) else self._column(name)

    def _has_one_value_per_row(self, value: object) -> bool:
        arrays = (np.ndarray, pd.Series, pd.Index, pd.DataFrame, list, tuple)
        shape = getattr(value, "shape", (1,))
        return isinstance(value, arrays) and shape != () and len(value) == len(self.table)
