"""The command's flags."""

import argparse
import itertools
import os
import re
from collections.abc import Sequence
from typing import Any, NoReturn

from .._version import __version__
from ..errors import AgreemodError

_EXAMPLES = """\
examples:
  agreemod study.xlsx
  agreemod study.csv "new - old ~ age + sex" --acceptable 5 --unit mmHg -o report.docx
  agreemod study.csv "a + b + c" --reference c --within 5,10,15
  agreemod bp.csv "sbp - sbp_ref" "dbp - dbp_ref" --acceptable sbp=15 --acceptable dbp=10
  agreemod lab.csv "new - old" --by analyte --calibration --levels 5,10
  agreemod long.csv "watch - cuff" --long sbp:device --match id,visit --subject id
  agreemod watch.csv "watch - cuff" --with cuff.csv --subject id --time when --tolerance 2min
  agreemod "*_watch.csv" "watch - strap" --with "*_strap.csv" --subject file --time t --average 1min
  agreemod meters.csv "meter - lab" --unit mg/dL --grid parkes1 --protocol iso15197 --cuts 70,180
  agreemod study.csv "new / old" --acceptable 0.9:1.1 --json
  agreemod icu.csv "monitor - reference" --subject patient --time hour --exclusion 0.5
  agreemod lab.csv '`new (mg/dl)` - `old (mg/dl)`' --decimal ,

A formula is Python code, so run only one from someone you trust. Nothing in the data file
is ever run."""

_OR_EACH = "; or NAME=VALUE for each outcome or group"


class _Parser(argparse.ArgumentParser):
    def __init__(self, **options: Any) -> None:
        super().__init__(**options)
        # So that -999,-99 and -2:3 are values, as they are from Python 3.14 on.
        self._negative_number_matcher = re.compile(r"-\.?\d")

    def error(self, message: str) -> NoReturn:
        raise AgreemodError(f"{message}. See agreemod --help.")


def _acceptable(text: str) -> float | tuple[float, ...]:
    try:
        numbers = tuple(map(float, text.split(":")))
    except ValueError:
        raise AgreemodError(
            f"argument --acceptable: expected X or LOW:HIGH, not {text!r}. See agreemod --help."
        ) from None
    return numbers[0] if len(numbers) == 1 else numbers


def _texts(text: str) -> list[str]:
    return [each.strip() for each in text.split(",") if each.strip()]


def _numbers(text: str) -> list[float]:
    try:
        return list(map(float, _texts(text)))
    except ValueError:
        raise argparse.ArgumentTypeError(f"expected numbers, not {text!r}") from None


def _bounds(text: str) -> list[Any]:
    parts = (re.split(r"\s*(?::|or)\s*", bound) for bound in _texts(text))
    return [[p if p.endswith("%") or not p else _numbers(p)[0] for p in bound] for bound in parts]


def _two_names(text: str) -> tuple[str, str]:
    first, _, second = text.rpartition(":")
    if not (first and second):
        raise argparse.ArgumentTypeError(f"expected two names with a colon between, not {text!r}")
    return first, second


class _Joined(argparse.Action):
    """One list from values apart by commas or spaces, or from the flag given again."""

    def __call__(self, parser: Any, namespace: Any, values: Any, option_string: Any = None) -> None:
        setattr(
            namespace, self.dest, [*getattr(namespace, self.dest, []), *itertools.chain(*values)]
        )


def _parser() -> argparse.ArgumentParser:
    parser = _Parser(
        prog="agreemod",
        description="Do two ways of measuring the same thing agree, and for whom?",
        usage="%(prog)s FILE [FORMULA ...] [-o REPORT] [--json] [options]",
        epilog=_EXAMPLES,
        formatter_class=argparse.RawDescriptionHelpFormatter,
        argument_default=argparse.SUPPRESS,
        allow_abbrev=False,
    )
    switch = argparse.BooleanOptionalAction
    several: dict[str, Any] = {"nargs": "+", "action": _Joined}
    add = parser.add_argument
    add(
        "file",
        metavar="FILE",
        help='CSV, text, Excel, ods, Parquet, R, Stata, SPSS or SAS; or a pattern: "*.csv"',
    )
    add(
        "formula",
        metavar="FORMULA",
        nargs="*",
        default=[],
        help='such as "new - old ~ age", or one for each outcome; or none, to list the columns',
    )
    add(
        "-o", "--output", metavar="REPORT", default=None, help="write the report, as .html or .docx"
    )
    add("--figures", metavar="DIR", default=None, help="save each figure as PNG and SVG")
    add("--full", action="store_true", default=False, help="print the methods and every summary")
    add("--title", metavar="TEXT")
    add("--unit", metavar="TEXT", action="append", help=f"the unit of the readings{_OR_EACH}")
    add("--json", action="store_true", default=False, help="print the numbers as JSON")
    add("--version", action="version", version=f"agreemod {__version__}")
    add = parser.add_argument_group("the analysis").add_argument
    add(
        "--acceptable",
        metavar="X",
        action="append",
        help=f"-X to X, or a range such as -2:3{_OR_EACH}",
    )
    add("--scale", choices=["difference", "percent", "ratio"])
    add("--coverage", metavar="SHARE", type=float, help="what the limits hold (default 0.95)")
    add("--subject", metavar="COL", help="the column of subjects, if measured more than once")
    add("--replicates", choices=["paired", "unpaired"])
    add("--time", metavar="COL", help="the column of times, for trending or for --with")
    add("--exclusion", metavar="X", type=float, help="the exclusion zone for trending")
    add("--weights", metavar="COL", help="the column that counts each row")
    add("--max-depth", metavar="N", type=int, help="the greatest depth of the tree")
    add("--robust", action=switch, help="by default, where a caution calls for it")
    add(
        "--holdout",
        metavar="SHARE",
        type=float,
        help="judge the tree on this share, in place of widening its intervals",
    )
    add("--seed", metavar="N", type=int, dest="rng", help="for whatever is random (default 0)")
    add(
        "--reference",
        metavar="METHOD",
        action="append",
        help=f"use it in place of the mean{_OR_EACH}",
    )
    add("--by", metavar="COLS", action="append", help="one section for each analyte or site")
    add("--calibration", action="store_true", help="add Passing-Bablok and Deming regression")
    add("--levels", metavar="X", type=_numbers, help="add the bias at these levels", **several)
    add(
        "--within",
        metavar="BOUND",
        type=_bounds,
        help="add accuracy, as in 5,15%%,15:15%%",
        **several,
    )
    add("--grid", choices=["parkes1", "parkes2", "clarke", "dts"], help="add an error grid")
    add(
        "--protocol",
        metavar="NAME",
        help="add the criteria of iso15197, fda_otc, fda_poc, fda_icgm, iso81060 or bhs",
    )
    add("--cuts", metavar="X", type=_numbers, help="add agreement at these thresholds", **several)
    add = parser.add_argument_group("the layout").add_argument
    add("--where", metavar="EXPRESSION", help="the rows to use, as in \"age >= 18 and sex == 'F'\"")
    add("--long", metavar="VALUE:METHOD", type=_two_names, help="one reading in each row")
    add("--with", metavar="FILE", help="a second file or pattern, to pair row by row")
    add(
        "--match",
        metavar="COLS",
        type=_texts,
        help="what pairs the readings (default: the subject)",
        nargs=1,
        action=_Joined,
    )
    add("--tolerance", metavar="SPAN", help="for --with: how far apart times may be, as in 5min")
    add("--average", metavar="SPAN", help="for --with: pair the means of windows, as in 1h")
    add(
        "--rename",
        metavar="OLD:NEW",
        type=lambda text: [_two_names(text)],
        help="in whichever file has it",
        **several,
    )
    add("--repeats", choices=["error", "number", "mean"], help="for --long: duplicated readings")
    add = parser.add_argument_group("the file (found from it unless given)").add_argument
    add("--sheet", metavar="NAME")
    add("--encoding", metavar="NAME")
    add("--delimiter", metavar="CHAR", type=lambda text: text.replace("\\t", "\t"))
    add("--decimal", metavar="MARK", help=". or ,")
    add("--dayfirst", action=switch, help="is 01/02/2024 in February?")
    add("--header", metavar="LINE", type=_numbers, help="the line of the column names, or 1,2")
    add("--no-header", action="store_false", dest="header", help="the columns are column1, ...")
    add(
        "--na-values",
        metavar="CODE",
        type=lambda text: [text],
        help="your codes for missing",
        **several,
    )
    add("--durations", choices=["h:mm", "m:ss", "clock"], help="what a time such as 1:45 means")
    add("--labels", action=switch, help="use the value labels of SPSS and Stata files")
    return parser


def _one_or_each(flag: str, texts: list[str], has_sections: bool) -> Any:
    """The last plain value, or a dict of those that were given as NAME=VALUE."""
    read = _acceptable if flag == "acceptable" else str
    named = [text.rpartition("=") for text in texts if "=" in text]
    if not named or not (has_sections or flag == "acceptable"):
        return read(texts[-1])
    if len(named) < len(texts):
        raise AgreemodError(
            f"Give --{flag} once for all, or as NAME=VALUE each time, but not both."
        )
    return {name.strip(): read(value.strip()) for name, _, value in named}


def parse(arguments: Sequence[str]) -> dict[str, Any]:
    parser = _parser()
    options, rest = parser.parse_known_intermixed_args(arguments)
    if any("." in each and os.path.isfile(each) for each in [*rest, *options.formula]):
        parser.error(
            'several files were given. Put a pattern in quotes, as in "*.csv", or use --with'
        )
    if rest:
        parser.error(f"unrecognized arguments: {' '.join(rest)}")
    found = vars(options)
    for flag in found.keys() & {"acceptable", "unit", "reference"}:
        found[flag] = _one_or_each(flag, found[flag], len(options.formula) > 1 or "by" in found)
    return found
