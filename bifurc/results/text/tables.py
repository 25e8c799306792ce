"""A titled table of text, and its plain and HTML forms."""

import html
import textwrap
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from itertools import zip_longest

Column = tuple[str, ...]

_GAP = "  "
_NARROWEST = 18  # a column wrapped any tighter is hard to read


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


def as_text(tables: Iterable[Table], width: int = 10_000) -> str:
    """Cells are wrapped between words to fit `width` if they can be. A number is never broken or cut."""
    return "\n\n".join(_text(table, width) for table in tables)


def _text(table: Table, width: int) -> str:
    lines = _wrapped(printable(table.title), width)
    for index, columns in enumerate(_panels(list(zip(*table.grid())), width)):
        lines += [""] * (index > 0)
        widths = _column_widths(columns, width)
        for row in zip(*columns):
            for parts in zip_longest(*map(_wrapped, row, widths), fillvalue=""):
                lines.append("".join(_GAP + part.ljust(size) for part, size in zip(parts, widths)).rstrip())
    for note in table.notes:
        lines.append(f"{_GAP}- " + f"\n{_GAP}  ".join(_wrapped(printable(note), width - len(_GAP) - 2)))
    return "\n".join(lines)


def _wrapped(text: str, width: int) -> list[str]:
    if len(text) <= width:
        return [text]
    return textwrap.wrap(text, max(width, _NARROWEST), break_long_words=False, break_on_hyphens=False)


def _least_width(column: Column) -> int:
    longest_word = max(map(len, " ".join(column).split()))
    return min(max(map(len, column)), max(_NARROWEST, longest_word))


def _panels(columns: list[Column], width: int) -> list[list[Column]]:
    """A table too wide even when wrapped is cut into parts, each led by the first column again."""
    panels = [columns[:2]] if columns else []
    for column in columns[2:]:
        if sum(len(_GAP) + _least_width(other) for other in [*panels[-1], column]) > width:
            panels.append(columns[:1])
        panels[-1].append(column)
    return panels


def _column_widths(columns: list[Column], width: int) -> list[int]:
    widths, least = [max(map(len, column)) for column in columns], [*map(_least_width, columns)]
    for _ in range(sum(widths) + len(_GAP) * len(widths) - width):
        yielding = [index for index, size in enumerate(widths) if size > least[index]]
        if not yielding:
            break
        widths[max(yielding, key=widths.__getitem__)] -= 1
    return widths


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
