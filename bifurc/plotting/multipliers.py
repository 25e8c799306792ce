"""Floquet multipliers, in the complex plane and along a branch."""

import math
from typing import Any

import numpy as np

from bifurc.arrays import Array
from bifurc.errors import InputError
from bifurc.plotting.drawing import style
from bifurc.plotting.drawing.axes import add_legend, show_exponents
from bifurc.plotting.drawing.labels import add_labels
from bifurc.plotting.drawing.smoothing import smooth_stretches
from bifurc.plotting.drawing.stretches import Stroke
from bifurc.plotting.orbits import moving_parameter
from bifurc.results.branch import Branch
from bifurc.results.kinds import REQUESTED, kind_of
from bifurc.results.point import Point

_RIM = 2.0  # larger multipliers are drawn at this radius, with their modulus written beside them
_OFF_CIRCLE = (*REQUESTED, "HOM", "HET")  # points that need have no multiplier of modulus 1
_PLAIN_DECADES = 6
_ON_CIRCLE = 1e-6  # of log|μ|, unless the multipliers' own error is larger


def plot_in_plane(point: Point, ax: Any) -> Any:
    if point.log_multipliers is None:
        raise InputError(f"point {point.label} has no multipliers; only cycles do")
    ax = style.axes_or_new(ax)
    logarithms = np.asarray(point.log_multipliers, dtype=complex)
    growth, margin = logarithms.real, max(_ON_CIRCLE, point.multiplier_error or 0)
    beyond = growth > math.log(_RIM)
    shown = np.exp(np.minimum(growth, math.log(_RIM))) * np.exp(1j * logarithms.imag)

    circle = np.exp(1j * np.linspace(0, 2 * math.pi, 361))
    ax.plot(circle.real, circle.imag, color=style.GREY, linewidth=1)
    ax.axhline(0, color="0.88", linewidth=0.6, zorder=0)
    ax.axvline(0, color="0.88", linewidth=0.6, zorder=0)
    ax.plot([1], [0], "+", color=style.BLACK, markersize=11, label="trivial", zorder=4)
    for chosen, shape, colour, name in (
        (growth < -margin, "o", style.BLUE, "inside"),
        (np.abs(growth) <= margin, "D", style.ORANGE, "on the circle, within error"),
        ((growth > margin) & ~beyond, "s", style.VERMILION, "outside"),
        (beyond, "X", style.VERMILION, "outside, not to scale"),
    ):
        if chosen.any():
            ax.plot(shown[chosen].real, shown[chosen].imag, shape, color=colour, label=name, zorder=3)
    add_labels(ax, [(_modulus(g), z.real, z.imag) for g, z in zip(growth[beyond], shown[beyond])])
    reach = 1.3 * max(1.0, np.nanmax(np.abs(shown), initial=0))
    ax.set(xlim=(-reach, reach), ylim=(-reach, reach), aspect="equal")
    ax.set(xlabel=r"$\mathrm{Re}\,\mu$", ylabel=r"$\mathrm{Im}\,\mu$")
    add_legend(ax)
    return ax


def _modulus(logarithm: float) -> str:
    exponent = logarithm / math.log(10)
    if exponent < 3 or math.isinf(exponent):
        return f"|μ| = {10**exponent:.3g}"
    return f"|μ| = {10 ** (exponent % 1):.1f}e{math.floor(exponent)}"


def plot_along_branch(branch: Branch, ax: Any) -> Any:
    if branch.log_multipliers is None:
        raise InputError(f"branch {branch.label} has no multipliers; only cycles do")
    ax = style.axes_or_new(ax)
    name = moving_parameter(branch)
    x, exponents = branch.parameters[name], branch.log_multipliers.real / math.log(10)
    _scale_exponents(ax, exponents)
    ax.axhline(0, color=style.BLACK, linewidth=0.7)
    trust = np.where(branch.unstable < 0, Stroke.DOTTED, Stroke.SOLID)
    for column in exponents.T:
        for stroke, xs, ys in smooth_stretches(branch, trust, x, np.arcsinh(column)):
            look = {"color": style.GREY, "label": "not trusted"} if stroke else {"color": style.BLUE}
            ax.plot(xs, np.sinh(ys), linestyle=stroke.line_style, linewidth=1.2, **look)
    places = [
        (label, x[row], 0.0) for label, row in branch.points.items() if kind_of(label) not in _OFF_CIRCLE
    ]
    ax.plot([place[1] for place in places], np.zeros(len(places)), "o", color=style.BLACK, markersize=4.5)
    add_labels(ax, places)
    ax.set(xlabel=style.name_label(name), ylabel=r"$|\mu|$", ymargin=0.1)
    add_legend(ax)
    return ax


def _scale_exponents(ax: Any, exponents: Array) -> None:
    """Where the multipliers span many decades, squeeze the far ones so that the unit circle stays in view."""
    from matplotlib.ticker import FixedLocator

    show_exponents(ax.yaxis)
    largest = np.max(np.abs(exponents), initial=0, where=np.isfinite(exponents))
    if largest > _PLAIN_DECADES:
        formatter = ax.yaxis.get_major_formatter()
        ax.set_yscale("asinh")
        sizes = np.outer(10 ** np.arange(math.ceil(math.log10(largest)) + 1), [1, 3]).ravel()
        ax.yaxis.set(major_locator=FixedLocator([*-sizes[::-1], 0, *sizes]), major_formatter=formatter)
        ax.yaxis.minorticks_off()
