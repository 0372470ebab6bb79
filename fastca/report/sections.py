"""Headed tables, as aligned text or as HTML."""

import unicodedata
from collections.abc import Iterable, Mapping, Sequence
from html import escape
from typing import Any, NamedTuple

import numpy as np

STYLE = """
.fastca table { border-collapse: collapse; margin: 0.4em 0 1.2em; font-variant-numeric: tabular-nums }
.fastca th, .fastca td { padding: 0.1em 0.7em; text-align: right; white-space: pre }
.fastca th { border-bottom: 1px solid #888 }
.fastca .text { text-align: left }
.fastca tbody tr:nth-child(even) { background: #8881 }
"""


class Section(NamedTuple):
    title: str
    columns: Sequence[tuple[str, Sequence[str]]] = ()  # heading and cells
    remarks: Sequence[str] = ()
    text_columns: Sequence[int] = (0,)  # which are aligned on the left


def numbers(values: Iterable[float], spec: str) -> list[str]:
    """NaN is blank, and no zero has a sign."""
    return ["" if np.isnan(value) else format(value, "z" + spec) for value in values]


def thousandths(values: np.ndarray) -> list[str]:
    return numbers(np.round(values * 1000, 6), ".0f")


def from_table(title: str, columns: Mapping[str, Any], labels: Iterable[Any], remarks: Sequence[str] = ()) -> Section:
    cells = [
        (name, numbers(values, ".4g") if np.asarray(values).dtype.kind == "f" else list(map(str, values)))
        for name, values in columns.items()
    ]
    return Section(title, [("", list(map(str, labels))), *cells], remarks)


def printable(text: str) -> str:
    """Line breaks and terminal escapes in a label are spelled out."""
    if text.isprintable():
        return text
    return "".join(repr(c)[1:-1] if unicodedata.category(c) == "Cc" else c for c in text)


def _width(text: str) -> int:
    if text.isascii():
        return len(text)
    spacing = [character for character in text if not unicodedata.combining(character)]
    return sum(2 if unicodedata.east_asian_width(character) in "WF" else 1 for character in spacing)


def as_text(sections: Iterable[Section]) -> str:
    paragraphs = []
    for title, columns, remarks, text_columns in sections:
        padded = []
        for position, (heading, cells) in enumerate(columns):
            texts = [printable(text) for text in (heading, *cells)]
            widest = max(map(_width, texts))
            gaps = (" " * (widest - _width(text)) for text in texts)
            padded.append(
                [text + gap if position in text_columns else gap + text for text, gap in zip(texts, gaps, strict=True)]
            )
        lines = ("  ".join(row).rstrip() for row in zip(*padded, strict=True))
        paragraphs.append("\n".join([printable(title), *lines, *map(printable, remarks)]))
    return "\n\n".join(paragraphs)


def as_html(sections: Iterable[Section]) -> str:
    parts = []
    for title, columns, remarks, text_columns in sections:

        def row(tag: str, cells: Iterable[str], left: Sequence[int] = text_columns) -> str:
            marked = (
                (' class="text"' if position in left else "", escape(cell)) for position, cell in enumerate(cells)
            )
            return "<tr>" + "".join(f"<{tag}{kind}>{cell}</{tag}>" for kind, cell in marked) + "</tr>"

        parts.append(f"<h3>{escape(title)}</h3>")
        if columns:
            body = "".join(row("td", cells) for cells in zip(*(cells for _, cells in columns), strict=True))
            parts.append(
                f"<table><thead>{row('th', (heading for heading, _ in columns))}</thead><tbody>{body}</tbody></table>"
            )
        parts += [f"<p>{escape(remark)}</p>" for remark in remarks]
    # The two ignore classes keep a notebook from reading "$5 to $10" as a formula.
    return f'<div class="fastca tex2jax_ignore mathjax_ignore"><style>{STYLE}</style>\n' + "\n".join(parts) + "</div>"
