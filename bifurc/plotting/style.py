"""What all figures share: colours, the setting of names, axes and saving.

Nothing here changes matplotlib's global settings, and matplotlib is imported only when a figure is made.
"""

from __future__ import annotations

import io
import os
import re
import unicodedata
from pathlib import Path
from typing import TYPE_CHECKING, Any

from bifurc.errors import InputError
from bifurc.files import write_atomically

if TYPE_CHECKING:
    from matplotlib.figure import Figure

# Okabe and Ito's colours, which stay distinct under the common kinds of colour blindness.
BLUE, VERMILION, GREEN, PURPLE = "#0072B2", "#D55E00", "#009E73", "#CC79A7"
ORANGE, SKY, BLACK, GREY = "#E69F00", "#56B4E9", "#000000", "#8C8C8C"
PALETTE = (BLUE, VERMILION, GREEN, PURPLE, ORANGE, SKY, BLACK)
COLOUR_MAP = "viridis"

SOLID, DASHED, DOTTED = "-", (0, (4, 2.2)), (0, (1, 1.8))  # stable, unstable, not known
LINE_WIDTH = 1.5
FIGURE_SIZE = (6.4, 4.4)
FORMATS = ("png", "svg", "pdf")

_SMALL_GREEK = (
    "alpha beta gamma delta epsilon zeta eta theta iota kappa lambda mu nu xi pi rho sigma tau upsilon phi "
    "chi psi omega"
)
_CAPITAL_GREEK = "Gamma Delta Theta Lambda Xi Pi Sigma Upsilon Phi Psi Omega"
_GREEK = {name: "\\" + name for name in f"{_SMALL_GREEK} {_CAPITAL_GREEK}".split()}
_GREEK |= {
    unicodedata.lookup(
        f"GREEK {'CAPITAL' if name.istitle() else 'SMALL'} LETTER {name.upper().replace('LAMBDA', 'LAMDA')}"
    ): command
    for name, command in _GREEK.items()
}
_GREEK |= dict.fromkeys(("eps", "epsilon", "ε"), r"\varepsilon") | {"lam": r"\lambda", "µ": r"\mu"}
_STEM_AND_INDEX = re.compile(r"(?P<stem>[^\W\d_]+)(?:(?P<digits>[0-9]+)|_(?P<index>[^\W_]+))?")


def name_label(name: str) -> str:
    """A model's name for a state or parameter, set as in print: gamma12 as a Greek letter with an index.

    Only known letters and ASCII indices reach mathtext. Any other name is shown as it is written.
    """
    parts = _STEM_AND_INDEX.fullmatch(name)
    if parts is None:
        return literal(name)
    stem, index = _symbol(parts["stem"]), parts["digits"] or parts["index"]
    if stem is None:
        return literal(name)
    if index is None:
        return f"${stem}$"
    subscript = _symbol(index) or (rf"\mathrm{{{index}}}" if index.isascii() else None)
    return literal(name) if subscript is None else f"${stem}_{{{subscript}}}$"


def _symbol(word: str) -> str | None:
    return word if len(word) == 1 and word.isascii() else _GREEK.get(word)


def literal(text: str) -> str:
    """Somebody's text, made safe to show in a figure: never mathtext, and no control characters."""
    return "".join(letter if letter.isprintable() else " " for letter in text).replace("$", r"\$")


def new_figure(size: tuple[float, float] = FIGURE_SIZE) -> Figure:
    """A figure that is only to be saved. It needs neither pyplot nor a display."""
    from matplotlib.figure import Figure

    return Figure(figsize=size, layout="constrained")


def axes_or_new(ax: Any, *, dimensions: int = 2) -> Any:
    """The caller's axes, or else those of a new pyplot figure, which a notebook or `plt.show()` shows."""
    if ax is None:
        import matplotlib.pyplot as plt

        figure = plt.figure(figsize=FIGURE_SIZE, layout="constrained")
        return figure.add_subplot(projection="3d" if dimensions == 3 else None)
    if not hasattr(ax, "add_line"):
        raise InputError(f"ax must be one matplotlib Axes, not {type(ax).__name__}")
    if (ax.name == "3d") != (dimensions == 3):
        needed = 'made with projection="3d"' if dimensions == 3 else "that are not three-dimensional"
        raise InputError(f"this figure needs axes {needed}")
    return ax


def figure_format(path: str | os.PathLike[str]) -> str:
    suffix = Path(path).suffix.lower().removeprefix(".")
    if suffix not in FORMATS:
        raise InputError(f"{path}: a figure's name must end in .png, .svg or .pdf")
    return suffix


def save_figure(figure: Any, path: str | os.PathLike[str]) -> None:
    """Write a PNG, SVG or PDF file, whole or not at all. The same figure gives the same bytes."""
    import matplotlib

    kind, content = figure_format(path), io.BytesIO()
    undated = {"png": {}, "svg": {"Date": None}, "pdf": {"CreationDate": None}}[kind]
    # Journals refuse the Type 3 fonts that matplotlib embeds by default.
    with matplotlib.rc_context({"pdf.fonttype": 42, "svg.hashsalt": "bifurc"}):
        figure.savefig(content, format=kind, dpi=200, metadata=undated)
    write_atomically(path, content.getvalue())
