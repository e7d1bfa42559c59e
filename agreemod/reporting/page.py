"""A report as one HTML page that needs no network, and writing it safely."""

import base64
import html
import os
import secrets
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

from ..core.escaping import printable
from ..errors import AgreemodError
from .sections import Section

_STYLE = """
body { margin: 0 auto; max-width: 52rem; padding: 1rem 1.1rem 3rem; color: #1c1c1c;
  background: #fff; font: 1rem/1.55 system-ui, sans-serif; overflow-wrap: break-word; }
h1 { font-size: 1.6rem; line-height: 1.25; }
h2 { font-size: 1.25rem; margin: 2.4rem 0 .5rem; padding-bottom: .2rem;
  border-bottom: 2px solid #0072b2; }
h4 { margin: 1.5rem 0 .3rem; }
nav a { color: #005a8e; margin-right: 1rem; white-space: nowrap; }
figure { margin: 1.2rem 0; }
img { max-width: 100%; height: auto; }
figcaption, li { color: #4a4a4a; font-size: .87rem; }
ul { padding-left: 1.2rem; }
/* A shadow on the right shows that a table scrolls, so that no number seems to end early. */
.table { overflow-x: auto; margin: .7rem 0; background:
  linear-gradient(#fff, #fff) right / 14px 100% no-repeat local,
  linear-gradient(to left, #999, #fff) right / 14px 100% no-repeat scroll; }
table { border-collapse: collapse; font-size: .9rem; font-variant-numeric: tabular-nums; }
caption { text-align: left; font-weight: 600; }
th, td { padding: .15rem 1rem .15rem 0; vertical-align: top; }
th { border-bottom: 1px solid #888; vertical-align: bottom; }
thead ~ tbody td { white-space: nowrap; }
@media (max-width: 30rem) { table { font-size: .74rem; } th, td { padding-right: .5rem; } }
@page { margin: 18mm; }
@media print {
  body { max-width: none; padding: 0; font-size: 10pt; }
  nav { display: none; }
  .table { overflow: visible; background: none; }
  img { max-height: 190mm; object-fit: contain; }
  figure, tr, .table { break-inside: avoid; }
  h2, h4, caption { break-after: avoid; }
}
"""
_POLICY = "default-src 'none'; img-src data:; style-src 'unsafe-inline'"


def _text(text: str) -> str:
    return html.escape(printable(text))


def _figure(caption: str, draw: Callable[[], Any]) -> str:
    from ..graphics.diagnostics import as_png

    image, inches = as_png(draw)
    source = "data:image/png;base64," + base64.b64encode(image).decode()
    tag = f'<img src="{source}" alt="{_text(caption)}" width="{round(96 * inches)}">'
    return f"<figure>{tag}<figcaption>{_text(caption)}</figcaption></figure>"


def _section(number: int, section: Section) -> str:
    # Users' text is escaped by now, so these tags are our own. A wide table scrolls on a phone.
    tables = "\n".join(summary.as_html() for summary in section.summaries)
    tables = tables.replace("<table", '<div class="table"><table').replace(
        "</table>", "</table></div>"
    )
    heading = (
        f'<section id="part{number}"><h2>{_text(section.title)}</h2><p>{_text(section.lead)}</p>'
    )
    return "\n".join([heading, *(_figure(*each) for each in section.figures), tables, "</section>"])


def render(title: str, sections: Sequence[Section]) -> str:
    links = " ".join(
        f'<a href="#part{k}">{_text(each.title)}</a>' for k, each in enumerate(sections)
    )
    lines = [
        '<!DOCTYPE html>\n<html lang="en">\n<head>\n<meta charset="utf-8">',
        '<meta name="viewport" content="width=device-width, initial-scale=1">',
        f'<meta http-equiv="Content-Security-Policy" content="{_POLICY}">',
        f"<title>{_text(title)}</title>\n<style>{_STYLE}</style>\n</head>\n<body>",
        f"<h1>{_text(title)}</h1>\n<nav>{links}</nav>\n<main>",
        *(_section(number, section) for number, section in enumerate(sections)),
        "</main>\n</body>\n</html>\n",
    ]
    return "\n".join(lines)


def write_atomically(path: str | os.PathLike[str], text: str) -> None:
    """Write beside the target and then rename, so that a failure leaves any old file whole."""
    target = Path(os.path.realpath(os.path.expanduser(path)))
    draft = target.parent / f".{secrets.token_hex(8)}.tmp"
    try:
        if target.exists() and not target.is_file():
            raise AgreemodError(f"Cannot write {str(path)!r}: it is not a file. Give a file name.")
        try:
            draft.write_text(text, encoding="utf-8")
            if target.exists():
                draft.chmod(target.stat().st_mode)
            os.replace(draft, target)
        finally:
            draft.unlink(missing_ok=True)
    except OSError as error:
        raise AgreemodError(
            f"Cannot write {str(path)!r}: {error.strerror or error}. Check that its folder exists "
            "and can be written to."
        ) from None
