"""Signs that a column is not what the formula takes it for."""

import re

import numpy as np
import pandas as pd

from ..errors import listing, warn
from ..numerics.arrays import Array
from .columns import Column, is_numeric
from .table import Table

# Narrower than any identifier: a site's or a device's repeats by design.
_SUBJECT_NAME = re.compile(
    r"(?i)(u?subj(ect)?|patient|participant|person|volunteer|animal|donor|individual|proband)"
    r"([\W_]*(id|no|nr|num|number|code))?\W*"
    r"|(p|s|pt|pat|study|record|case|child|sample|specimen)?[\W_]*id\W*|mrn|seqn"
)
_IDENTIFIER_NAME = re.compile(
    r"(?i)(.*[\W_])?([psu]?id|ident\w*|subj(ect)?|patient|participant|person|mrn|seqn)"
    r"|(?-i:.*[a-z]I[dD])|(subject|patient|sample)id"
)
_NUMBERING_NAME = re.compile(
    r"(?i)(.*[\W_])?(no|nr|num|number|code|key|row|index|record|case|sample|specimen|serial)"
    r"|unnamed: 0|column 1"
)
_MEASUREMENT_TEXT = re.compile(r"\s*([<>]=?\s*[-+]?[\d.,]+|[-+]?\d*[.,]\d+)\s*")


def warn_if_suspect(name: str, values: Column) -> None:
    """Warn of a covariate that seems to be an identifier, or measurements stored as text."""
    n = len(values)
    if n < 10:
        return
    if isinstance(values, pd.Categorical) and not values.ordered:
        present = values.categories[np.bincount(values.codes, minlength=1).nonzero()[0]]
        numbers = [text for text in map(str, present[:200]) if _MEASUREMENT_TEXT.fullmatch(text)]
        if len(present) > 10 and numbers and present.dtype.kind not in "iuf":
            warn(
                f"The covariate {name!r} is text ({listing(numbers, 3)}), so each value is its "
                "own level. If it holds measurements, convert it to numbers."
            )
            return
        is_identifier = len(present) > 0.9 * n or (
            len(present) >= 10 and _IDENTIFIER_NAME.fullmatch(name) is not None
        )
    else:
        is_identifier = is_numeric(values) and _numbers_identify_rows(name, values)
    if is_identifier:
        warn(
            f"The covariate {name!r} looks like an identifier, and a split on it says nothing "
            "about new subjects. Leave it out, or pass it as subject= if readings are repeated."
        )


def _numbers_identify_rows(name: str, values: Array) -> bool:
    """Only a name can tell numbered rows from a real covariate, such as the order of runs."""
    is_named = _IDENTIFIER_NAME.fullmatch(name) is not None
    if not (is_named or _NUMBERING_NAME.fullmatch(name)) or (values % 1).any():
        return False
    return len(np.unique(values)) >= (10 if is_named else len(values))


def repeating_identifier(table: Table) -> tuple[str, int, int] | None:
    """The first column that is named like a subject and repeats: its name, rows and subjects."""
    for name, keys in table.names.items():
        if len(keys) == 1 and _SUBJECT_NAME.fullmatch(name.strip()):
            codes, levels = pd.factorize(table[name])
            rows = int(np.count_nonzero(codes >= 0))
            # With two values, "patient" is a yes or a no.
            if 2 < len(levels) < rows:
                return name, rows, len(levels)
    return None
