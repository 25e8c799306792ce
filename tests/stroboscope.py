"""Random forced models and maps, held against plain iteration of one step or one forcing period.

Run as a script, with the first seed and the end, it prints a census of all families.
"""

import functools
import math
import sys
import time
import zlib
from collections import Counter
from dataclasses import dataclass

import numba
import numpy as np

import bifurc

VALUES, STARTS, LONGEST, SETTLING = 6, 16, 8, 1500


@dataclass(frozen=True, eq=False)
class Family:
    """`starts` are the ranges of the states. `steps` of Runge and Kutta's method make one period; a map has none."""

    equations: dict
    parameters: dict
    starts: dict
    vary: tuple
    steps: int = 0
    period: str = "1"


FAMILIES = {
    "ricker_with_predation": Family(
        {"x": "x*exp(r*(1 - x) - a*x/(h^2 + x^2))"},
        {"r": 1.5, "a": 0.35, "h": 0.08},
        {"x": (0.005, 2)},
        ("r", 0.3, 2.6),
    ),
    "host_parasitoid": Family(
        {"H": "H*exp(r*(1 - H) - a*P)", "P": "H*(1 - exp(-a*P))"},
        {"r": 1.4, "a": 2.0},
        {"H": (0.02, 2), "P": (0.01, 1)},
        ("a", 0.5, 4),
    ),
    "ricker_competition": Family(
        {"x": "x*exp(r*(1 - x - a*y))", "y": "y*exp(s*(1 - y - b*x))"},
        {"r": 1.8, "s": 1.7, "a": 0.8, "b": 0.9},
        {"x": (0.01, 2), "y": (0.01, 2)},
        ("a", 0.1, 1.8),
    ),
    "flour_beetle": Family(
        {"L": "b*A*exp(-e*L - f*A)", "P": "(1 - m)*L", "A": "P*exp(-c*A) + (1 - u)*A"},
        {"b": 7.5, "e": 0.012, "f": 0.009, "m": 0.2, "c": 0.004, "u": 0.3},
        {"L": (1, 300), "P": (1, 200), "A": (1, 200)},
        ("u", 0.02, 0.95),
    ),
    "henon": Family(
        {"x": "1 - a*x^2 + y", "y": "b*x"},
        {"a": 0.5, "b": 0.3},
        {"x": (-1, 1), "y": (-0.3, 0.3)},
        ("a", 0.05, 1.0),
    ),
    "seasonal_allee": Family(
        {"x": "x*(r*(1 + e*sin(2*pi*t))*(x - l)*(1 - x) - h*(1 + cos(2*pi*t)))"},
        {"r": 4.0, "e": 0.5, "l": 0.2, "h": 0.2},
        {"x": (0.02, 1.5)},
        ("h", 0, 1.2),
        100,
    ),
    "seasonal_predator": Family(
        {"x": "r*x*(1 - x) - a*x*y/(b + x)", "y": "y*(a*x/(b + x) - d*(1 + e*sin(2*pi*t)))"},
        {"r": 6.0, "a": 12.0, "b": 0.45, "d": 6.0, "e": 0.2},
        {"x": (0.02, 1), "y": (0.02, 1)},
        ("e", 0, 0.6),
        200,
    ),
    "seasonal_sir": Family(
        {"S": "m*(1 - S) - b*(1 + e*cos(2*pi*t))*S*I", "I": "b*(1 + e*cos(2*pi*t))*S*I - (g + m)*I"},
        {"m": 0.05, "b": 200.0, "g": 25.0, "e": 0.1},
        {"S": (0.05, 0.3), "I": (1e-4, 1e-2)},
        ("e", 0, 0.25),
        300,
    ),
    "harvest_season": Family(
        {"x": "x*(r*(1 - x) - a*x/(k^2 + x^2) - h*heav(0.25 - mod(t, 1)))"},
        {"r": 2.0, "a": 0.3, "k": 0.07, "h": 1.0},
        {"x": (0.005, 1.5)},
        ("h", 0, 12),
        200,
    ),
    "duffing": Family(
        {"x": "v", "v": "-c*v - k*x - x^3 + F*cos(w*t)"},
        {"c": 0.15, "k": 1.0, "F": 0.4, "w": 1.2},
        {"x": (-2, 2), "v": (-2, 2)},
        ("w", 0.7, 2.2),
        200,
        "2*pi/w",
    ),
}


@functools.cache
def stepper(family):
    """A compiled function that advances a state by so many periods. It shares no code with bifurc."""
    lines = [f"{name} = _x[{k}]" for k, name in enumerate(family.equations)]
    lines += [f"{name} = _p[{k}]" for k, name in enumerate(family.parameters)]
    lines += [f"_out[{k}] = {text}" for k, text in enumerate(family.equations.values())]
    scope = vars(math) | {"heav": numba.njit(lambda u: 1.0 * (u > 0)), "mod": numba.njit(lambda a, b: a % b)}
    exec(
        "\n    ".join(["def sides(t, _x, _p, _out):", *lines, f"return {family.period}"]).replace("^", "**"),
        scope,
    )
    sides, steps = numba.njit(error_model="numpy")(scope["sides"]), family.steps

    @numba.njit(error_model="numpy")
    def advance(state, values, periods):
        x, y, k = state.copy(), state.copy(), np.empty((4, len(state)))
        h = sides(0.0, x, values, y) / max(steps, 1)
        for _ in range(0 if steps else periods):
            sides(0.0, x, values, y)
            x, y = y, x
        for step in range(steps * periods):
            # The ends are taken from just inside the step, since a season may begin there.
            for stage, share in enumerate((1e-9, 0.5, 0.5, 1 - 1e-9)):
                for s in range(len(x)):
                    y[s] = x[s] + (h * share * k[stage - 1, s] if stage else 0.0)
                sides((step % steps + share) * h, y, values, k[stage])
            for s in range(len(x)):
                x[s] += h * (k[0, s] + 2 * k[1, s] + 2 * k[2, s] + k[3, s]) / 6
        return x

    return advance


class Steps:
    """One family at one set of values."""

    def __init__(self, family, values):
        self.advance = functools.partial(stepper(family), values=np.array([*values.values()]))
        self.size = np.abs([*family.starts.values()]).max(axis=1)

    def orbit(self, state, count):
        rows = [state]
        while len(rows) < count:
            rows.append(self.advance(rows[-1], periods=1))
        return np.array(rows)

    def gap(self, states, state):
        return (np.abs(states - state) / (np.abs(state) + 1e-3 * self.size)).max(axis=-1).min()

    def modulus(self, state, count):
        moves = np.diag(np.where(state != 0, 1e-6 * np.abs(state), 1e-9 * self.size))
        columns = [
            self.advance(state + move, periods=count) - self.advance(state - move, periods=count)
            for move in moves
        ]
        matrix = np.array(columns).T / (2 * moves.diagonal())
        return np.abs(np.linalg.eigvals(matrix)).max() if np.isfinite(matrix).all() else math.inf

    def settle(self, state):
        """The rows of the clearly stable cycle that it ends on, if it is a short one."""
        state = self.advance(state, periods=SETTLING)
        rows = self.orbit(np.where(np.abs(state) < 1e-30, 0.0, state), LONGEST + 1)
        for count in range(1, LONGEST + 1):
            if (gap := self.gap(rows[count], rows[0])) < 1e-3:
                return rows[:count] if gap < 1e-8 and self.modulus(rows[0], count) < 0.97 else None
        return None


def draw_start(family, random):
    low, high = np.array([*family.starts.values()], float).T
    share = random.random(len(low))
    return np.where(low > 0, np.abs(low) ** (1 - share) * np.abs(high) ** share, low + share * (high - low))


def judge_value(family, steps, points, regime, random):
    """The faults at one value, and the number of attractors there."""
    faults, reported, attractors = [], [], []
    for point in points:
        state = np.array([point.state[name] for name in family.equations])
        count = round(point.coefficients.get("forcing_periods") or point.period or 1)
        rows, modulus = steps.orbit(state, count + 1), steps.modulus(state, count)
        is_open = modulus < 10 and steps.gap(rows[-1], state) > 1e-3
        if is_open or (abs(modulus - 1) > 0.05 and point.stable not in (None, modulus < 1)):
            faults.append(("false", f"{point.label}, {count} periods, modulus {modulus}"))
        if any(len(other) == count and steps.gap(other, state) < 1e-7 for other in reported):
            faults.append(("twice", point.label))
        reported.append(rows[:count])
    for _ in range(STARTS):
        rows = steps.settle(draw_start(family, random))
        if rows is not None and not any(steps.gap(other, rows[0]) < 1e-4 for other in attractors):
            attractors.append(rows)
    listed = Counter(own.period or 1 for own in regime.attractors if own.kind in ("equilibrium", "cycle"))
    for rows in attractors:
        listed[len(rows)] -= 1
        if not any(len(own) == len(rows) and steps.gap(own, rows[0]) < 1e-3 for own in reported):
            faults.append(("missing", f"{len(rows)} periods through {rows[0]}"))
        elif listed[len(rows)] < 0:
            faults.append(("missing", f"{len(rows)} periods through {rows[0]}, unless asked for"))
    return faults, len(attractors)


def judge(name, seed):
    """The faults of one random model's diagram, the number of attractors that were seen, and the diagram."""
    family, random = FAMILIES[name], np.random.default_rng([zlib.crc32(name.encode()), seed])
    varied, low, high = family.vary
    values = {
        key: float(f"{own * 1.3 ** random.uniform(-1, 1):.3g}") for key, own in family.parameters.items()
    }
    values[varied] = float(f"{random.uniform(low, high):.3g}")
    model = bifurc.Model(
        family.equations,
        values,
        dict(zip(family.equations, draw_start(family, random).tolist())),
        domain={key: (0, None) for key, (least, _) in family.starts.items() if least > 0},
        discrete=not family.steps,
    )
    asked = [float(f"{low + (high - low) * (k + random.random()) / VALUES:.4g}") for k in range(VALUES)]
    diagram = bifurc.diagram(model, {varied: (low, high)})
    solutions = bifurc.diagram(model, {varied: (low, high)}, at={varied: asked}).points
    faults, seen = [("crash", note) for note in diagram.unresolved if "time limit" in note], 0
    for branch in diagram.branches:
        plain = ~np.isin(range(len(branch)), [0, len(branch) - 1, *branch.points.values()]) & (
            branch.unstable >= 0
        )
        if (plain[1:] & plain[:-1] & (np.diff(branch.stable.astype(int)) != 0)).any():
            faults.append(("jump", branch.label))
    for value in asked:
        points = [own for own in solutions if own.kind in ("EQ", "LC") and own.parameters[varied] == value]
        regime = next(own for own in diagram.regimes if own.range[varied][0] <= value <= own.range[varied][1])
        with np.errstate(all="ignore"):
            found, count = judge_value(
                family, Steps(family, values | {varied: value}), points, regime, random
            )
        faults, seen = faults + [(kind, f"at {value}: {text}") for kind, text in found], seen + count
    return faults, seen, diagram


if __name__ == "__main__":
    tally = Counter()
    for name in sys.argv[3:] or FAMILIES:
        for seed in range(*map(int, sys.argv[1:3])):
            began = time.perf_counter()
            faults, seen, diagram = judge(name, seed)
            tally.update([kind for kind, _ in faults], draws=1, failed=bool(faults), attractors=seen)
            tally.update(noted=bool(diagram.unresolved))
            print(
                f"{name} {seed}, {time.perf_counter() - began:.1f} s",
                *faults,
                *diagram.unresolved,
                sep="\n    ",
                flush=True,
            )
    print(dict(tally))
