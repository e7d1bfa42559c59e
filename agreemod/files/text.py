"""A delimited text file as a frame: a small one line by line, a large one in bulk if it allows."""

import codecs
import contextlib
import io
import itertools
import os
import re
from dataclasses import replace
from typing import BinaryIO

import pandas as pd

from ..errors import AgreemodError, GatheredWarnings
from ..numerics.memory import require_memory
from .bulk import Bulk, NotPlain, NotUtf8
from .cells.values import cleaned, find_decimal
from .columns import Sheet, assemble, cells_of, column_names, gather
from .decoding import decode, marked_encoding
from .delimited import read_rows, split_rows
from .grid import tidy_rows
from .header import find_header
from .options import ReadOptions

LARGE_FROM = 2**19
_EDGE = 2**16
_BYTES_PER_CELL = 130


def read_text(file: BinaryIO, options: ReadOptions) -> Sheet | pd.DataFrame:
    """What was read in bulk comes typed."""
    size, encoding = file.seek(0, os.SEEK_END), options.encoding
    file.seek(0)
    if size >= LARGE_FROM:
        encoding = encoding or marked_encoding(file.read(2000))
        with contextlib.suppress(NotPlain):
            if codecs.lookup(encoding or "utf-8").name in ("utf-8", "utf-8-sig"):
                with contextlib.suppress(NotUtf8), GatheredWarnings():
                    return _in_bulk(file, size, options)
            require_memory(5 * size, "Decoding this file", "Save it as UTF-8.")
            file.seek(0)
            recoded = decode(file.read(), options.encoding).encode()
            file, encoding = io.BytesIO(recoded), "utf-8"
            with GatheredWarnings():
                return _in_bulk(file, len(recoded), options)
        file.seek(0)
        start = file.read(_EDGE)
        cells = size / len(start) * len(re.findall(rb"[,;|\t\n]| +", start))
        require_memory(
            8 * size + _BYTES_PER_CELL * cells,
            "This file is not a plain table, and reading it line by line",
            "Save it as CSV, with no line breaks or stray quotes in its cells.",
        )
    file.seek(0)
    grid = split_rows(decode(file.read(), encoding), options.delimiter, options.has_header)
    return gather(find_header(grid, options), grid, options)


def _decoded(raw: bytes) -> str:
    try:
        raw.decode()
    except UnicodeDecodeError:
        raise NotUtf8 from None
    return decode(raw, "utf-8")


def _in_bulk(file: BinaryIO, size: int, options: ReadOptions) -> pd.DataFrame:
    file.seek(0)
    first = file.readlines(_EDGE)
    first += [] if len(first) > 200 else list(itertools.islice(file, 200))
    head = sum(map(len, first))
    file.seek(max(head, size - min(_EDGE, head // 4)))
    file.readline()
    end, last = file.tell(), file.read()
    if (
        len(first) < 50
        or last.count(b"\n") < 30
        or any(line.count(b'"') % 2 for line in first + last.splitlines())
    ):
        raise NotPlain
    try:
        grid = split_rows(_decoded(b"".join(first)), options.delimiter, options.has_header)
        header, delimiter = find_header(grid, options), str(grid.delimiter)
        width = max(len(header.body[0][1]), len(header.names))
        tail = tidy_rows(read_rows(_decoded(last), delimiter))
        witnesses = cells_of(column_names(header, width), header.body, grid)
        cleaned_witnesses = [cleaned(each, options)[0] for each in witnesses]
        decimal = options.decimal or find_decimal(cleaned_witnesses, delimiter)
        if (
            any(len(cells) > width for _, cells in header.body)
            or delimiter in (" ", decimal)
            or not delimiter.isascii()
        ):
            raise NotPlain
    except AgreemodError:  # The whole file may settle it, or else gives the right line.
        raise NotPlain from None
    # Lines as the csv module counts them, for which a bare carriage return ends one too.
    top = b"".join(first).splitlines(keepends=True)
    start = sum(map(len, top[: header.body[0][0] - 1]))
    bulk = Bulk(file, (start, end), delimiter, decimal, witnesses, options.na_values is not None)
    if any(bulk.holds_text(k) for k in range(len(header.names), width)):
        raise NotPlain
    if len(bulk.short_lines) and (width > len(header.names) or len(top) > len(first)):
        raise NotPlain
    bulk.short_lines += header.body[0][0]
    offset = bulk.lines + header.body[0][0] - 1
    header = replace(header, body=[(line + offset, cells) for line, cells in tail])
    return assemble(gather(header, grid, options, bulk), options, bulk)
