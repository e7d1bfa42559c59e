"""What a column's name suggests about it, and which words are units."""

import functools
import re
from collections.abc import Collection

# Narrower than any identifier: a site's or a device's repeats by design.
SUBJECT_NAME = re.compile(
    r"(?i)(u?subj(ect)?|patient|participant|person|volunteer|animal|donor|individual|proband)"
    r"([\W_]*(id|no|nr|num|number|code))?\W*"
    r"|(p|s|pt|pat|study|record|case|child|sample|specimen)?[\W_]*id\W*|mrn|seqn"
)
IDENTIFIER_NAME = re.compile(
    r"(?i)(.*[\W_])?([psu]?id|ident\w*|subj(ect)?|patient|participant|person|mrn|seqn)"
    r"|(?-i:.*[a-z]I[dD])|(subject|patient|sample)id"
)
NUMBERING_NAME = re.compile(
    r"(?i)(.*[\W_])?(no|nr|num|number|code|key|row|index|record|case|sample|specimen|serial)"
    r"|unnamed: 0|column 1"
)
METHOD_NAME = re.compile(
    r"(?i)(C\()?(meth(od)?|device|instrument|meter|rater|observer|reader|assay|analy[sz]er"
    r"|variable)\w*\)?"
)


# In place of a unit, for durations that are times of day.
TIME_OF_DAY = "time of day"
# A reading such as "<5" or "<LOD".
CENSORED = r"(?i)\s*([<>≤≥]|(b[dq]l|blq|bloq|l?lo[dq]|nd)$)"
CENSORED_ADVICE = (
    "The result then holds only above the detection limit, or below an upper one. A number in "
    "their place would make the intervals far too narrow."
)
_REFERENCE_WORDS = {
    *("ref", "reference", "gold", "goldstandard", "criterion", "comp", "comparator", "true"),
    *("truth", "lab", "laboratory", "ysi", "psg", "mercury", "auscultatory"),
}
_BASE = (
    r"(?:[kdcmµμunpf]?(?:g|l|m|s|mol|eq|pa|v|hz|iu|u|kat|osm|cal|j|w)|db|mm ?hg|cm ?h2o|torr|bar"
    r"|psi|bpm|beats|breaths|cells|copies|counts?|steps|points|score|ratio|ppm|ppb|sec|seconds?"
    r"|min|minutes?|hr?s?|hours?|d|days?|weeks?|months?|y|yrs?|years?|lbs?|oz|in|inch(?:es)?|ft"
    r"|°\s?[cf]?|deg(?:rees?)?|%|‰|percent|x?10\^?\d+)"
)
_UNIT = re.compile(rf"{_BASE}[23²³]?(?:\s*[/·*]\s*[\w.^²³ ]+)*", re.IGNORECASE)
_SYNONYMS = {
    spelling: spellings.split()[0]
    for spellings in ("bpm beats/min", "s sec second seconds", "min minute minutes", "% percent")
    for spelling in spellings.split()
}
_WORD = re.compile(r"[A-Z]?[a-z]+|[A-Z]+(?![a-z])")
_BRACKETED = re.compile(r".*\S\s*[(\[]([^()\[\]]+)[)\]]")
_CONCENTRATION = re.compile(r"(?i).+[\W_](mg|g|[mµμunp]mol|[unp]g)[_/ ]?(d?l|ml)")
_PRESSURE = re.compile(r"(?i).+[\W_](mmhg|kpa)")


def is_identifier(name: str) -> bool:
    """Of a subject. Stacked files have theirs in the column `file`."""
    return name == "file" or bool(IDENTIFIER_NAME.fullmatch(name) or SUBJECT_NAME.fullmatch(name))


def names_a_reference(name: str) -> bool:
    return not _REFERENCE_WORDS.isdisjoint(words_of(name))


def words_of(name: str) -> set[str]:
    return {word.lower() for word in _WORD.findall(name)}


@functools.lru_cache(maxsize=1024)
def unit_in_name(name: str) -> str | None:
    """As in "glucose (mg/dL)" or "glucose_mg_dl". Capitals, as in "size (US)", name a method."""
    if match := _BRACKETED.fullmatch(name):
        unit = match[1].strip()
        return unit if is_unit(unit) and not (unit.isalpha() and unit.isupper()) else None
    if match := _CONCENTRATION.fullmatch(name):
        return f"{match[1]}/{match[2]}"
    return match[1] if (match := _PRESSURE.fullmatch(name)) else None


def units_in_names(names: Collection[str]) -> dict[str, str]:
    """One letter is a label where another name has another, as in "arm (l)" and "arm (r)"."""
    units = {name: unit for name in names if (unit := unit_in_name(name))}
    letters = {m[1] for name in names if (m := _BRACKETED.fullmatch(name)) and len(m[1]) == 1}
    return {
        k: v for k, v in units.items() if not (v in letters and v.isalpha() and len(letters) > 1)
    }


def is_unit(text: str) -> bool:
    return bool(_UNIT.fullmatch(text))


def plain_unit(unit: str) -> str:
    """One spelling for comparing units: "mm Hg" is "mmHg", and "µg" is "ug"."""
    plain = "".join(unit.split()).casefold().replace("μ", "u").replace("²", "2").replace("³", "3")
    return _SYNONYMS.get(plain, plain)
