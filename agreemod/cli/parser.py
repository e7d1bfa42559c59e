"""The command's flags."""

import argparse
import itertools
import os
import re
from collections.abc import Sequence
from functools import partial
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


def _add(group: Any, usage: str, help: str | None = None, **options: Any) -> None:
    """`usage` is as --help shows it: the flags, and then a name in capitals for any value."""
    *flags, last = usage.split()
    value = {"metavar": last} if last.isupper() else {}
    group.add_argument(*flags, *([] if value else [last]), help=help, **value, **options)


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
    add = partial(_add, parser)
    add("file FILE", 'CSV, text, Excel, ods, Parquet, R, Stata, SPSS or SAS; or a pattern: "*.csv"')
    add(
        "formula FORMULA",
        'such as "new - old ~ age", or one for each outcome; or none, to list the columns',
        nargs="*",
        default=[],
    )
    add("-o --output REPORT", "write the report, as .html or .docx", default=None)
    add("--figures DIR", "save each figure as PNG and SVG", default=None)
    add("--full", "print the methods and every summary", action="store_true", default=False)
    add("--title TEXT")
    add("--unit TEXT", f"the unit of the readings{_OR_EACH}", action="append")
    add("--json", "print the numbers as JSON", action="store_true", default=False)
    add(
        "--version",
        "show the version and exit",
        action="version",
        version=f"agreemod {__version__}",
    )
    add = partial(_add, parser.add_argument_group("the analysis"))
    add("--acceptable X", f"-X to X, or a range such as -2:3{_OR_EACH}", action="append")
    add("--scale", choices=["difference", "percent", "ratio"])
    add("--coverage SHARE", "what the limits hold (default 0.95)", type=float)
    add("--subject COL", "the column of subjects, if measured more than once")
    add("--replicates", choices=["paired", "unpaired"])
    add("--time COL", "the column of times, for trending or for --with")
    add("--exclusion X", "the exclusion zone for trending", type=float)
    add("--weights COL", "the column that counts each row")
    add("--max-depth N", "the greatest depth of the tree", type=int)
    add("--robust", "by default, where a caution advises it", action=switch)
    add(
        "--holdout SHARE",
        "judge the tree on this share, in place of widening its intervals",
        type=float,
    )
    add("--seed N", "for whatever is random (default 0)", type=int, dest="rng")
    add("--reference METHOD", f"use it in place of the mean{_OR_EACH}", action="append")
    add("--by COLS", "one section for each analyte or site", action="append")
    add("--regression", "add the regression on the formula's covariates", action="store_true")
    add("--sd FORMULA", 'add it with these terms for the SD, as in "~ sex"')
    add("--calibration", "add Passing-Bablok and Deming regression", action="store_true")
    add("--levels X", "add the bias at these decision levels", type=_numbers, **several)
    add("--within BOUND", "add accuracy, as in 5,15%%,15:15%%", type=_bounds, **several)
    add("--grid", "add an error grid", choices=["parkes1", "parkes2", "clarke", "dts"])
    add(
        "--protocol NAME",
        "add the criteria of iso15197, fda_otc, fda_poc, fda_icgm, iso81060 or bhs",
    )
    add("--cuts X", "add agreement at these thresholds", type=_numbers, **several)
    add = partial(_add, parser.add_argument_group("the layout"))
    add("--where EXPRESSION", "the rows to use, as in \"age >= 18 and sex == 'F'\"")
    add("--long VALUE:METHOD", "one reading in each row", type=_two_names)
    add("--with FILE", "a second file or pattern, to pair row by row")
    add(
        "--match COLS",
        "what pairs the readings (default: the subject)",
        type=_texts,
        nargs=1,
        action=_Joined,
    )
    add("--tolerance SPAN", "for --with: how far apart times may be, as in 5min")
    add("--average SPAN", "for --with: pair the means of windows, as in 1h")
    add(
        "--rename OLD:NEW",
        "in whichever file has it",
        type=lambda text: [_two_names(text)],
        **several,
    )
    add("--repeats", "for --long: duplicated readings", choices=["error", "number", "mean"])
    add = partial(_add, parser.add_argument_group("the file (found from it unless given)"))
    add("--sheet NAME")
    add("--encoding NAME")
    add("--delimiter CHAR", type=lambda text: text.replace("\\t", "\t"))
    add("--decimal MARK", ". or ,")
    add("--dayfirst", "is 01/02/2024 in February?", action=switch)
    add("--header LINE", "the line of the column names, or 1,2", type=_numbers)
    add("--no-header", "the columns are column1, ...", action="store_false", dest="header")
    add("--na-values CODE", "your codes for missing", type=lambda text: [text], **several)
    add("--durations", "what a time such as 1:45 means", choices=["h:mm", "m:ss", "clock"])
    add("--labels", "use the value labels of SPSS, Stata and R files", action=switch)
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
