"""Signatures that help() can show. NumPy's types would fill a screen."""

import inspect
from collections.abc import Callable
from typing import Any, TypeVar

F = TypeVar("F", bound=Callable[..., Any])


def readable(function: F) -> F:
    """Editors and type checkers read the source, and still see the annotations."""
    signature = inspect.signature(function)
    bare = [each.replace(annotation=each.empty) for each in signature.parameters.values()]
    vars(function)["__signature__"] = inspect.Signature(bare)
    return function


def readable_methods(cls: type) -> None:
    for name, member in vars(cls).items():
        if inspect.isfunction(member) and not name.startswith("_"):
            readable(member)
