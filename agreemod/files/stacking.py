"""The files that a name or a pattern stands for, and one frame from many of them."""

import contextlib
import glob
import itertools
import os
import re
from collections import defaultdict
from collections.abc import Callable, Collection, Iterator, Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any, TypeAlias

import numpy as np
import pandas as pd

from ..column_types import joined
from ..errors import AgreemodError, GatheredWarnings, message_of, warn
from ..messages import Message, prefixed
from ..names import plain_unit
from ..numerics.parallel import with_progress
from ..wording import listing, suggestion
from .by_file import check_day_orders, some_files, typed_by_file
from .columns import Sheet, assemble, cells_of
from .decimal_marks import Marks, with_decimal_points
from .grid import Row
from .options import ReadOptions
from .statistical import VALUE_LABELS, code_in_words

Part: TypeAlias = Sheet | pd.DataFrame
_MOST_WARNINGS = 20


def find_files(path: object) -> dict[Path, str | None]:
    """Each file with what `*` matched, which is None for a file of that very name."""
    if not isinstance(path, str | os.PathLike):
        raise AgreemodError(f"path must be the name of a file; got {type(path).__name__}.")
    file = Path(os.path.expanduser(path))
    if os.path.isfile(file):
        return {file: None}
    if "*" in str(file):
        return _matching(str(file))
    readable = os.path.isdir(file.parent) and os.access(file.parent, os.R_OK)
    near = suggestion(file.name, os.listdir(file.parent)) if readable else ""
    hint = " It is a folder or a stream." if os.path.exists(file) else near
    raise AgreemodError(f"There is no file {str(file)!r}.{hint}")


def _matching(pattern: str) -> dict[Path, str | None]:
    parts = re.split(r"\*+", pattern)
    stars = re.compile("(.*)".join(map(re.escape, parts)), re.IGNORECASE | re.DOTALL)
    files: dict[Path, str | None] = {}
    for name in sorted(glob.glob("*".join(map(glob.escape, parts)))):
        # Excel keeps a lock file beside each open workbook.
        is_data = os.path.isfile(name) and not os.path.basename(name).startswith("~$")
        if is_data and (match := stars.fullmatch(name)):
            files[Path(name)] = "/".join(match.groups())
    if not files:
        raise AgreemodError(f"No file matches {pattern!r}.")
    return files


def stack(
    files: Mapping[Path, str | None], read: Callable[[Path], Part], options: ReadOptions
) -> pd.DataFrame:
    """Each file settles its own decimal mark. The cells are then gathered, and typed at once."""
    parts = _read_all(files, read)
    _compare_columns(parts)
    _compare_labels(parts)
    frames: dict[Path, pd.DataFrame] = {}
    if options.decimal is None:
        parts, decimal = _with_one_decimal_mark(parts, options)
        options = replace(options, decimal=decimal)
    for run in _runs(parts):
        sheets = {file: part for file in run if isinstance(part := parts[file], Sheet)}
        frames[run[0]] = _typed(sheets, options) if sheets else parts[run[0]]
    units = [(file, part.units) for file, part in parts.items() if isinstance(part, Sheet)]
    attrs = {"units": _units([*units, *((k, v.attrs["units"]) for k, v in frames.items())])}
    for frame in frames.values():
        attrs |= {key: frame.attrs[key] for key in frame.attrs.keys() & {"decimal"}}
        for name, typed in frame.attrs.get("as_typed", {}).items():
            attrs.setdefault("as_typed", {}).setdefault(name, {}).update(typed)
    stacked = _joined(frames)
    if "file" in stacked:
        warn("The files have a column named 'file' already, which becomes 'file_in_data'.")
        stacked = stacked.rename(columns={"file": "file_in_data"})
    sizes = [len(part.body if isinstance(part, Sheet) else part) for part in parts.values()]
    stacked.insert(0, "file", pd.Index(list(files.values())).repeat(sizes))
    stacked.attrs = attrs
    return stacked


def _typed(sheets: Mapping[Path, Sheet], options: ReadOptions) -> pd.DataFrame:
    """What stays text when typed whole may only be written in different ways."""
    with GatheredWarnings() as said:
        with _in(list(sheets)):
            frame = assemble(_one_sheet(list(sheets.values())), options)
        for name, column in list(frame.items()) if len(sheets) > 1 else ():
            own = [
                k for k in said if isinstance(k, Message) and k.column == name and "stays text" in k
            ]
            if column.dtype.kind == "M":
                check_day_orders(name, sheets, options)
            elif column.dtype.kind == "O":
                found = typed_by_file(column, sheets, options, is_explained=bool(own))
                if not isinstance(found, str):
                    frame[name], unit = found
                    frame.attrs["units"] |= {name: unit} if unit else {}
                    for each in own:
                        del said[each]
                elif found:
                    warn(Message(found, column=name))
    return frame


@contextlib.contextmanager
def _in(files: Sequence[Path]) -> Iterator[None]:
    try:
        yield
    except AgreemodError as error:
        raise AgreemodError(prefixed(f"In {some_files(files)}: ", message_of(error))) from error


def _names(part: Part) -> list[str]:
    return part.names if isinstance(part, Sheet) else list(part.columns)


def _read_all(files: Collection[Path], read: Callable[[Path], Part]) -> dict[Path, Part]:
    """A warning is given once, for all the files that earn it."""
    parts, said = {}, defaultdict(list)
    for file in with_progress(files, "Files", len(files)):
        with _in([file]), GatheredWarnings() as messages:
            parts[file] = read(file)
            for message in messages:
                said[message].append(file)
            messages.clear()
            if len(set(names := _names(parts[file]))) < len(names):
                raise AgreemodError("Two columns have one name, so they cannot be stacked.")
    for message, where in list(said.items())[:_MOST_WARNINGS]:
        warn(prefixed(f"In {some_files(where)}: ", message))
    if unsaid := list(said.values())[_MOST_WARNINGS:]:
        others = list(dict.fromkeys(file for where in unsaid for file in where))
        warn(f"There are {len(unsaid)} more warnings, in {some_files(others)}. Read each alone.")
    return parts


def _with_one_decimal_mark(
    parts: dict[Path, Part], options: ReadOptions
) -> tuple[dict[Path, Part], str]:
    sheets = {file: part for file, part in parts.items() if isinstance(part, Sheet)}
    marks = {file: Marks.of(sheet, options) for file, sheet in sheets.items()}
    evidence, decimals = list({each for each in marks.values() if each.decimal}), {}
    for file, own in marks.items():
        with _in([file]):
            decimals[file] = own.settled(evidence)
    if "." not in decimals.values():
        return parts, "," if "," in decimals.values() else "."
    with_commas = (file for file, mark in decimals.items() if mark == ",")
    return parts | {file: with_decimal_points(sheets[file], options) for file in with_commas}, "."


def _runs(parts: Mapping[Path, Part]) -> Iterator[list[Path]]:
    """The files that are typed together. One that came typed stands alone."""
    for is_sheet, run in itertools.groupby(parts, lambda file: isinstance(parts[file], Sheet)):
        files = list(run)
        yield from [files] if is_sheet else ([file] for file in files)


def _quoted_labels(sheet: Sheet) -> frozenset[str]:
    """Quotes say nothing in a file that has them round every number."""
    columns = cells_of(sheet.names, sheet.body, sheet.grid) if sheet.grid.quoted else []
    return frozenset(text for each in columns if each.is_quoted for text in each.texts)


def _one_sheet(sheets: Sequence[Sheet]) -> Sheet:
    names = list(dict.fromkeys(name for each in sheets for name in each.names))
    body: list[Row] = []
    for sheet in sheets:
        if sheet.names == names[: len(sheet.names)]:
            body += sheet.body
        else:
            rows = (
                (line, dict(zip(sheet.names, cells, strict=False))) for line, cells in sheet.body
            )
            body += [(line, [cells.get(name, "") for name in names]) for line, cells in rows]
    grid = replace(sheets[0].grid, quoted=frozenset().union(*map(_quoted_labels, sheets)))
    return Sheet(names, frozenset().union(*(each.unnamed for each in sheets)), {}, body, grid)


def _joined(frames: Mapping[Path, pd.DataFrame]) -> pd.DataFrame:
    parts = [each.reset_index(drop=not any(each.index.names)) for each in frames.values()]
    if len(parts) == 1:
        return parts[0]
    sources = [repr(str(file)) for file in frames]
    columns = {}
    for name in dict.fromkeys(name for each in parts for name in each):
        own = [each[name] if name in each else pd.Series(np.nan, each.index) for each in parts]
        columns[name] = joined(own, name, sources)
    return pd.DataFrame(columns)


def _units(stated: Sequence[tuple[Path, Mapping[str, str]]]) -> dict[str, Any]:
    first: dict[str, tuple[str, Path]] = {}
    for file, units in stated:
        for name, unit in units.items():
            other, source = first.setdefault(name, (unit, file))
            if plain_unit(unit) != plain_unit(other):
                raise AgreemodError(
                    f"{name!r} is in {other} in {str(source)!r}, but in {unit} in {str(file)!r}. "
                    "Convert the readings to one unit."
                )
    return {name: unit for name, (unit, _) in first.items()}


def _compare_labels(parts: Mapping[Path, Part]) -> None:
    """One warning for each column in which a code has different value labels in two files."""
    first: dict[tuple[str, Any], tuple[str, Path]] = {}
    findings: dict[str, str] = {}
    frames = {file: part for file, part in parts.items() if not isinstance(part, Sheet)}
    for file, frame in frames.items():
        for name, labels in frame.attrs.get(VALUE_LABELS, {}).items():
            for code, label in labels.items():
                other, source = first.setdefault((name, code), (label, file))
                if label != other and name not in findings:
                    have_labels = all(frames[k][name].dtype == "category" for k in (source, file))
                    findings[name] = (
                        f"In column {name!r}, the code {code_in_words(code)} means "
                        f"{other!r} in {str(source)!r}, but {label!r} in {str(file)!r}. "
                        + (
                            "Each file's own labels were used."
                            if have_labels
                            else "The codes were stacked as they are."
                        )
                    )
    for name, finding in findings.items():
        warn(Message(finding, column=name))


def _compare_columns(parts: Mapping[Path, Part]) -> None:
    layouts: dict[frozenset[str], list[Path]] = defaultdict(list)
    for file, part in parts.items():
        unnamed = part.unnamed if isinstance(part, Sheet) else ()
        layouts[frozenset(_names(part)).difference(unnamed)].append(file)
    usual, *others = sorted(layouts, key=lambda names: -len(layouts[names]))
    for names in others[:_MOST_WARNINGS]:
        gaps = {"lacks": usual - names, "adds": names - usual}
        how = " and ".join(f"{verb} {listing(sorted(v))}" for verb, v in gaps.items() if v)
        warn(
            f"The columns differ in {some_files(layouts[names])}: beside "
            f"{some_files(layouts[usual])}, it {how}. Every column is kept, with gaps."
        )
