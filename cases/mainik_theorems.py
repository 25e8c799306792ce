"""Section 2 of Mainik and Ortlieb: their conditions for coexistence, against eigenvalues.

The conditions and equilibria come from the paper's closed forms, and the stability from the model.
"""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from builders import stage_populations
from numpy.typing import NDArray
from reporting import Report
from scipy.linalg import block_diag

import bifurc

Array = NDArray[np.float64]
Tally = dict[tuple[str, str], list[bool]]


@dataclass
class Community:
    """A model with the paper's Delta_i and c_ij. The levels y_i of the eaten stages solve c y = -Delta.

    Column i of `profiles` is the state in which population i has level 1 and the others are absent.
    """

    model: bifurc.Model
    profiles: Array
    delta: Array
    c: Array

    def levels(self, present: Sequence[int]) -> Array:
        y, kept = np.zeros(len(self.delta)), list(present)
        y[kept] = np.linalg.solve(self.c[np.ix_(kept, kept)], -self.delta[kept])
        return y

    def state(self, y: Array) -> dict[str, float]:
        return dict(zip(self.model.states, self.profiles @ y))

    def growth(self, y: Array) -> float:
        """The largest real part of an eigenvalue at these levels, which must be an equilibrium."""
        state = self.state(y)
        jacobian = self.model.jacobian(state)
        if np.abs(self.model.rates(state)).max() > 1e-9 * np.abs(jacobian).max() * max(state.values()):
            raise ArithmeticError("the paper's formula does not give an equilibrium")
        return float(np.linalg.eigvals(jacobian).real.max())

    def is_stable(self, *present: int) -> bool:
        """Whether just these populations have a positive equilibrium, and it is stable."""
        y = self.levels(present)
        return bool((y[list(present)] > 0).all()) and self.growth(y) < 0

    @property
    def cannibalism_dominates(self) -> bool:
        """For two populations: the conditions of Theorem 1, and (15)."""
        (c11, c12), (c21, c22) = self.c
        ratio = self.delta[0] / self.delta[1]
        return bool((self.delta < 0).all() and c11 > ratio * c21 and c22 > c12 / ratio)


def community(model: bifurc.Model, stages: Sequence[int], eaten: int = 0) -> Community:
    """`eaten` is the index, in each population, of the one stage that is attacked."""
    size, firsts = sum(stages), np.cumsum([0, *stages[:-1]])
    linear = model.jacobian(dict.fromkeys(model.states, 0.0))
    columns = []
    for first, count in zip(firsts, stages):
        block = linear[first : first + count, first : first + count].copy()
        block[eaten] = np.eye(count)[eaten]
        columns.append(np.linalg.solve(block, np.eye(count)[:, [eaten]]))
    profiles, attack = block_diag(*columns), np.zeros((size, size))
    for name, rate in model.parameters.items():
        if name.startswith("f"):
            i, j = name[1:].split("_") if "_" in name else list(name[1:])
            attack[int(i) - 1, int(j) - 1] = rate
    return Community(
        model, profiles, -np.diag(linear[firsts + eaten] @ profiles), attack[firsts + eaten] @ profiles
    )


def shaken(model: bifurc.Model, rng: np.random.Generator) -> bifurc.Model:
    """Each parameter times a random factor between 1/3 and 3."""
    return model.with_values(
        {name: value * 3 ** rng.uniform(-1, 1) for name, value in model.parameters.items()}
    )


def report_tally(report: Report, tally: Tally) -> None:
    for (claim, paper), outcomes in sorted(tally.items()):
        report.fact(
            claim, all(outcomes), paper=paper, computed=f"in {sum(outcomes)} of {len(outcomes)} draws"
        )


def two_stages(report: Report, rng: np.random.Generator, draws: int) -> None:
    niche = bifurc.load("niche").with_values(f14=1, f32=1)  # so that every outcome is common
    tally: Tally = defaultdict(list)
    for _ in range(draws):
        pair = community(shaken(niche, rng), (2, 2))
        alone = [pair.is_stable(0), pair.is_stable(1)]
        if pair.cannibalism_dominates:
            tally["Theorem 1: the conditions hold", "a stable inner point"].append(pair.is_stable(0, 1))
            tally["Proposition 2: a stable inner point", "both boundary points unstable"].append(
                not any(alone)
            )
        else:
            tally["Theorem 1: they fail", "no stable inner point"].append(not pair.is_stable(0, 1))
            if (pair.levels([0, 1]) > 0).all():
                tally["Proposition 3: an unstable inner point", "both boundary points stable"].append(
                    all(alone)
                )
            else:
                holds = any(alone) or pair.growth(np.zeros(2)) < 0
                tally["Proposition 4: no inner point", "a stable boundary point"].append(holds)
        if (pair.delta < 0).all():
            tally["Proposition 1: many inner points", "none asymptotically stable"].append(
                is_neutral_line(pair)
            )
    report_tally(report, tally)


def thresholds(pair: Community) -> dict[str, float]:
    """The values of f12 and f34 at which (8) become equalities."""
    ratio, values = pair.delta[0] / pair.delta[1], pair.model.parameters
    return {"f12": ratio * values["f32"], "f34": values["f14"] / ratio}


def is_neutral_line(pair: Community) -> bool:
    """At both thresholds the boundary points are joined by equilibria, each with a zero eigenvalue."""
    line = community(pair.model.with_values(thresholds(pair)), (2, 2))
    ends = line.levels([0]), line.levels([1])
    neutral = all(abs(line.growth(t * ends[0] + (1 - t) * ends[1])) < 1e-9 for t in (0.2, 0.5, 0.8))
    return neutral and line.growth(np.zeros(2)) > 0


def branch_points(report: Report, family: bifurc.Model, stages: Sequence[int], eaten: int, name: str) -> None:
    """Continue stable inner points in the first population's cannibalism, down through its threshold."""
    rng, errors = np.random.default_rng(2), list[float]()
    while len(errors) < (100 if report.full else 10):
        pair = community(shaken(family, rng), stages, eaten)
        if pair.is_stable(0, 1):
            start = pair.model.parameters[name]
            threshold = start * pair.delta[0] / pair.delta[1] * pair.c[1, 0] / pair.c[0, 0]
            model = pair.model.with_values(pair.state(pair.levels([0, 1])))
            found = bifurc.diagram(model, {name: (threshold / 2, 2 * start)}, cycles=False).points_of("BP")
            errors.append(
                min((abs(point.parameters[name] / threshold - 1) for point in found), default=np.inf)
            )
    report.fact(
        f"Continued in {name}, coexistence ends in a branch point",
        max(errors) < 1e-8,
        paper="where the condition becomes an equality",
        computed=f"in {len(errors)} draws, to {max(errors):.0e}",
    )


def middle_stages(report: Report, rng: np.random.Generator, draws: int) -> None:
    family = bifurc.load(Path(__file__).parent / "models" / "mainik_middle_stages.toml")
    tally: Tally = defaultdict(list)
    for _ in range(draws):
        pair = community(shaken(family, rng), (3, 3), eaten=1)
        if pair.is_stable(0, 1):
            tally["A stable inner point", "(15) holds"].append(pair.cannibalism_dominates)
            alone = pair.is_stable(0) or pair.is_stable(1)
            tally["A stable inner point", "both boundary points unstable"].append(not alone)
        weak = {name: pair.model.parameters[name] / 1000 for name in ("f26", "f53")}
        apart = community(pair.model.with_values(weak), (3, 3), eaten=1)
        if apart.cannibalism_dominates:
            tally["(15), with f26 and f53 a thousandth as large", "stable"].append(apart.is_stable(0, 1))
    report_tally(report, tally)
    branch_points(report, family, (3, 3), 1, "f23")


def many_populations(report: Report, rng: np.random.Generator, draws: int) -> None:
    tally: Tally = defaultdict(list)
    for stages in ((3, 5), (2, 3, 4), (2, 6, 3, 2)):
        family, everyone = youngest_eaten(stages), range(len(stages))
        for _ in range(draws):
            group = community(shaken(family, rng), stages)
            positive = (group.levels(everyone) > 0).all()  # given Delta > 0, this is Delta_yi > 0
            conditions = np.linalg.det(group.c) > 0 and (group.delta < 0).all() and positive
            if group.is_stable(*everyone):
                claim = f"Populations of {', '.join(map(str, stages))} stages: a stable inner point"
                tally[claim, "the conditions hold"].append(bool(conditions))
                missing = any(group.is_stable(*(j for j in everyone if j != i)) for i in everyone)
                tally["Proposition 2 for them", "unstable with one population absent"].append(not missing)
    report_tally(report, tally)


def youngest_eaten(stages: Sequence[int]) -> bifurc.Model:
    """All stages but the youngest breed. The oldest eats the youngest, of its own population most."""
    leslie = [np.eye(n, k=-1) - np.eye(n) for n in stages]
    for matrix in leslie:
        matrix[0, 1:] = 12 / (len(matrix) - 1)
    ends = np.cumsum(stages)
    attack = np.zeros((ends[-1], ends[-1]))
    attack[np.ix_(ends - stages, ends - 1)] = 0.15 + 0.85 * np.eye(len(stages))
    return stage_populations(leslie, attack)
