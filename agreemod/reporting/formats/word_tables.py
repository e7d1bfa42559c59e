"""A table in Word, laid out so that no number has to break."""

import re
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

from ...core.block import Block
from ...core.escaping import printable, typeset
from ...core.table_layout import Breaks, column_widths, printed_width, side_by_side_parts

if TYPE_CHECKING:
    from docx.document import Document as WordFile

PORTRAIT_INCHES, _LANDSCAPE_INCHES = 6.5, 9
# A digit's width in ems, with room for the wider fonts that stand in where Cambria is absent.
_CHARACTER_EMS = 0.64
# The type's size in points, the page's width, and where a figure may break: the best first.
_LAYOUTS = (
    (9, PORTRAIT_INCHES, Breaks.NONE),
    (9, PORTRAIT_INCHES, Breaks.INTERVAL),
    (8, PORTRAIT_INCHES, Breaks.INTERVAL),
    (9, _LANDSCAPE_INCHES, Breaks.INTERVAL),
    (8, _LANDSCAPE_INCHES, Breaks.INTERVAL),
    (7, _LANDSCAPE_INCHES, Breaks.INTERVAL),
)
_MOST_ROWS_HELD = 15
_BEFORE_THE_INTERVAL = re.compile(r" (?=\()")


def for_word(text: str) -> str:
    """XML cannot hold control codes, or these two non-characters."""
    text = typeset(printable(text))
    return text.replace("\ufffe", r"\ufffe").replace("\uffff", r"\uffff")


def _character_inches(points: float) -> float:
    return points * _CHARACTER_EMS / 72


def _element(xml: str) -> Any:
    from docx.oxml import parse_xml
    from docx.oxml.ns import nsdecls

    return parse_xml(xml.format(nsdecls("w")))


def _rule(row: Any, *sides: str) -> None:
    """A journal's table has three lines across it, and no others."""
    lines = "".join(f'<w:{side} w:val="single" w:sz="6" w:color="auto"/>' for side in sides)
    for cell in row.cells:
        cell._tc.get_or_add_tcPr().append(_element(f"<w:tcBorders {{}}>{lines}</w:tcBorders>"))  # noqa: SLF001


def _add_part(
    file: "WordFile", block: Block, widths: Sequence[float], points: int, page: float
) -> None:
    from docx.enum.text import WD_ALIGN_PARAGRAPH
    from docx.shared import Pt

    if block.title:
        file.add_paragraph(for_word(block.title), "Caption").paragraph_format.keep_with_next = True
    rows = [block.headers, *block.rows]
    table = file.add_table(len(rows), len(block.headers), "Normal Table")
    table.autofit = False
    margins = "".join(f'<w:{side} w:w="{6 * points}" w:type="dxa"/>' for side in ("left", "right"))
    table._tbl.tblPr.insert_element_before(  # noqa: SLF001
        _element(f"<w:tblCellMar {{}}>{margins}</w:tblCellMar>"), "w:tblLook"
    )
    table.rows[0]._tr.get_or_add_trPr().append(_element("<w:tblHeader {}/>"))  # noqa: SLF001
    padded = [width + 2 for width in widths]
    lengths = [Pt(int(72 * page * each / sum(padded))) for each in padded]
    for column, width in zip(table.columns, lengths, strict=True):
        column.width = width
    # In a column where any interval must go below its estimate, all do.
    is_stacked = [
        max(map(printed_width, k)) > w + 1e-9 for *k, w in zip(*block.rows, widths, strict=True)
    ]
    for position, (row, texts) in enumerate(zip(table.rows, rows, strict=True)):
        # A table that is held together but fills over a page would leave its caption behind.
        is_held = len(rows) <= _MOST_ROWS_HELD or not 2 < position < len(rows) - 2
        for k, (cell, text) in enumerate(zip(row.cells, map(for_word, texts), strict=True)):
            cell.width, paragraph = lengths[k], cell.paragraphs[0]
            if k >= block.text_columns:
                paragraph.alignment = WD_ALIGN_PARAGRAPH.RIGHT
                if text.endswith(" CI)") if texts is rows[0] else is_stacked[k]:
                    text = _BEFORE_THE_INTERVAL.sub("\n", text, 1)
            run = paragraph.add_run(text)
            run.font.size, run.bold = Pt(points), texts is rows[0]
            paragraph.paragraph_format.keep_with_next = is_held and (
                texts is not rows[-1] or bool(block.note)
            )
            paragraph.paragraph_format.space_after = Pt(1)
    _rule(table.rows[0], "top", "bottom")
    _rule(table.rows[-1], "bottom")
    note = file.add_paragraph()
    note.add_run(for_word(block.note)).font.size = Pt(9)
    note.paragraph_format.space_after = 0


def _turn(section: Any) -> None:
    from docx.enum.section import WD_ORIENT

    section.page_width, section.page_height = section.page_height, section.page_width
    is_wide = section.page_width > section.page_height
    section.orientation = WD_ORIENT.LANDSCAPE if is_wide else WD_ORIENT.PORTRAIT


def _layout(block: Block) -> tuple[int, float, list[tuple[Block, list[float]]]]:
    """The type's size, the page's width, and the table's parts with their columns' widths."""
    for points, page, breaks in _LAYOUTS:
        room = page / _character_inches(points) - 2
        if widths := column_widths(block, room, breaks):
            return points, page, [(block, widths)]
    return points, page, list(side_by_side_parts(block, room))


def add_table(file: "WordFile", block: Block, is_alone: bool = False) -> None:
    """A wide table gets a landscape page. Unless it `is_alone`, the text then goes on upright."""
    points, page, parts = _layout(block)
    last = file.sections[-1]
    if page > PORTRAIT_INCHES and (last.page_width or 0) < (last.page_height or 0):
        _turn(last if is_alone else file.add_section())
    for part, widths in parts:
        _add_part(file, part, widths, points, page)
    if page > PORTRAIT_INCHES and not is_alone:
        _turn(file.add_section())
