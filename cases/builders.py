"""Families of models whose size is a choice. Each builder writes the equations as text."""

from collections.abc import Mapping, Sequence

import numpy as np
from numpy.typing import ArrayLike

import bifurc


def weight_classes(
    intake: Sequence[str],
    cannibalism: Mapping[tuple[int, int], str],
    parameters: Mapping[str, float],
    states: Mapping[str, float] | None = None,
    *,
    growth: str = "e*R*(1 - R/K)",
) -> bifurc.Model:
    """Rault, Benoit and Gouze's predator with M weight classes N1, ..., NM on a resource R (section 2.1).

    `intake[i - 1]` is the biomass of resource that one animal of class i eats in unit time, and
    `cannibalism[i, j]` the biomass of class j that it eats. `parameters` needs the weights m1, ..., the
    death rates mu1, ..., the assimilated share ka, the hatching share hatch, and all that the formulas use.

    Class j loses (biomass eaten)/mj animals. Section 2.1 multiplies this by Nj once more, which would break
    both its own conservation of biomass and its system (2.2).
    """
    classes = range(1, len(intake) + 1)
    if len(classes) < 2:
        raise bifurc.InputError("at least two weight classes are needed")
    for pair in cannibalism:
        if not all(index in classes for index in pair):
            raise bifurc.InputError(f"cannibalism{list(pair)}: the classes are 1 to {len(classes)}")
    equations = {"R": " - ".join([f"({growth})", *(f"({intake[i - 1]})*N{i}" for i in classes)])}
    definitions = {}
    for i in classes:
        meals = [intake[i - 1], *(rate for (eater, _), rate in cannibalism.items() if eater == i)]
        definitions[f"assimilated{i}"] = f"ka*({' + '.join(f'({meal})' for meal in meals)})*N{i}"
        losses = [f"mu{i}*N{i}"]
        losses += [f"({rate})*N{eater}/m{i}" for (eater, prey), rate in cannibalism.items() if prey == i]
        if i < classes[-1]:
            definitions[f"growing{i}"] = f"assimilated{i}/(m{i + 1} - m{i})"
            losses.append(f"growing{i}")
        arriving = f"growing{i - 1}" if i > 1 else f"hatch*assimilated{classes[-1]}/m1"
        equations[f"N{i}"] = " - ".join([arriving, *losses])
    name = f"{len(classes)} weight classes (Rault, Benoit and Gouze)"
    return _population_model(name, equations, parameters, states, definitions)


def stage_populations(
    leslie: Sequence[ArrayLike], attack: ArrayLike, states: Sequence[float] = ()
) -> bifurc.Model:
    """Mainik and Ortlieb's m populations, each with any number of stages (section 2.3).

    The stages of all populations are numbered through: x1, x2, ... `leslie` has each population's matrix
    of linear rates, with -sigma_ii on the diagonal, and `attack[i][j]` is the rate at which stage j + 1 eats
    stage i + 1. Each entry that is not zero becomes a parameter, such as s2_1 or f1_4.
    """
    blocks = [np.atleast_2d(np.asarray(block, dtype=float)) for block in leslie]
    size, attack = sum(map(len, blocks)), np.asarray(attack, dtype=float)
    if attack.shape != (size, size) or any(block.shape != block.shape[::-1] for block in blocks):
        raise bifurc.InputError(f"each Leslie matrix must be square, and attack must be {size} by {size}")
    parameters: dict[str, float] = {}
    equations: dict[str, str] = {}
    for block in blocks:
        first = len(equations) + 1
        for i, row in enumerate(block, start=first):
            linear = {j: rate for j, rate in enumerate(row, start=first) if rate}
            eaten = {j: rate for j, rate in enumerate(attack[i - 1], start=1) if rate}
            parameters |= {f"s{i}_{j}": -rate if j == i else rate for j, rate in linear.items()}
            parameters |= {f"f{i}_{j}": rate for j, rate in eaten.items()}
            terms = [f"{'-' if j == i else '+'} s{i}_{j}*x{j}" for j in linear]
            terms += [f"- f{i}_{j}*x{i}*x{j}" for j in eaten]
            equations[f"x{i}"] = " ".join(terms) or "0"
    name = f"{len(blocks)} populations with stages (Mainik and Ortlieb)"
    return _population_model(name, equations, parameters, dict(zip(equations, states)), {})


def _population_model(
    name: str,
    equations: Mapping[str, str],
    parameters: Mapping[str, float],
    states: Mapping[str, float] | None,
    definitions: Mapping[str, str],
) -> bifurc.Model:
    guess = dict.fromkeys(equations, 1.0) | dict(states or {})
    domain = dict.fromkeys(equations, (0, np.inf))
    return bifurc.Model(equations, parameters, guess, definitions=definitions, domain=domain, name=name)
