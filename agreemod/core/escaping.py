"""Keep users' text as text in each output format."""

import html
import re
import unicodedata

_CONTROL = re.compile(r"[\x00-\x1f\x7f-\x9f\u2028\u2029\ud800-\udfff]")
# A number, an interval, or an estimate with its interval.
_FIGURE = r"[-+]?(\d+\.?\d*(e[-+]?\d+)?%?|inf|unbounded)"
_NUMBER = re.compile(rf"{_FIGURE}( to {_FIGURE}| \({_FIGURE} to {_FIGURE}\))?")
_GREEK = "alpha beta gamma delta Delta kappa lambda mu sigma Omega"
_LATEX = str.maketrans(
    {character: "\\" + character for character in "&%$#_{}"}
    | {
        "\\": r"\textbackslash{}",
        "~": r"\textasciitilde{}",
        "^": r"\textasciicircum{}",
        "<": r"\textless{}",
        ">": r"\textgreater{}",
        "|": r"\textbar{}",
        "[": "{[}",
        "]": "{]}",
        "*": "{*}",
        '"': r"\texttt{\char34}",
        "≤": r"\ensuremath{\leq}",
        "≥": r"\ensuremath{\geq}",
        "\N{MINUS SIGN}": r"\ensuremath{-}",
    }
    # pdfLaTeX has no Greek text, and units and analytes often have a Greek letter.
    | {
        unicodedata.lookup(
            f"GREEK {'SMALL' if name.islower() else 'CAPITAL'} LETTER {name}".replace("mbd", "md")
        ): rf"\ensuremath{{\{name}}}"
        for name in _GREEK.split()
    }
)
# An underscore inside a word, and a bracket that no "(" follows, mean nothing in Markdown.
_MARKDOWN = re.compile(r"[\\`*|~$]|\](?=[(\[:])|(?<![^\W_])_|_(?![^\W_])|^#")


def printable(text: str) -> str:
    """Spell out line breaks and control codes, which would break a row or drive a terminal."""
    return _CONTROL.sub(lambda match: match[0].encode("unicode_escape").decode(), text)


def _indent(text: str, space: str) -> str:
    body = text.lstrip(" ")
    return space * (len(text) - len(body)) + body


def for_html(text: str) -> str:
    return _indent(html.escape(text), "&nbsp;")


def for_latex(text: str) -> str:
    return _indent(text.translate(_LATEX).replace("--", "-{}-"), "~")


def for_markdown(text: str) -> str:
    escaped = _MARKDOWN.sub(lambda match: "\\" + match[0], text)
    # A comparison such as "age <= 40" is left readable: only a tag or an entity is markup.
    escaped = re.sub(r"<(?![=\s\d])", "&lt;", re.sub(r"&(?=#?\w+;)", "&amp;", escaped))
    return _indent(escaped, "&nbsp;")


def for_csv(text: str) -> str:
    """Put an apostrophe before what a spreadsheet would run as a formula."""
    is_formula = text.lstrip().startswith(("=", "+", "-", "@")) and not _NUMBER.fullmatch(text)
    return "'" + text if is_formula else text
