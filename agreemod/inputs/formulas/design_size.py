"""How many columns a formula will make, judged before an engine tries to build them."""

import ast
import math
from collections.abc import Mapping, Sequence

import pandas as pd

from ...errors import AgreemodError
from ...numerics.memory import require_memory
from ..sample import Sample
from ..table import Table
from .formula import DOT, Summand, not_too_deep
from .variable import Variable

MOST_COLUMNS = 4000
_MOST_PRODUCTS = 10**6


def _width(variable: Variable | None, table: Table) -> int:
    if variable is None:
        return 0
    if variable.code is not None and not variable.code.startswith("C("):
        return 1
    try:
        values = variable.evaluate(table)
    except AgreemodError:  # The engine will say what is wrong, or can do more with it.
        return 1
    return len(pd.unique(values.codes)) - 1 if isinstance(values, pd.Categorical) else 1


def _count(node: ast.expr) -> float:
    """Each leaf is a term's width, and @ stands for an interaction."""
    if isinstance(node, ast.Constant):
        return float(str(node.value))
    if not isinstance(node, ast.BinOp):
        return 0
    left, right = _count(node.left), _count(node.right)
    match node.op:
        case ast.Add():
            return left + right
        case ast.Sub():
            return left
        case ast.MatMult():
            return left * right
        case ast.Mult():
            return left + right + left * right
        case ast.Div():
            return left + left * right
    # The engines form every ordered product before they merge the equal ones.
    terms = sum(isinstance(each, ast.Constant) for each in ast.walk(node.left))
    if right * math.log(max(terms, 2)) > math.log(_MOST_PRODUCTS):
        return math.inf
    return sum(math.comb(terms, k) * (left / terms) ** k for k in range(1, int(right) + 1))


def check_design_size(
    right: Sequence[Summand], variables: Mapping[str, Variable], sample: Sample
) -> None:
    def width(label: str) -> str:
        return str(_width(variables.get(label), sample.table))

    columns = 0.0
    for summand in (each for each in right if each.added and each.terms):
        widths = [
            f"({'+'.join(map(width, sample.other_columns)) or 0})"
            if term == DOT
            else width(term.label)
            for term in summand.terms
        ]
        if summand.template == "{}":
            columns += sum(map(int, widths[0].strip("()").split("+")))
            continue
        with not_too_deep():
            text = summand.template.format(*widths).replace(":", "@")
            columns += _count(ast.parse(text, mode="eval").body)
    remedy = "Remove terms or interactions, and check that no covariate is an identifier."
    if columns > MOST_COLUMNS:
        raise AgreemodError(
            f"The formula makes more than the limit of {MOST_COLUMNS:,} coefficients. {remedy}"
        )
    if columns > max(sample.n, 200):
        raise AgreemodError(f"Too few rows: {sample.n} for {columns:.0f} coefficients. {remedy}")
    what = f"{columns:.0f} coefficients on {sample.n:,} rows"
    require_memory(80 * columns * (sample.n + 2 * columns), what, remedy)
