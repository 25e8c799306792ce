"""What all figures share: colours, the setting of names, axes and saving.

Nothing here changes matplotlib's global settings, and matplotlib is imported only when a figure is made.
"""

from __future__ import annotations

import io
import os
from pathlib import Path
from typing import TYPE_CHECKING, Any

from bifurc.errors import InputError
from bifurc.files import write_atomically
from bifurc.results.text.names import mathematical
from bifurc.results.text.tables import printable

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
WIDE_SIZE = (8.0, 4.6)  # with a legend beside the axes
FORMATS = ("png", "svg", "pdf")


def name_label(name: str) -> str:
    """A model's name for a state or parameter, set as in print if it can be, and else as it is written."""
    return mathematical(name) or literal(name)


def literal(text: str) -> str:
    """Somebody's text, made safe to show in a figure: never mathtext, and no control characters."""
    return printable(text).replace("$", r"\$")


def new_figure(size: tuple[float, float] = FIGURE_SIZE) -> Figure:
    """A figure that is only to be saved. It needs neither pyplot nor a display."""
    from matplotlib.figure import Figure

    return Figure(figsize=size, layout="constrained")


def figure_or_new(figure: Any, size: tuple[float, float] = FIGURE_SIZE) -> Any:
    """The caller's empty figure, or else a new pyplot one, at this size."""
    if figure is None:
        import matplotlib.pyplot as plt

        return plt.figure(figsize=size, layout="constrained")
    if not hasattr(figure, "set_size_inches") or figure.axes:
        raise InputError("figure must be an empty matplotlib Figure")
    figure.set(size_inches=size, layout_engine="constrained")
    return figure


def axes_or_new(ax: Any, *, dimensions: int = 2, is_wide: bool = False) -> Any:
    """The caller's axes, or else those of a new pyplot figure, which a notebook or `plt.show()` shows."""
    if ax is None:
        return figure_or_new(None, WIDE_SIZE if is_wide else FIGURE_SIZE).add_subplot(
            projection="3d" if dimensions == 3 else None
        )
    if not hasattr(ax, "add_line"):
        raise InputError(f"ax must be one matplotlib Axes, not {type(ax).__name__}")
    if (ax.name == "3d") != (dimensions == 3):
        needed = 'made with projection="3d"' if dimensions == 3 else "that are not three-dimensional"
        raise InputError(f"this figure needs axes {needed}")
    return ax


def figure_format(path: str | os.PathLike[str], may_be_page: bool = False) -> str:
    suffix = Path(path).suffix.lower().removeprefix(".")
    if suffix not in FORMATS and not (may_be_page and suffix == "html"):
        raise InputError(
            f"{path}: a figure's name must end in .png, .svg or .pdf" + ", or in .html" * may_be_page
        )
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
