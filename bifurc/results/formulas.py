"""Definitions and formulas as further columns of results."""

from collections.abc import Callable, Collection, Mapping
from typing import Any

import numpy as np

from bifurc.arrays import Array
from bifurc.errors import InputError
from bifurc.model.algebra.expression import TIME, Expr, names_under, symbol, walk
from bifurc.model.clocks.period import periodic_parts
from bifurc.model.model import Model
from bifurc.results.export import OWN_PREFIX

_LARGEST = np.finfo(float).max
_OPERATIONS: dict[str, Callable[..., Any]] = {
    "add": np.add,
    "sub": np.subtract,
    "mul": np.multiply,
    "div": np.divide,
    "neg": np.negative,
    "pow": np.power,
    "min": np.minimum,
    "max": np.maximum,
    "pi": lambda: np.pi,
    "select": lambda test, yes, no: np.where(test > 0, yes, no),
}


class Formula:
    """Text in the model's language. Beside the model's names it may use the `quantities`, and with a "period" among
    them, "frequency". `inputs` are the states, parameters and quantities that it needs."""

    def __init__(self, model: Model, text: Any, quantities: Collection[str] = ()) -> None:
        if not isinstance(text, str):
            raise InputError(f"a column or an axis is a name or a formula, not {text!r}")
        self.text, self._fixed = text, {**model.parameters, TIME.value: model.time}
        own = {name: symbol(OWN_PREFIX + name) for name in quantities}
        own |= {"frequency": 1 / own["period"]} if "period" in own else {}
        self.expression = model.symbolic.timed.parse(text, f"the formula {text!r}", own)
        if TIME in walk([self.expression]):
            (self.expression,) = periodic_parts(model, [self.expression])
        self._nodes = walk([self.expression])
        self.inputs = set(names_under([self.expression]))
        self.has_states = not self.inputs.isdisjoint(model.states)
        self.has_quantities = any(name.startswith(OWN_PREFIX) for name in self.inputs)

    def is_defined_by(self, names: Collection[str]) -> bool:
        return all(name in names or name in self._fixed for name in self.inputs)

    @np.errstate(all="ignore")
    def __call__(self, columns: Mapping[str, Any]) -> Array:
        """Its values, NaN where it has none. Parameters that are no columns keep the model's values."""
        values: dict[Expr, Any] = {}
        for node in self._nodes:
            if node.op == "symbol":
                values[node] = np.asarray(columns.get(node.value, self._fixed.get(node.value)), float)
            elif node.op == "number":
                values[node] = np.float64(node.value if abs(node.value) < _LARGEST else np.inf)
            else:
                values[node] = _operation(node.op)(*(values[arg] for arg in node.args))
        shape = np.broadcast_shapes(*map(np.shape, columns.values()))
        return np.broadcast_to(values[self.expression], shape).astype(float)


def _operation(name: str) -> Callable[..., Any]:
    if name in ("erf", "erfc"):
        from scipy import special

        return getattr(special, name)
    return _OPERATIONS.get(name) or getattr(np, name)
