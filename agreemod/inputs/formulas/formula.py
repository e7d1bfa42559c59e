"""From a formula's text to its parts. Nothing here sees data."""

import ast
import contextlib
import re
import unicodedata
from collections.abc import Iterator
from dataclasses import dataclass
from functools import lru_cache
from typing import Any

from formulaic.errors import FormulaicError
from formulaic.parser import DefaultFormulaParser

from ...errors import AgreemodError
from ...messages import option
from ...wording import show
from .r_habits import for_a_conversion

_PARSER = DefaultFormulaParser(include_intercept=False)
# A string, a back-quoted name, a caret, or a name with a letter beyond ASCII that is not called.
_SPECIAL = re.compile(
    r"""("(?:\\.|[^"\\])*"|'(?:\\.|[^'\\])*')|`([^`]*)`|(\^)"""
    r"|(?<![\w.])(\w*[^\W\x00-\x7f]\w*+)(?!\s*\()"
)
_RANDOM_EFFECT = re.compile(r"[~+]\s*\([^()|'\"]*\|\|?([^()|]+)\)")
_PLACEHOLDER = re.compile(r"_backquoted(\d+)_")
_EXAMPLE = "Write it like 'a - b ~ age + sex + mean', with `back quotes` around unusual names."


@dataclass(frozen=True)
class Term:
    """A column, or a Python expression of columns when `code` is given."""

    label: str
    code: str | None = None

    @property
    def written(self) -> str:
        """As a formula must spell it."""
        return self.label if self.code or self.label.isidentifier() else f"`{self.label}`"


# Stands for "every other column". No column can equal it, since a column has no code.
DOT = Term(".", ".")


@dataclass(frozen=True)
class Summand:
    """One part of the right-hand side: "{}" for a lone term, "1", or an interaction's pattern."""

    added: bool
    template: str
    terms: tuple[Term, ...]


@dataclass(frozen=True)
class Formula:
    """`members` are the left-hand terms, joined by `operator` ("" for a lone one)."""

    members: tuple[Term, ...]
    operator: str = "-"
    right: tuple[Summand, ...] = ()
    # A further right-hand side whose rows must be complete too: the SD's, in a regression.
    second_right: tuple[Summand, ...] = ()
    # Columns with a role elsewhere, which "." leaves out.
    reserved: tuple[str, ...] = ()


@contextlib.contextmanager
def not_too_deep() -> Iterator[None]:
    try:
        yield
    except RecursionError:
        raise AgreemodError(
            "An expression in the formula has too many terms for Python to parse. Compute it as "
            "a column of the data."
        ) from None


def parse_formula(text: object) -> Formula:
    if isinstance(text, Formula):
        return text
    if not isinstance(text, str):
        raise AgreemodError(
            f"The formula must be text and comes first; got {type(text).__name__}. {_EXAMPLE}"
        )
    with not_too_deep():
        return _parse_formula(text)


@lru_cache(maxsize=256)
def _parse_formula(text: str) -> Formula:
    syntax = _Syntax(text)
    left, right = syntax.root, None
    if _symbol(left) == "~":
        if len(left.args) != 2:
            raise AgreemodError(f"The formula {text!r} has no left-hand side. {_EXAMPLE}")
        left, right = left.args
    members, operator = syntax.members(left)
    if len(set(members)) < len(members):
        twice = next(member for member in members if members.count(member) > 1)
        raise AgreemodError(
            f"The formula names the same column {twice.label!r} twice. "
            "Compare two different measurements."
        )
    return Formula(members, operator, () if right is None else syntax.summands(right))


def parse_right_side(option: str, text: object) -> tuple[Summand, ...]:
    """Parse a one-sided formula such as "~ age"."""
    if isinstance(text, str):
        with not_too_deep():
            syntax = _Syntax(text)
            if _symbol(syntax.root) != "~":
                return syntax.summands(syntax.root)
            if len(syntax.root.args) == 1:
                return syntax.summands(syntax.root.args[0])
    raise AgreemodError(f"{option} must be a one-sided formula like '~ mean'; got {show(text)}.")


def _symbol(node: Any) -> str | None:
    return node.operator.symbol if hasattr(node, "operator") else None


class _Syntax:
    """formulaic's syntax tree. Back-quoted names are set aside first, as it can garble them."""

    def __init__(self, text: str) -> None:
        self.text = text
        self.backquoted: list[str] = []
        plain = _SPECIAL.sub(self._set_aside, text)
        if random := _RANDOM_EFFECT.search(plain):
            name = self._restore(random[1].strip(), "{}")
            raise AgreemodError(
                f"The formula {text!r} has a random effect. Leave that out, and pass "
                + option("subject", name)
                + "."
            )
        try:
            self.root: Any = _PARSER.get_ast(plain)
        except (FormulaicError, SyntaxError) as error:
            reason = self._restore(str(error).split("\n")[0], "{}").rstrip(".")
            advice = self._restore(for_a_conversion(plain), "`{}`") or _EXAMPLE
            raise AgreemodError(f"Cannot read the formula {text!r}: {reason}. {advice}") from None
        if self.root is None:
            raise AgreemodError(f"The formula is empty. {_EXAMPLE}")

    def _set_aside(self, match: re.Match[str]) -> str:
        string, backquoted, caret, name = match.groups()
        if caret:
            return "**"  # Before parsing, since Python's ^ binds more loosely than a power.
        # Python would respell a name such as µg, and then find no such column.
        if string or (name and unicodedata.is_normalized("NFKC", name)):
            return match[0]
        self.backquoted.append(name or backquoted)
        return f"_backquoted{len(self.backquoted) - 1}_"

    def _restore(self, text: str, template: str) -> str:
        return _PLACEHOLDER.sub(lambda match: template.format(self.backquoted[int(match[1])]), text)

    def term(self, token: Any) -> Term:
        if token.kind.value == "name":
            return Term(self._restore(token.token, "{}"))
        code = self._restore(token.token, "Q({!r})")
        match ast.parse(code, mode="eval").body:
            case ast.Call(func=ast.Name(id="Q"), args=[ast.Constant(value=name)]):
                return Term(str(name))
        return Term(self._restore(token.token, "`{}`"), code)

    def members(self, node: Any) -> tuple[tuple[Term, ...], str]:
        operator = _symbol(node) or ""
        leaves = []
        while operator and _symbol(node) == operator and len(node.args) == 2:
            node, last = node.args
            leaves.append(last)
        leaves.append(node)
        well_formed = operator in ("", "+") or (operator in ("-", "/") and len(leaves) == 2)
        if not well_formed or any(_symbol(leaf) or leaf.kind.value == "value" for leaf in leaves):
            raise AgreemodError(
                f"The left-hand side of {self.text!r} must be 'a - b', 'a + b', 'a / b' or one "
                "column of differences. Put other arithmetic inside I(), as in 'a - I(2 * b)', "
                "and `back quotes` around unusual names."
            )
        return tuple(self.term(leaf) for leaf in reversed(leaves)), operator

    def summands(self, node: Any, added: bool = True) -> tuple[Summand, ...]:
        # A loop down the left branch, since hundreds of covariates would exhaust the stack.
        parts: list[tuple[Summand, ...]] = []
        while node is not None and _symbol(node) in ("+", "-"):
            parts.append(self.summands(node.args[-1], added == (_symbol(node) == "+")))
            node = node.args[0] if len(node.args) == 2 else None
        if node is not None:
            terms: list[Term] = []
            parts.append((Summand(added, self._template(node, terms), tuple(terms)),))
        return tuple(summand for part in reversed(parts) for summand in part)

    def _template(self, node: Any, terms: list[Term]) -> str:
        symbol = _symbol(node)
        if symbol is None and node.kind.value == "value":
            if not node.token.isdigit():
                raise AgreemodError(f"Cannot use {node.token} in {self.text!r}. {_EXAMPLE}")
            return str(node.token)
        if symbol in (None, "."):
            terms.append(DOT if symbol else self.term(node))
            return "{}"
        if symbol not in ("+", "-", ":", "*", "/", "**"):
            hint = (
                " Name the subject column with " + option("subject") + "." if symbol == "|" else ""
            )
            raise AgreemodError(f"Cannot use {symbol!r} in the formula {self.text!r}." + hint)
        joint = f" {symbol} "
        operands = [self._template(argument, terms) for argument in node.args]
        return f"({joint if len(operands) == 1 else ''}{joint.join(operands)})"
