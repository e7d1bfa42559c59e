"""The words that a table prints for a parameter, a regression's term or a column of the data."""

from __future__ import annotations

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

from ...core.estimates import heading_of
from ...errors import AgreemodError, warn
from ...inputs.formulas.terms import DesignTerm, Factor
from ...limits.regression.hypotheses import named_terms
from ...wording import listing, show, suggestion

if TYPE_CHECKING:
    from .entries import Entry

_WHOLE_FLOAT = re.compile(r"(?<=\d)\.0$")
_TIMES = " \N{MULTIPLICATION SIGN} "


@dataclass(frozen=True)
class Labels:
    """`given` are the user's words, by a parameter's label or a column's name."""

    given: Mapping[str, str]

    @classmethod
    def of(cls, given: Any, entries: Sequence[Entry]) -> Labels:
        is_text = isinstance(given, Mapping) and all(isinstance(v, str) for v in given.values())
        if not (given is None or is_text):
            raise AgreemodError(
                f"labels must be a dict of text, like {{'age': 'Age, years'}}; got {show(given)}."
            )
        labels, known = cls({str(k): v for k, v in (given or {}).items()}), {"mean"}
        for entry in entries if given else ():
            known |= {*entry.first.figures, *entry.first.printer.sample.table.names}
            for name, term, _, _ in named_terms(entry.regression) if entry.regression else ():
                known |= {name, *(each.name for each in term.factors)}
        if unknown := [name for name in labels.given if name not in known]:
            warn(
                f"labels has {listing(unknown)}, which is no parameter or column of these results."
                + suggestion(unknown[0], known)
            )
        return labels

    def within(self, text: str) -> str:
        """With the user's words for each column that it names."""
        if not self.given:
            return text
        names = "|".join(map(re.escape, sorted(self.given, key=len, reverse=True)))
        return re.sub(rf"(?<!\w)(?:{names})(?!\w)", lambda found: self.given[found[0]], text)

    def heading(self, name: str, entries: Sequence[Entry]) -> str:
        if name in self.given:
            return self.given[name]
        part, colon, term = name.partition(":")
        if colon and any(each.regression and name in each.first.figures for each in entries):
            return f"{part}:{self.within(term)}"
        return heading_of(name)

    def _factor(self, factor: Factor) -> str:
        name = factor.name
        if len(factor.inputs) == 1 and name.startswith(f"C({factor.inputs[0]}"):
            name = name if name in self.given else factor.inputs[0]
        if name in self.given or name not in factor.inputs:
            return self.within(name)
        return name.capitalize() if name.isalpha() and name.islower() else name

    def term(self, label: str, term: DesignTerm) -> str:
        return self.given.get(label) or _TIMES.join(map(self._factor, term.factors))

    def coefficient(self, label: str, term: DesignTerm, place: int) -> str:
        """Such as "Sex: male (against female)", for the term's coefficient in this place."""
        parts = []
        for factor, level in term.levels[place].items():
            words, contrasted = self._factor(factor), {each.get(factor) for each in term.levels}
            rest = [each for each in factor.categories or () if f"T.{each}" not in contrasted]
            if level is None:
                parts.append(words)
            elif factor.categories is None:
                parts.append(f"{words}, part {level}")
            elif level.startswith("T.") and len(rest) == 1:
                own, base = (_WHOLE_FLOAT.sub("", each) for each in (level[2:], rest[0]))
                parts.append(f"{words}: {own} (against {base})")
            else:
                parts.append(f"{words}: {_WHOLE_FLOAT.sub('', level)}")
        return self.given.get(label) or _TIMES.join(parts) or label.partition(":")[2]
