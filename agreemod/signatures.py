"""What help() shows of a public name: a plain signature, and a docstring made whole.

A docstring describes the parameters that are its own. One that it leaves out means what it means
everywhere, and gets its words from `SHARED`. A missing Returns section is the annotation's, and
every example starts by importing the package.
"""

import inspect
import re
from collections.abc import Callable, Mapping
from typing import Any, TypeVar

F = TypeVar("F", bound=Callable[..., Any])

_IMPORT = ">>> import agreemod as am"
SHARED = """
formula : str
    What to compare, such as ``"a - b"``. It is Python code: trust its source.
data : DataFrame, pyarrow.Table or dict of arrays
    pandas or polars. It is never modified.
first, second : array_like
    The paired measurements. Where `second` may be left out, `first` then holds the differences.
device, reference : array_like
    The paired readings. Where `reference` may be left out, `device` then holds the errors.
scale : {"difference", "percent", "ratio"}
    ``"percent"`` is 100 * (first - second) / pair mean. ``"ratio"`` works on logs and
    reports ratios.
weights : str or array_like, optional
    How many times each row was observed.
subject : str or array_like, optional
    Who each row belongs to, when subjects are measured more than once. The estimates
    use every row, and the intervals leave out one subject at a time.
replicates : {"paired", "unpaired"}
    With `subject`. ``"paired"``: each row is a pair, and the true value may vary.
    ``"unpaired"``: the true value is constant, and a row may lack one method.
pair : (str, str), optional
    The columns behind ``diff`` and ``mean`` in the formula.
subset : array_like, optional
    The rows to use: True or False for each row, or index labels.
missing : {"drop", "raise"}
    Whether a row with a missing value is left out and counted, or is an error.
engine : {"formulaic", "patsy"}
    The library whose transforms the formula uses.
coverage : float
    The share of differences that the limits should hold. It is not a confidence level.
alpha : float
    One minus the confidence level.
n_resamples : int
    How many random samples to draw.
rng : int or Generator, optional
    Seeds whatever is random.
n_jobs : int, optional
    Workers; -1 uses every core. The numbers do not depend on it.
progress : bool, optional
    Show a progress bar. By default long work has one on a terminal or in a notebook.
ax : Axes, optional
    Where to draw. Several panels take the place of this subplot.
x : {"mean", "first", "second"}
    What stands for the size of a reading: the pair's mean, or one method if it is much the more
    precise. It is a plot's horizontal axis.
unit : str, optional
    The unit of the readings, for the axis labels.
scatter_kws : dict, optional
    Any option of matplotlib's ``scatter``. Kinds of points keep their own markers.
line_kws : dict, optional
    Any option of matplotlib's ``plot``, for every line.
annotate : bool
    Label the lines with their values.
trend : bool
    Add the least-squares line to a plot of pairs.
"""


def _sections(docstring: str | None) -> dict[str, str]:
    opening, *rest = re.split(r"\n\n(\w[\w ]*)\n-{3,}\n", inspect.cleandoc(docstring or ""))
    return {"": opening} | dict(zip(rest[::2], rest[1::2], strict=True))


def _entries(section: str) -> dict[str, str]:
    found = re.finditer(r"^(\S[^:\n]*?)( :.*)?(\n    .*)*$", section, re.MULTILINE)
    return {name.strip("*"): each[0] for each in found for name in each[1].split(", ")}


_SHARED_ENTRIES = _entries(SHARED)


def parameters_of(function: Callable[..., Any]) -> dict[str, str]:
    return _entries(_sections(function.__doc__).get("Parameters", ""))


def completed(
    docstring: str | None, signature: inspect.Signature, known: Mapping[str, str] = _SHARED_ENTRIES
) -> str:
    own = _sections(docstring)
    entries = _SHARED_ENTRIES | dict(known) | _entries(own.pop("Parameters", ""))
    described = dict.fromkeys(entries[name] for name in signature.parameters if name in entries)
    result = signature.return_annotation
    result = "" if result in (None, signature.empty) else getattr(result, "__name__", result)
    sections = {
        "Parameters": "\n".join(described),
        "Returns": str(result).replace("graphics.", ""),
    } | own
    opening = sections.pop("")
    if "Examples" in sections and _IMPORT not in sections["Examples"]:
        sections["Examples"] = f"{_IMPORT}\n{sections['Examples']}"
    return opening + "".join(f"\n\n{k}\n{'-' * len(k)}\n{v}" for k, v in sections.items() if v)


def readable(function: F) -> F:
    """Editors and type checkers read the source, and still see the annotations.

    NumPy's types would fill a screen of help().
    """
    signature = inspect.signature(function)
    if function.__doc__:
        function.__doc__ = completed(function.__doc__, signature)
    bare = [each.replace(annotation=each.empty) for each in signature.parameters.values()]
    vars(function)["__signature__"] = inspect.Signature(bare)
    return function


def readable_methods(cls: type) -> None:
    cls.__doc__ = cls.__doc__ and completed(cls.__doc__, inspect.Signature())
    for name, member in vars(cls).items():
        if inspect.isfunction(member) and not name.startswith("_"):
            readable(member)
