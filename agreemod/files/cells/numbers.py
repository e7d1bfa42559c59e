"""Numbers and missing values, as text spells them."""

import re

ALWAYS_MISSING = frozenset(
    ["", "NA", "N/A", "n/a", "N.A.", "n.a.", "NaN", "nan", "NULL", "null", "#N/A", "#NULL!", "<NA>"]
) | {"NaT", ".", "?", "--", "\u2013", "\u2014"}
# Among labels these can be values: "None" of a medication, "Na" for sodium.
MISSING_IN_NUMBERS = frozenset(["na", "n/a", "nan", "none", "null", "nil", "missing", "-", "#na"])
_GROUP_SPACES = " '\u2019\xa0\u2009\u202f"


def _number_pattern(decimal: str, group: str) -> re.Pattern[str]:
    groups = f"[{group}{_GROUP_SPACES}]"
    grouped = rf"[1-9]\d{{0,2}}(?:{groups}\d{{3}})+|[1-9]\d?(?:{groups}\d\d)+{groups}\d{{3}}"
    digits = rf"(?:\d+|{grouped})(?:[{decimal}]\d*)?|[{decimal}]\d+"
    return re.compile(rf"[-+\u2212]?(?:(?:{digits})(?:[eE][-+]?\d+)?|[iI]nf)", re.ASCII)


_NUMBER = {".": _number_pattern(".", ","), ",": _number_pattern(",", ".")}
_TO_PLAIN = {
    decimal: str.maketrans({"\u2212": "-", decimal: "."} | dict.fromkeys(group + _GROUP_SPACES))
    for decimal, group in (".,", ",.")
}


def is_missing_word(text: str) -> bool:
    return text in ALWAYS_MISSING or text.lower() in MISSING_IN_NUMBERS


def is_number_text(text: str, decimal: str) -> bool:
    return _NUMBER[decimal].fullmatch(text) is not None


def plain_number(text: str, decimal: str) -> str:
    """The spelling that Python's float reads."""
    return text.translate(_TO_PLAIN[decimal])


def is_code(text: str) -> bool:
    """As a number it would lose its leading zeros or its last digits."""
    return text.isdigit() and (len(text) > 15 or (text[0] == "0" and len(text) > 1))
