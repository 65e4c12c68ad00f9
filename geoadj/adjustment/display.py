"""A small table between lines of text, for a terminal or a notebook."""

from collections.abc import Sequence
from html import escape

import attrs


@attrs.frozen
class Display:
    """The first column aligns to the left, and the others to the right."""

    title: str
    headings: Sequence[str]
    rows: Sequence[Sequence[str]]
    notes: Sequence[str] = ()

    def text(self) -> str:
        rows = [self.headings, *self.rows]
        first, *widths = (max(map(len, column)) for column in zip(*rows, strict=True))
        lines = [
            "  ".join(["", a.ljust(first), *map(str.rjust, rest, widths)]) for a, *rest in rows
        ]
        return "\n".join([self.title, *lines, *self.notes])

    def html(self) -> str:
        def row(tag: str, cells: Sequence[str]) -> str:
            sides = ["left"] + ["right"] * (len(cells) - 1)
            return "".join(
                f'<{tag} style="text-align:{side}">{escape(cell)}</{tag}>'
                for side, cell in zip(sides, cells, strict=True)
            )

        body = "".join(f"<tr>{row('td', cells)}</tr>" for cells in self.rows)
        # The classes keep Jupyter from typesetting a user's dollar signs.
        return (
            f'<div class="tex2jax_ignore mathjax_ignore"><p><b>{escape(self.title)}</b></p>'
            f"<table><thead><tr>{row('th', self.headings)}</tr></thead><tbody>{body}</tbody>"
            f"</table><p>{'<br>'.join(map(escape, self.notes))}</p></div>"
        )
