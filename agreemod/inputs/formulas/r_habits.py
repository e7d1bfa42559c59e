"""What to write in place of R's functions."""

import ast
import re
from collections.abc import Sequence

_CONVERSION = re.compile(r"\bas\.factor\(([^(),]+)\)")


def _spelled(node: ast.expr) -> str:
    match node:
        case ast.Call(func=ast.Name(id="Q"), args=[ast.Constant(value=name)]):
            return f"`{name!s}`"
    return ast.unparse(node)


def in_place_of(function: str, arguments: Sequence[ast.expr]) -> str:
    """Advice, or nothing if this is none of R's."""
    column, *rest = [_spelled(each) for each in arguments] or ["x"]
    if function in ("factor", "ordered"):
        return f"For categories, write C({column})."
    if function == "relevel":
        return f"To choose the reference, write C({column}, Treatment('its name'))."
    if function in ("ns", "rcs"):
        df = rest[0] if rest and function == "ns" else 3
        return f'For a natural spline, write cr({column}, df={df}, constraints="center").'
    return ""


def for_a_conversion(formula: str) -> str:
    """Python cannot even parse as.factor(x)."""
    found = _CONVERSION.search(formula)
    return f"For categories, write C({found[1].strip()})." if found else ""
