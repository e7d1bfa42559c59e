"""Reading a report."""

import re

from agreemod.core.block import Block
from agreemod.reporting.formats.document import Paragraph


def said(document, *sections):
    parts = [p for s in document._document.sections if s.title in sections for p in s.parts]
    texts = [
        p.text if isinstance(p, Paragraph) else str(p.rows) for p in parts if not hasattr(p, "draw")
    ]
    return " ".join(texts)


def table(document, start):
    parts = (part for section in document._document.sections for part in section.parts)
    found = next(k for k in parts if isinstance(k, Block) and k.title.startswith(start))
    return {" ".join(row[: found.text_columns]): row[found.text_columns :] for row in found.rows}


def figures(cell):
    return [float(each) for each in re.findall(r"-?\d+\.?\d*", cell)]
