"""A parsed R object, whose parts are decoded only when they are asked for."""

import contextlib
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import Any

from ...errors import AgreemodError, warn
from ...messages import Message, option

_LATIN1_MARK, _UTF8_MARK = 1 << 2, 1 << 3
# R takes Latin-1 as CP1252, which has signs such as € in place of most of these control codes.
_WINDOWS = {k: bytes([k]).decode("cp1252", "ignore") or chr(k) for k in range(0x80, 0xA0)}


@dataclass(frozen=True)
class Encodings:
    """`given` is the user's, and `native` that of the R session, if the file says."""

    given: str | None
    native: str | None

    def decode(self, text: Any) -> str | None:
        """A text's own mark comes first."""
        raw, marks = text.value, text.info.gp
        if raw is None:
            return None
        if marks & _LATIN1_MARK:
            return raw.decode("latin-1").translate(_WINDOWS)
        tried = [self.given] if self.given else [self.native or "utf-8", "utf-8"]
        for encoding in ["utf-8", *tried] if marks & _UTF8_MARK else tried:
            with contextlib.suppress(UnicodeDecodeError, LookupError):
                return raw.decode(encoding)
        if self.given:
            raise AgreemodError(
                f"The text {raw[:40]!r} is not {self.given}. Pass another "
                + option("encoding")
                + "."
            )
        warn(
            Message(
                "Some of the file's text is not UTF-8, and was read as Latin-1.",
                "If that is wrong, pass " + option("encoding") + ".",
            )
        )
        return raw.decode("latin-1").translate(_WINDOWS)


class Node:
    """`kind` is R's storage type, such as "VEC" for a list or "STR" for texts."""

    def __init__(self, parsed: Any, encodings: Encodings) -> None:
        self._parsed, self._encodings = parsed.referenced_object or parsed, encodings
        self.kind: str = self._parsed.info.type.name

    @cached_property
    def attributes(self) -> dict[str, "Node"]:
        own = self._parsed.attributes
        return {} if own is None else dict(Node(own, self._encodings).members())

    def attribute(self, name: str) -> Any:
        """Its `values`, or an empty list where there is none."""
        return self.attributes[name].values if name in self.attributes else []

    @cached_property
    def values(self) -> Any:
        """A list of texts, or an array of numbers. R's NA is None, NaN or masked."""
        if self.kind == "STR":
            return list(map(self._encodings.decode, self._parsed.value))
        return self._parsed.value if self.kind in ("LGL", "INT", "REAL", "CPLX") else []

    def members(self) -> Iterator[tuple[str, "Node"]]:
        """A list's elements by name, or else by position. Other objects have none."""
        if self.kind == "VEC":
            names = self.attribute("names") or range(1, len(self._parsed.value) + 1)
            for name, each in zip(names, self._parsed.value, strict=True):
                yield str(name), Node(each, self._encodings)
        link = self._parsed
        while link.info.type.name == "LIST":  # A workspace and attributes are linked lists.
            symbol = link.tag and (link.tag.referenced_object or link.tag)
            name = self._encodings.decode(symbol.value) if symbol else ""
            element, link = link.value
            yield str(name), Node(element, self._encodings)
