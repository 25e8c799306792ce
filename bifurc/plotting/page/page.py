"""Putting a diagram, the plotting library and our script into one file."""

import html
import json
import re
from dataclasses import dataclass, field
from importlib.resources import files

from bifurc.plotting.diagram import drawn_branches
from bifurc.plotting.drawing.axes import choose_axes
from bifurc.plotting.page.content import content_of
from bifurc.results.columns import with_columns
from bifurc.results.diagram import Diagram
from bifurc.results.export import OWN_PREFIX
from bifurc.results.formulas import Formula

# A large model offers this many of its states, and of its definitions, as axes.
_MOST_NAMES = 40
_HEIGHT = 720


@dataclass(frozen=True)
class Page:
    html: str = field(repr=False)

    def _repr_html_(self) -> str:
        # In a frame of its own, the page and the notebook cannot reach each other.
        look = f'sandbox="allow-scripts allow-downloads" style="width: 100%; height: {_HEIGHT}px; border: 0"'
        return f'<iframe title="Bifurcation diagram" {look} srcdoc="{html.escape(self.html)}"></iframe>'


def page_of(diagram: Diagram, x: str | None, y: str | None, log: str) -> Page:
    from plotly.offline import get_plotlyjs

    model = diagram.model
    quantities = [
        *{name: 0 for branch in drawn_branches(diagram) for name in branch.quantities if "error" not in name}
    ]
    x, y = choose_axes(model, diagram.vary, x, y, log, quantities)
    varying = {*model.states, *diagram.vary}
    formulas = [name for name in model.definitions if not Formula(model, name).inputs.isdisjoint(varying)][
        :_MOST_NAMES
    ]
    formulas += ["frequency"] * ("period" in quantities and "frequency" not in model.symbolic.scope)
    own = [OWN_PREFIX + name if name in model.symbolic.scope else name for name in quantities]
    names = list(dict.fromkeys([*diagram.vary, *[*model.states][:_MOST_NAMES], *own, *formulas, x, y]))
    extended = with_columns(diagram, [name for name in names if name not in [*own, *quantities]])
    data = content_of(extended, names) | {"x": x, "y": y, "log": log}
    parts = {
        "title": html.escape(data["title"]),
        # With no "<" in it, nothing in the data can end its element.
        "data": json.dumps(data, separators=(",", ":"), allow_nan=False).replace("<", "\\u003c"),
        "library": get_plotlyjs(),
        "script": _resource("explore.js"),
    }
    return Page(re.sub(r"\{\{(\w+)\}\}", lambda found: parts[found[1]], _resource("explore.html")))


def _resource(name: str) -> str:
    return files(__package__).joinpath(name).read_text(encoding="utf-8")
