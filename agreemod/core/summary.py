"""The one Summary, and how it renders in each format."""

import copy
import csv
import io
from collections.abc import Callable, Iterable, Sequence
from typing import Any

from statsmodels.iolib.summary import Summary as StatsmodelsSummary
from statsmodels.iolib.table import SimpleTable
from tabulate import tabulate

from .block import Block
from .escaping import for_csv, for_html, for_markdown, printable
from .latex import latex_tabulars
from .latex_text import for_latex
from .table_layout import fit_in, wrapped

WIDTH = 80
# More cautions than this would push the figures off the screen, so the mildest go below them.
_MOST_ON_TOP = 4


def _csv(rows: Iterable[Sequence[str]]) -> str:
    output = io.StringIO()
    writer = csv.writer(output, lineterminator="\n", quoting=csv.QUOTE_ALL)
    writer.writerows([for_csv(cell) for cell in row] for row in rows)
    return output.getvalue()


class SummaryTable(SimpleTable):
    """A statsmodels table that escapes its cells, which the base class does not."""

    def __init__(self, block: Block) -> None:
        self.caption = printable(block.title)
        self.header = [printable(cell) for cell in block.headers]
        self.body = [[printable(cell) for cell in row] for row in block.rows]
        self.text_columns, self.note = block.text_columns, printable(block.note)
        self.joined = block.joined
        super().__init__(self.body, headers=self.header or None, title=self.caption)

    @property
    def block(self) -> Block:
        return Block(
            self.caption, self.header, self.body, self.text_columns, self.note, self.joined
        )

    @property
    def _alignment(self) -> list[str]:
        columns = range(len(self.body[0]))
        return ["left" if column < self.text_columns else "right" for column in columns]

    def _escaped(self, escape: Callable[[str], str]) -> tuple[list[str], list[list[str]]]:
        return list(map(escape, self.header)), [list(map(escape, row)) for row in self.body]

    def as_text(self, **unused: Any) -> str:
        header, body, widths = fit_in(self.header, self.body, self.text_columns, WIDTH)
        rule = [["-" * width for width in widths]] if header else []
        text = self._tabulate("plain", [], [*header, *rule, *body])
        lines = [*wrapped(self.caption, WIDTH), *text.split("\n"), *wrapped(self.note, WIDTH)]
        return "\n".join(line.rstrip() for line in lines)

    def _tabulate(self, style: str, header: Sequence[str], body: Sequence[Sequence[str]]) -> str:
        options: dict[str, Any] = {"disable_numparse": True, "preserve_whitespace": True}
        return tabulate(body, header, style, colalign=self._alignment, **options)

    def as_html(self, **unused: Any) -> str:
        header, body = self._escaped(for_html)

        def row(cells: Sequence[str], tag: str) -> str:
            aligned = zip(cells, self._alignment, strict=True)
            inner = (f'<{tag} style="text-align: {side}">{cell}</{tag}>' for cell, side in aligned)
            return f"<tr>{''.join(inner)}</tr>"

        lines = ['<table class="simpletable">']
        lines += [f"<caption>{for_html(self.caption)}</caption>"] if self.caption else []
        lines += [f"<thead>{row(header, 'th')}</thead>"] if header else []
        lines += ["<tbody>", *(row(cells, "td") for cells in body), "</tbody>", "</table>"]
        lines += [f"<p>{for_html(self.note)}</p>"] if self.note else []
        return "\n".join(lines)

    def as_latex_tabular(self, center: bool = True, **unused: Any) -> str:
        table = "\n\\medskip\n".join(latex_tabulars(self.block))
        if not center:
            return table
        if self.caption:
            table = f"{for_latex(self.caption)}\\par\\nopagebreak\\smallskip\n{table}"
        return f"\\begin{{center}}\n{table}\n\\end{{center}}"

    def as_csv(self, **unused: Any) -> str:
        above = [row for row in ([self.caption], self.header) if any(row)]
        below = [[self.note]] if self.note else []
        return _csv([*above, *self.body, *below])

    def as_markdown(self) -> str:
        header, body = self._escaped(for_markdown)
        table = self._tabulate("pipe", header or [""] * len(body[0]), body)
        caption = self.caption and f"**{for_markdown(self.caption)}**"
        return "\n\n".join(filter(None, [caption, table, for_markdown(self.note)]))


class Summary(StatsmodelsSummary):
    """A statsmodels Summary whose every format keeps names and labels as plain text.

    Attributes
    ----------
    tables : list of SimpleTable
        The header block, then the estimates, the tests and any others.

    Examples
    --------
    >>> import agreemod as am
    >>> summary = am.paired_t("wright1 - mini1", am.datasets.load_pefr()).fit().summary()
    >>> summary.as_markdown().splitlines()[0]
    '### Paired t test'
    """

    def __init__(
        self,
        title: str,
        header: Sequence[tuple[str, str]],
        blocks: Iterable[Block],
        notes: Iterable[str],
        cautions: Iterable[str] = (),
    ) -> None:
        super().__init__()
        self._title = title
        self._cautions = [f"Caution: {printable(text)}" for text in cautions]
        top = Block("", [], [[f"{name}:", value] for name, value in header], text_columns=2)
        self.tables = [SummaryTable(block) for block in (top, *blocks) if block.rows]
        self._given_notes = list(notes)
        self.extra_txt = "\n".join(map(printable, self._given_notes)) or None

    @property
    def _notes(self) -> list[str]:
        return self.extra_txt.split("\n") if self.extra_txt else []

    def __repr__(self) -> str:
        return self.as_text()

    def as_text(self) -> str:
        """Return plain text, 80 columns wide where the names allow."""
        tables = "\n\n".join(table.as_text() for table in self.tables)
        notes = [line for note in self._notes for line in wrapped(f"- {note}", WIDTH, "  ")]
        rule = "=" * WIDTH
        cautions, further = (
            [line for text in texts for line in wrapped(text, WIDTH, "  ")]
            for texts in (self._cautions[:_MOST_ON_TOP], self._cautions[_MOST_ON_TOP:])
        )
        top = [self._title.center(WIDTH).rstrip(), rule]
        if cautions:
            top += [*cautions, "-" * WIDTH]
        return "\n".join([*top, tables, rule, *further, *notes])

    def as_html(self) -> str:
        """Return an HTML fragment."""
        notes = "".join(f"<li>{for_html(note)}</li>" for note in self._notes)
        parts = [f"<h4>{for_html(self._title)}</h4>"]
        parts += [f'<p class="caution"><strong>{for_html(t)}</strong></p>' for t in self._cautions]
        parts += [table.as_html() for table in self.tables]
        parts += [f"<ul>{notes}</ul>"] if notes else []
        # A notebook's MathJax must not take users' text between two dollar signs for a formula.
        return "\n".join(['<div class="tex2jax_ignore mathjax_ignore">', *parts, "</div>"])

    def as_latex(self) -> str:
        """Return LaTeX that needs no package."""
        title = f"\\begin{{center}}\\textbf{{{for_latex(self._title)}}}\\end{{center}}"
        tables = [table.as_latex_tabular() for table in self.tables]
        cautions, notes = (
            [f"\\begin{{flushleft}}{for_latex(text)}\\end{{flushleft}}" for text in texts]
            for texts in (self._cautions, self._notes)
        )
        return "\n\n".join([title, *cautions, *tables, *notes])

    def as_csv(self) -> str:
        """Return CSV. Text that a spreadsheet would run as a formula starts with an apostrophe."""
        tables = [table.as_csv() for table in self.tables]
        top = _csv([text] for text in (self._title, *self._cautions))
        return "\n".join([top, *tables, _csv([note] for note in self._notes)])

    def as_markdown(self) -> str:
        """Return GitHub-flavoured Markdown."""
        tables = [table.as_markdown() for table in self.tables]
        notes = "\n".join(f"- {for_markdown(note)}" for note in self._notes)
        top = [
            f"### {for_markdown(self._title)}",
            *(f"> {for_markdown(t)}" for t in self._cautions),
        ]
        return "\n\n".join([*top, *tables, notes]).rstrip() + "\n"


def reworded(summary: Summary, spell: Callable[[str], str]) -> Summary:
    """With options as `spell` gives them, and without the cautions, which a report has already."""
    plain = copy.copy(summary)
    notes = (printable(spell(note)) for note in summary._given_notes)
    plain._cautions, plain.extra_txt = [], "\n".join(filter(None, notes)) or None
    return plain
