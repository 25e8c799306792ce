"""A model divided into fast and slow states, and its singular limit."""

from __future__ import annotations

import copy
from collections.abc import Iterable, Mapping, Sequence
from fractions import Fraction
from typing import Any

import numpy as np

from bifurc.arrays import Array
from bifurc.errors import InputError, unknown_name
from bifurc.explorer.assumptions import assumed_of
from bifurc.model.algebra import expression as ex
from bifurc.model.algebra.expression import ZERO, Expr
from bifurc.model.algebra.identity import is_zero
from bifurc.model.clocks.period import timing
from bifurc.model.conservation import conservation_laws
from bifurc.model.language.printing import formula
from bifurc.model.model import Model, vectors
from bifurc.slowfast.orders import leading_orders


class Split:
    """x' = f(x, y) and y' = g(x, y), with x fast. A state z has both, in the model's own order.

    `limit` keeps only the leading power of the small parameter in f and in g, at that parameter's own
    value, so that time keeps the model's unit. `layer` is the fast subsystem, in which y is a parameter.
    With a small parameter the model is small^gap x' = F, y' = G in slow time, and `scaled` has F and G.
    """

    def __init__(self, model: Model, fast: str | Sequence[str], small: str | None) -> None:
        if model.discrete or timing(model, {}).frequency is not None:
            kind = "maps" if model.discrete else "periodically forced systems (`time` freezes the forcing)"
            raise InputError(f"slow-fast analysis does not apply to {kind}")
        self.model, self.names = model, list(model.states)
        chosen = _fast_names(model, fast)
        self.fast = np.array([k for k, name in enumerate(self.names) if name in chosen])
        self.slow = np.array([k for k, name in enumerate(self.names) if name not in chosen])
        self.small, self.gap = _small_name(model, small), Fraction(0)
        self.scaled: list[Expr] = []
        self.warnings = assumed_of(model, {})
        self.limit = self._limit() if self.small else model
        self.field = self.limit.symbolic.field
        self.start, self.values = vectors(model)
        bounds = [model.domain.get(name, (-np.inf, np.inf)) for name in self.names]
        self.low, self.high = np.array(bounds, dtype=float).T
        self.layer = self._layer()

    def _limit(self) -> Model:
        model, small = self.model, ex.symbol(str(self.small))
        parts = leading_orders(model.symbolic.rates, small)
        orders = np.empty(len(parts), object)
        for group in (self.fast, self.slow):
            orders[group] = min((parts[k].order for k in group if parts[k].rest is not ZERO), default=0)
        scaled = [part.lowered(order, small) for part, order in zip(parts, orders)]
        leading = ex.substitute(scaled, {small: ZERO})
        gap = orders[self.slow[0]] - orders[self.fast[0]]
        if gap <= 0 or any(is_zero(leading[k]) for k in self.fast):
            self.warnings.append(
                f"{self.small} does not make {' and '.join(self.named(self.fast))} faster than the other "
                "states, so it was left at its value"
            )
            self.small = None
            return model
        self.gap, self.scaled = gap, scaled
        rates = [small**order * rate for order, rate in zip(orders, leading)]
        equations = {name: formula(rate, model.symbolic.scope) for name, rate in zip(self.names, rates)}
        try:
            return Model(equations, model.parameters, model.states, domain=model.domain, name=model.name)
        except InputError as error:
            raise InputError(f"the equations have no limit as {self.small} tends to 0: {error}") from None

    def _layer(self) -> Model:
        limit, fast = self.limit, self.named(self.fast)
        layer = Model(
            {name: limit.equations[name] for name in fast},
            {**limit.parameters, **{name: limit.states[name] for name in self.named(self.slow)}},
            {name: limit.states[name] for name in fast},
            definitions=limit.definitions,
            functions=limit.functions,
            time=limit.time,
            domain={name: span for name, span in limit.domain.items() if name in fast},
            name=limit.name,
        )
        if conservation_laws(layer, self.named(self.slow)):
            raise InputError(
                f"the equations of {' and '.join(fast)} conserve a total, which is therefore slow; "
                "rewrite the model with that total as a state"
            )
        return layer

    def named(self, indices: Iterable[int]) -> list[str]:
        return [self.names[index] for index in indices]

    def as_state(self, z: Array) -> dict[str, float]:
        return dict(zip(self.names, (z + 0.0).tolist()))

    def as_columns(self, rows: Array) -> dict[str, Array]:
        return dict(zip(self.names, np.moveaxis(rows, -1, 0)))

    def rows_of(self, columns: Mapping[str, Any]) -> Array:
        """States by name as z, or as one z a row. Those not given are the model's own."""
        filled = [columns.get(name, value) for name, value in zip(self.names, self.start)]
        return np.stack(np.broadcast_arrays(*filled), axis=-1).astype(float)

    def describe(self, z: Array) -> str:
        return ", ".join(f"{name} = {value:.4g}" for name, value in self.as_state(z).items())

    def values_with(self, name: str, value: float) -> Array:
        return np.array([*(dict(self.model.parameters) | {name: value}).values()])

    def at(self, values: Array) -> Split:
        """The same split with other values of the parameters."""
        other = copy.copy(self)
        other.values, other.layer = values, self.layer.with_values(dict(zip(self.model.parameters, values)))
        return other

    def rates(self, z: Array) -> Array:
        return self.field.evaluate(z, self.values)

    def jacobian(self, z: Array, scale: Array) -> Array:
        """The limit's Jacobian at z, or at each row of z, for states measured in units of `scale`."""
        return self.field.jacobian(z, self.values) * scale / scale[:, None]

    def fast_eigenvalues(self, z: Array) -> Array:
        matrix = block(self.field.jacobian(z, self.values), self.fast, self.fast)
        return np.linalg.eigvals(np.nan_to_num(matrix, posinf=0.0, neginf=0.0))

    def pinned(self, z: Array, scale: Array) -> Array:
        """The fast states that stay at their value in z whatever the others do, as an absent species does."""
        pinned = self.fast
        own_rates = np.abs(block(self.jacobian(z, scale), pinned, pinned)).max()
        while len(pinned):
            shifts = 0.03 * scale * (1.5 + np.cos(np.outer([1, 2], np.arange(len(z)) + 1)))
            shifts[:, pinned] = 0.0
            stays = (np.abs(self.rates(z + shifts) / scale) <= 1e-11 * own_rates).all(axis=0)[pinned]
            if stays.all():
                break
            pinned = pinned[stays]
        return pinned


def block(matrix: Array, rows: Array, columns: Array) -> Array:
    return matrix[..., rows[:, None], columns]


def _fast_names(model: Model, fast: Any) -> list[str]:
    names = [str(name) for name in fast] if isinstance(fast, list | tuple) else [str(fast)]
    for name in names:
        if name not in model.states:
            raise InputError(f"fast: {unknown_name('state', name, model.states)}")
        if names.count(name) > 1:
            raise InputError(f"fast: {name} is named twice")
    if not 0 < len(names) < len(model.states):
        raise InputError("fast: name at least one state as fast, and leave at least one as slow")
    return names


def _small_name(model: Model, small: Any) -> str | None:
    if small is None:
        return None
    name = str(small)
    if name not in model.parameters:
        raise InputError(f"small: {unknown_name('parameter', name, model.parameters)}")
    if not model.parameters[name] > 0:
        raise InputError(f"small: {name} must be positive, not {model.parameters[name]:g}")
    return name
