"""Where the functions and constants in a formula come from."""

import builtins
import contextlib
import importlib
import pickle
from functools import cache
from types import ModuleType
from typing import Any

import numpy as np
import pandas as pd

from ...errors import calling_frame

ENGINES = ("formulaic", "patsy")


def _exp10(values: Any) -> Any:
    """formulaic's own computes x to the tenth."""
    return 10.0**values


@cache
def standard_names(engine: str) -> dict[str, Any]:
    """What a formula can use without importing it: common functions and the engine's own."""
    common = ("log", "log2", "log10", "log1p", "exp", "sqrt", "abs")
    names: dict[str, Any] = {"np": np, "pd": pd} | {name: getattr(np, name) for name in common}
    names["exp10"] = _exp10
    if engine == "patsy":
        import patsy.builtins

        return names | {name: getattr(patsy.builtins, name) for name in patsy.builtins.__all__}
    from formulaic.transforms import TRANSFORMS

    return names | dict(TRANSFORMS) | {"exp10": _exp10}


def is_standard(name: str, engine: str) -> bool:
    return name in standard_names(engine) or hasattr(builtins, name)


def callers_names() -> dict[str, Any]:
    frame, _ = calling_frame()
    return {**frame.f_globals, **frame.f_locals}


class Scope:
    """The caller's objects that one formula term uses.

    Pickling keeps what can be kept, so that results survive a lambda in their formula.
    """

    def __init__(self) -> None:
        self.objects: dict[str, Any] = {}

    def __getstate__(self) -> dict[str, Any]:
        stored: dict[str, str | bytes] = {}
        for name, value in self.objects.items():
            with contextlib.suppress(pickle.PicklingError, AttributeError, TypeError):
                is_module = isinstance(value, ModuleType)
                stored[name] = value.__name__ if is_module else pickle.dumps(value)
        return {"stored": stored, "names": list(self.objects)}

    def __setstate__(self, state: dict[str, Any]) -> None:
        # A lost name must fail when used, not fall back on a standard function of that name.
        self.objects = {name: _Lost(name) for name in state["names"]}
        for name, value in state["stored"].items():
            with contextlib.suppress(ImportError, AttributeError):
                is_module = isinstance(value, str)
                self.objects[name] = (importlib.import_module if is_module else pickle.loads)(value)


class _Lost:
    def __init__(self, name: str) -> None:
        self.name = name

    def __call__(self, *args: Any, **kwargs: Any) -> Any:
        raise NameError(f"{self.name!r} could not be pickled with these results; fit them again")
