"""The `agreemod` command: `read_table`, then `report`."""

import argparse
import io
import json
import os
import sys
import warnings
from collections.abc import Sequence
from typing import NoReturn

from ._version import __version__
from .core.escaping import printable
from .errors import AgreemodError, AgreemodWarning
from .files.reader import read_table
from .reporting.report import report

_EXAMPLES = """\
examples:
  agreemod study.xlsx "new - old"
  agreemod study.csv "new - old ~ age + sex + mean" --acceptable 5 -o report.html
  agreemod study.csv "new / old" --acceptable 0.9:1.1 --json
  agreemod icu.csv "monitor - reference" --subject patient --time hour --exclusion 0.5
  agreemod lab.csv '`new (mg/dl)` - `old (mg/dl)`' --decimal ,

A formula is Python code, so run only one from someone you trust. Nothing in the data file
is ever run."""
_READING = ("sheet", "encoding", "delimiter", "decimal", "dayfirst", "header")


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        raise AgreemodError(f"{message}. See agreemod --help.")


def _acceptable(text: str) -> float | tuple[float, ...]:
    try:
        numbers = tuple(map(float, text.split(":")))
    except ValueError:
        raise argparse.ArgumentTypeError(f"expected X or LOW:HIGH, not {text!r}") from None
    return numbers[0] if len(numbers) == 1 else numbers


def _parser() -> argparse.ArgumentParser:
    parser = _Parser(
        prog="agreemod",
        description="Do two ways of measuring the same thing agree, and for whom?",
        usage="%(prog)s FILE FORMULA [-o REPORT.html] [--json] [options]",
        epilog=_EXAMPLES,
        formatter_class=argparse.RawDescriptionHelpFormatter,
        argument_default=argparse.SUPPRESS,
        allow_abbrev=False,
    )
    add = parser.add_argument
    add("file", metavar="FILE", help="CSV, TSV, xlsx, Parquet, Stata, SPSS or SAS")
    add("formula", metavar="FORMULA", help='such as "new - old ~ age + sex + mean"')
    add("-o", "--output", metavar="REPORT.html", default=None, help="write the report")
    add("--json", action="store_true", default=False, help="print the numbers as JSON")
    add("--version", action="version", version=f"agreemod {__version__}")
    add = parser.add_argument_group("the analysis").add_argument
    add(
        "--acceptable",
        metavar="X",
        type=_acceptable,
        help="-X to X, or a range as in --acceptable=-2:3",
    )
    add("--scale", choices=["difference", "percent", "ratio"])
    add("--coverage", metavar="SHARE", type=float, help="what the limits hold (default 0.95)")
    add("--subject", metavar="COL", help="the column of subjects, if measured more than once")
    add("--replicates", choices=["paired", "unpaired"])
    add("--time", metavar="COL", help="the column of times, for trending")
    add("--exclusion", metavar="X", type=float, help="the exclusion zone for trending")
    add("--weights", metavar="COL", help="the column that counts each row")
    add("--max-depth", metavar="N", type=int, help="the greatest depth of the tree")
    add = parser.add_argument_group("the file (found from it unless given)").add_argument
    add("--sheet", metavar="NAME")
    add("--encoding", metavar="NAME")
    add("--delimiter", metavar="CHAR", type=lambda text: text.replace("\\t", "\t"))
    add("--decimal", metavar="MARK", help=". or ,")
    add("--dayfirst", action=argparse.BooleanOptionalAction, help="is 01/02/2024 in February?")
    add("--header", metavar="LINE", type=int, help="the line of the column names")
    return parser


def _run(arguments: Sequence[str] | None) -> str:
    options = vars(_parser().parse_args(arguments))
    file, formula, output, as_json = (options.pop(n) for n in ("file", "formula", "output", "json"))
    data = read_table(file, **{name: options.pop(name) for name in _READING if name in options})
    if (
        output is not None
        and os.path.exists(output)
        and os.path.samefile(output, os.path.expanduser(file))
    ):
        raise AgreemodError("The report would overwrite the data file. Give -o another name.")
    document = report(formula, data, **options)
    if output is not None:
        document.save(output)
    return json.dumps(document.to_dict(), indent=2, allow_nan=False) if as_json else str(document)


def main(arguments: Sequence[str] | None = None) -> int:
    """Return 0, or 2 after one line on stderr for a user's mistake."""
    try:
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always", AgreemodWarning)
            text = _run(arguments)
    except AgreemodError as error:
        print(f"agreemod: error: {printable(str(error))}", file=sys.stderr)
        return 2
    except KeyboardInterrupt:
        return 130
    for message in dict.fromkeys(str(warning.message) for warning in caught):
        print(f"agreemod: warning: {printable(message)}", file=sys.stderr)
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")
    try:
        print(text, flush=True)
    except BrokenPipeError:
        # The reader, such as `head`, has had enough. Keep Python from flushing again at exit.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
    return 0
