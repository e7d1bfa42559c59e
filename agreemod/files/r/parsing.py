"""rdata's parser, with the objects that it gets wrong or does not know.

Importing this module needs rdata. The format is described in "R Internals", section 1.8.
"""

from typing import Any

import numpy as np
from rdata.parser import DEFAULT_ALTREP_MAP, RData, RObject, RObjectInfo, RObjectType, parse_data
from rdata.parser._xdr import ParserXDR

# The type codes that rdata lacks. None holds a table, but a glm or a function can contain them.
_WEAK_REFERENCE, _RAW, _BASE_NAMESPACE, _UNBOUND = 23, 24, 250, 252
_NAMED = {247, 248, 249}  # A persistent object, a package or a namespace, stored by its name.
_SKIPPED = {_WEAK_REFERENCE, _RAW, _BASE_NAMESPACE, _UNBOUND, *_NAMED}
# Within byte code, these types come without the usual header.
_BYTE_CODE, _REPEAT, _FIRST_OF_REPEATS, _WITH_ATTRIBUTES = 21, 243, 244, (239, 240)
_CALLS = {2, 6, _REPEAT, _FIRST_OF_REPEATS, *_WITH_ATTRIBUTES}
_HAS_ATTRIBUTES = 1 << 9


def _info(kind: RObjectType) -> RObjectInfo:
    return RObjectInfo(kind, object=False, attributes=False, tag=False, gp=0, reference=0)


def _sequence(state: RObject) -> tuple[RObjectInfo, Any]:
    """Such as 10:7, which rdata ends too soon."""
    count, start, step = map(int, state.value)
    return _info(RObjectType.INT), start + step * np.arange(count)


def _as_character(number: Any, scipen: int) -> str | None:
    """As R writes a number: an integer in full, and a double in the shorter of its two forms."""
    if number is np.ma.masked or np.isnan(number):
        return None
    if isinstance(number, np.integer):
        return str(number)
    if np.isinf(number):
        return "Inf" if number > 0 else "-Inf"
    rounded = float(f"{number:z.15g}")
    fixed = np.format_float_positional(rounded, trim="-")
    scientific = np.format_float_scientific(rounded, trim="-")
    return fixed if len(fixed) <= len(scientific) + scipen else scientific


def _deferred_text(state: RObject) -> tuple[RObjectInfo, Any]:
    """R stores the numbers of as.character(), and leaves it to the reader to write them."""
    numbers, scipen = state.value
    texts = (_as_character(number, int(scipen.value[0])) for number in numbers.value)
    info = _info(RObjectType.CHAR)
    return _info(RObjectType.STR), [RObject(info, each and each.encode(), None) for each in texts]


_COMPACT_FORMS = {
    **DEFAULT_ALTREP_MAP,
    b"compact_intseq": _sequence,
    b"deferred_string": _deferred_text,
    b"wrap_list": DEFAULT_ALTREP_MAP[b"wrap_real"],
}


class _Parser(ParserXDR):
    def parse_R_object(
        self, reference_list: Any = None, bytecode_rep_list: Any = None, info_int: int | None = None
    ) -> RObject:
        references = [] if reference_list is None else reference_list
        if info_int == _BYTE_CODE:
            return super().parse_R_object(references, bytecode_rep_list, info_int)
        if info_int in _CALLS:
            return self._skip_call(info_int, references)
        start, header = self.file.tell(), int.from_bytes(self.file.read(4))
        if header & 0xFF in _SKIPPED:
            return self._skip(header, references)
        self.file.seek(start)
        # With its header, an object is an ordinary one, even within byte code.
        return super().parse_R_object(references)

    def _skip_call(self, kind: int, references: list[RObject]) -> RObject:
        """A call within byte code, as a fitted model of lme4 has many."""
        if kind in (_REPEAT, _FIRST_OF_REPEATS):
            self.parse_int()
        if kind != _REPEAT:
            kind = self.parse_int() if kind == _FIRST_OF_REPEATS else kind
            for _ in range(2 if kind in _WITH_ATTRIBUTES else 1):  # Any attributes, and the tag.
                self.parse_R_object(references)
            for _ in ("head", "rest"):
                self.parse_R_object(references, info_int=self.parse_int())
        return RObject(_info(RObjectType.ANY), None, None)

    def _skip(self, header: int, references: list[RObject]) -> RObject:
        kind, stand_in = header & 0xFF, RObject(_info(RObjectType.ANY), None, None)
        if kind == _RAW:
            self.parse_string(self.parse_int())
        if kind in _NAMED:
            self.parse_int()
            for _ in range(self.parse_int()):
                self.parse_R_object(references)
        if kind in _NAMED or kind == _WEAK_REFERENCE:
            references.append(stand_in)
        if header & _HAS_ATTRIBUTES:
            self.parse_R_object(references)
        return stand_in


def parse(raw: bytes) -> RData:
    """From a decompressed file."""
    is_workspace = raw.startswith(b"RD")
    start = len(b"RDX3\n") if is_workspace else 0
    if not raw.startswith(b"X\n", start):  # Saved with ascii=TRUE or xdr=FALSE, which is rare.
        extension = ".rda" if is_workspace else ".rds"
        return parse_data(raw, altrep_constructor_dict=_COMPACT_FORMS, extension=extension)
    parser = _Parser(
        memoryview(raw)[start + 2 :], expand_altrep=True, altrep_constructor_dict=_COMPACT_FORMS
    )
    parsed = parser.parse_all()
    parser.check_complete()
    return parsed
