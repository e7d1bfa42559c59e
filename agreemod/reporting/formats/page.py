"""A report as HTML that needs no network: a page, or a part of a notebook."""

import base64
import html
import itertools
import re
from collections.abc import Iterator

from ...core.block import Block
from ...core.escaping import printable
from ...messages import for_readers
from .document import Document, Paragraph, Part, Section

# & stands for the report's own element, so that no rule reaches a notebook around it. It takes its
# colours from the notebook's theme, and is named twice to outrank the theme's other rules.
_SCOPE = "div.agreemod-report.agreemod-report"
_STYLE = """
& { max-width: 50rem; padding: .6rem 1.1rem 1.5rem;
  font: 1rem/1.5 system-ui, sans-serif; overflow-wrap: break-word; }
& :is(h1, h2, h3, h4, p, table, thead, tbody, tr, th, td, caption, summary) { color: inherit;
  background: none; }
& h1 { font-size: 1.45em; font-weight: 700; line-height: 1.25; margin: .4em 0; }
& h2 { font-size: 1.2em; font-weight: 700; margin: 1.5em 0 .4em; padding-bottom: .1em;
  border-bottom: 2px solid #0072b2; }
& section:first-of-type h2 { margin-top: .5em; }
& :is(h3, h4) { font-size: 1.02em; font-weight: 700; margin: 1.4em 0 .3em; }
& p { margin: .55em 0; text-align: left; }
& p.answer { font-size: 1.06em; font-weight: 500; }
& p.caution { border-left: 4px solid #d55e00; background: #d55e0014; padding: .35em .7em;
  font-size: .92em; }
& :is(p.note, p.reference, figcaption, li) { opacity: .82; font-size: .87em; }
& p.reference { margin: .2em 0; }
& figure { margin: .8em 0; }
& img { max-width: 100%; height: auto; margin: 0; }
& ul { padding-left: 1.2em; }
& details { margin-top: 2em; }
& summary { font-size: 1.2em; font-weight: 600; cursor: pointer; }
& .agreemod-table { overflow-x: auto; margin: .7em 0; }
body[data-jp-theme-light="false"] & img.on-white { filter: invert(.93) hue-rotate(180deg); }
& table { border-collapse: collapse; table-layout: auto; margin: 0; font-size: .9em;
  font-variant-numeric: tabular-nums; }
& section table { min-width: min(100%, 38em); }
& caption { caption-side: top; text-align: left; font-weight: 600; }
& :is(th, td) { padding: .15em 1em .15em 0; vertical-align: top; }
& th { border-bottom: 1px solid #888; vertical-align: bottom; }
& :is(td span, details thead ~ tbody td) { white-space: nowrap; }
@media (max-width: 30rem) {
  & { font-size: .92rem; }
  & h1 { font-size: 1.25em; }
  & table { font-size: .8em; }
  & :is(th, td) { padding-right: .5em; }
}
@media print {
  & { max-width: none; padding: 0; font-size: 10pt; line-height: 1.4; }
  & details { display: none; }
  & .agreemod-table { overflow: visible; background: none; }
  & img { max-height: 115mm; object-fit: contain; object-position: left; }
  & :is(figure, tr, .agreemod-table, p.caution) { break-inside: avoid; }
  & :is(h2, h3, caption, p:has(+ .agreemod-table), p.body:has(+ figure)) { break-after: avoid;
    break-inside: avoid; }
}
""".replace("&", _SCOPE)
_PAGE_STYLE = """
body { margin: 0 auto; max-width: 52.2rem; color: #1c1c1c; background: #fff; }
/* A shadow on the right shows that a table scrolls, so that no number seems to end early. */
@media screen {
  .agreemod-table { background: linear-gradient(#fff, #fff) right / 14px 100% no-repeat local,
    linear-gradient(to left, #999, #fff) right / 14px 100% no-repeat scroll; }
}
@page { margin: 18mm; }
"""
_POLICY = "default-src 'none'; img-src data:; style-src 'unsafe-inline'"
_INTERVAL = re.compile(r"(?<= )\([-\d.]+ to [-\d.]+\)(?=</td>)")


def _text(text: str) -> str:
    return html.escape(printable(text))


def _scrolling(tables: str) -> str:
    """Users' text is escaped by now, so these tags are our own. A wide table scrolls on a phone."""
    tables = _INTERVAL.sub(lambda match: f"<span>{match[0]}</span>", tables)
    return tables.replace("<table", '<div class="agreemod-table"><table').replace(
        "</table>", "</table></div>"
    )


def _part(part: Part) -> str:
    from ...core.summary import SummaryTable

    if isinstance(part, Block):
        return _scrolling(SummaryTable(part).as_html())
    if isinstance(part, Paragraph):
        start = "<strong>Caution.</strong> " if part.style == "caution" else ""
        return f'<p class="{part.style}">{start}{_text(part.text)}</p>'
    from ...graphics.theme import theme

    (image,), inches = part.images(["png"], dpi=150)
    source = "data:image/png;base64," + base64.b64encode(image).decode()
    kind = "on-dark" if theme().is_dark else "on-white"
    size = f'class="{kind}" width="{round(96 * inches)}"'
    tag = f'<img src="{source}" alt="{_text(part.caption)}" {size}>'
    return f"<figure>{tag}<figcaption>{_text(part.caption)}</figcaption></figure>"


def _section(section: Section) -> str:
    tag = f"h{section.level + 1}"
    heading = f"<section><{tag}>{_text(section.title)}</{tag}>"
    return "\n".join([heading, *map(_part, section.parts), "</section>"])


def _appendix(document: Document) -> Iterator[str]:
    from ...core.summary import reworded

    for heading, entries in itertools.groupby(document.appendix(), key=lambda entry: entry[0]):
        if heading:
            yield f"<h3>{_text(heading)}</h3>"
        yield from (_scrolling(reworded(summary, for_readers).as_html()) for _, summary in entries)


def _body(document: Document) -> list[str]:
    # MathJax must not take users' text between two dollar signs for a formula.
    return [
        '<div class="agreemod-report tex2jax_ignore mathjax_ignore">',
        f"<h1>{_text(document.title)}</h1>\n<main>",
        *map(_section, document.numbered().sections),
        "<details><summary>Appendix: the full summaries</summary>",
        *_appendix(document),
        "</details>\n</main>\n</div>",
    ]


def render_fragment(document: Document) -> str:
    return "\n".join([f"<style>{_STYLE}</style>", *_body(document)])


def render_page(document: Document) -> bytes:
    lines = [
        '<!DOCTYPE html>\n<html lang="en">\n<head>\n<meta charset="utf-8">',
        '<meta name="viewport" content="width=device-width, initial-scale=1">',
        f'<meta http-equiv="Content-Security-Policy" content="{_POLICY}">',
        f"<title>{_text(document.title)}</title>",
        f"<style>{_PAGE_STYLE}{_STYLE}</style>\n</head>\n<body>",
        *_body(document),
        "</body>\n</html>\n",
    ]
    return "\n".join(lines).encode()
