"""Tables in LaTeX and Markdown. Whatever the cells hold stays text."""

import os
import re
from collections.abc import Iterable

from bifurc.files import write_atomically
from bifurc.model.model import Model
from bifurc.results.text.names import mathematical
from bifurc.results.text.tables import Table, printable

_LATEX = {
    **{sign: "\\" + sign for sign in "&%$#_{}"},
    "\\": r"\textbackslash{}",
    "~": r"\textasciitilde{}",
    "^": r"\textasciicircum{}",
    "<": r"\textless{}",
    ">": r"\textgreater{}",
    "|": r"\textbar{}",
    "[": "{[}",
    "*": "{*}",
}
_NUMBER = re.compile(r"(?<![\w.])(-?\d+(?:\.\d+)?)(?:e([-+]\d+))?(?![\w.])|\+/-")


def written(text: str, path: str | os.PathLike[str] | None) -> str:
    if path is not None:
        write_atomically(path, text)
    return text


def as_latex(tables: Iterable[Table], model: Model) -> str:
    """Floating tables that need no package. The model's names are set as mathematics in the headers."""
    names, parts = {*model.states, *model.parameters, *model.definitions}, []
    for table in tables:
        if not table.rows:
            parts.append("\n\n".join(map(_latex, [table.title, *table.notes])) + "\n")
            continue
        header, *rows = table.grid()
        titles = [(name in names and mathematical(name)) or _latex(name) for name in header]
        lines = [" & ".join(cells) + r" \\" for cells in (titles, *([*map(_latex, row)] for row in rows))]
        caption = ". ".join(map(_latex, [table.title, *table.notes]))
        body = [r"\hline", lines[0], r"\hline", *lines[1:], r"\hline"]
        tabular = [rf"\begin{{tabular}}{{{'l' * len(header)}}}", *body, r"\end{tabular}"]
        parts.append(
            "\n".join(
                [r"\begin{table}", r"\centering", rf"\caption{{{caption}}}", *tabular, r"\end{table}", ""]
            )
        )
    return "\n".join(parts)


def _latex(text: str) -> str:
    escaped = "".join(
        _LATEX.get(sign) or (not sign.isascii() and mathematical(sign)) or sign for sign in printable(text)
    )
    return _NUMBER.sub(_latex_number, escaped)


def _latex_number(found: re.Match[str]) -> str:
    digits, exponent = found.groups()
    if digits is None:
        return r"$\pm$"
    if exponent is not None:
        return rf"${digits}\times10^{{{int(exponent)}}}$"
    return f"${digits}$" if digits.startswith("-") else digits


def as_markdown(tables: Iterable[Table]) -> str:
    parts = []
    for table in tables:
        grid = [[*map(_markdown, line)] for line in table.grid()]
        grid[1:1] = [["---"] * len(grid[0])] if grid else []
        lines, notes = (
            [f"| {' | '.join(cells)} |" for cells in grid],
            [f"- {_markdown(note)}" for note in table.notes],
        )
        blocks = ([f"**{_markdown(table.title)}**"], lines, notes)
        parts += ["\n".join(block) + "\n" for block in blocks if block]
    return "\n".join(parts)


def _markdown(text: str) -> str:
    return re.sub(r"[\\`*_\[\]<>|$&~#!]", r"\\\g<0>", printable(text))
