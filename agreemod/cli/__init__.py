"""The `agreemod` command: `read_table`, then `report`."""

import io
import json
import os
import re
import sys
import warnings
from collections.abc import Iterable, Sequence

from ..core.escaping import printable
from ..errors import AgreemodError, AgreemodWarning
from ..reporting.report import Report
from ..reporting.request import Request
from .parser import make_parser
from .suggestion import describe_file
from .table import load

__all__ = ["main"]

_FLAGS = (
    "scale|replicates|subject|time|weights|by|reference|holdout|repeats|durations|decimal|dayfirst"
    "|encoding|header|delimiter|match|sheet"
)
# Our messages name Python's options. These turn them into flags, in this order.
_AS_FLAGS = (
    (r"dayfirst=True or dayfirst=False \((.*?)\)", r"\1"),
    (r"(\w+='[^']*' or \w+='[^']*') \(--[\w-]+\)", r"\1"),
    (r"(?:read_table's )?\w+= \((--[\w-]+)\)", r"\1"),
    (rf"(?<![\w'])({_FLAGS})=(?:'([^']*)'|([\d.]*\d))", r"--\1 \2\3"),
    (rf"(?<![\w'])({_FLAGS})=", r"--\1"),
    (r"\bsubset=", "--where"),
    (r"use from_long first", "use --long"),
    (r", pass pair=\('a', 'b'\),", ""),
    (r"Pass pair=\('a', 'b'\) to derive it, or write", "Write"),
    (r"Convert the column with pandas\.to_numeric\.", "Remove any leading zeros in the file."),
)


def _for_the_command(message: str) -> str:
    for pattern, replacement in _AS_FLAGS:
        message = re.sub(pattern, replacement, message)
    return printable(message)


def _check_output(output: str | None, inputs: Iterable[str | None]) -> None:
    paths = (os.path.expanduser(path) for path in inputs if path is not None)
    target = os.path.expanduser(output or "")
    if os.path.exists(target) and any(
        os.path.exists(p) and os.path.samefile(target, p) for p in paths
    ):
        raise AgreemodError("The report would overwrite the data file. Give -o another name.")


def _run(arguments: Sequence[str]) -> str:
    options = vars(make_parser().parse_intermixed_args(arguments))
    file, output, figures, full, as_json = (
        options.pop(n) for n in ("file", "output", "figures", "full", "json")
    )
    _check_output(output, [file, options.get("with")])
    data, history = load(file, options)
    if options["formula"] is None:
        others = list(arguments)
        others.remove(file)
        return describe_file(data, [file, *others])
    document = Report(Request(**options, history=history, by_command=True), data)
    if output is not None:
        document.save(output)
    if figures is not None:
        document.save_figures(figures)
    return (
        json.dumps(document.to_dict(), indent=2, allow_nan=False)
        if as_json
        else document.as_text(full=full)
    )


def main(arguments: Sequence[str] | None = None) -> int:
    """Return 0, or 2 after one line on stderr for a user's mistake."""
    try:
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always", AgreemodWarning)
            text = _run(sys.argv[1:] if arguments is None else arguments)
    except AgreemodError as error:
        print(f"agreemod: error: {_for_the_command(str(error))}", file=sys.stderr)
        return 2
    except KeyboardInterrupt:
        return 130
    for message in dict.fromkeys(str(warning.message) for warning in caught):
        print(f"agreemod: warning: {_for_the_command(message)}", file=sys.stderr)
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")
    try:
        print(text, flush=True)
    except BrokenPipeError:
        # The reader, such as `head`, has had enough. Keep Python from flushing again at exit.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
    return 0
