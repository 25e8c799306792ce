"""A titled table of text, and its plain and HTML forms."""

import html
from collections.abc import Iterable, Sequence
from dataclasses import dataclass


@dataclass(frozen=True)
class Table:
    """`notes` follow the rows. `warning` asks for emphasis wherever the medium has any."""

    title: str
    header: Sequence[str] = ()
    rows: Sequence[Sequence[str]] = ()
    notes: Sequence[str] = ()
    warning: bool = False

    def grid(self) -> list[list[str]]:
        """The header and the rows, without the columns in which every row is blank."""
        if not self.rows:
            return []
        kept = [column for column in zip(self.header, *self.rows) if any(column[1:])]
        return [[printable(cell) for cell in line] for line in zip(*kept)]


def printable(text: str) -> str:
    """Text that cannot steer a terminal or break a line."""
    return "".join(letter if letter.isprintable() else " " for letter in text)


def as_text(tables: Iterable[Table]) -> str:
    return "\n\n".join(_text(table) for table in tables)


def _text(table: Table) -> str:
    grid = table.grid()
    widths = [max(map(len, column)) for column in zip(*grid)]
    lines = ["  ".join(cell.ljust(width) for cell, width in zip(line, widths)).rstrip() for line in grid]
    lines += [f"- {printable(note)}" for note in table.notes]
    return "\n  ".join([printable(table.title), *lines])


def as_html(tables: Iterable[Table]) -> str:
    # These classes keep a notebook's MathJax from reading dollar signs in a title as mathematics.
    return f'<div class="tex2jax_ignore mathjax_ignore">{"".join(map(_html, tables))}</div>'


def _html(table: Table) -> str:
    parts = [f"<p>{_element('strong', table.title)}</p>"]
    if grid := table.grid():
        head = "".join(_element("th", cell) for cell in grid[0])
        body = "".join(f"<tr>{''.join(_element('td', cell) for cell in row)}</tr>" for row in grid[1:])
        parts.append(f"<table><thead><tr>{head}</tr></thead><tbody>{body}</tbody></table>")
    if table.notes:
        parts.append(f"<ul>{''.join(_element('li', note) for note in table.notes)}</ul>")
    frame = ' style="border-left: 4px solid #D55E00; padding-left: 0.8em"' if table.warning else ""
    return f"<div{frame}>{''.join(parts)}</div>"


def _element(tag: str, text: str) -> str:
    return f'<{tag} style="text-align: left">{html.escape(printable(text))}</{tag}>'
