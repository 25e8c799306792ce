"""Random numbers in vector lanes. Each run has a stream of its own.

The generator is Blackman and Vigna's xoshiro256++. Normal draws come from the Box-Muller transform, which
has no branch and no table. Its logarithm and sine are series summed to about 1e-15.
"""

import math
from collections.abc import Sequence
from fractions import Fraction

import numpy as np

from bifurc.arrays import Array
from bifurc.model import expression as ex
from bifurc.model.compiler import literal
from bifurc.model.expression import HALF, Expr
from bifurc.simulation.emitter import LaneEmitter

STREAM_WORDS = 4

_ONE_BITS = 0x3FF0000000000000
_ROOT_HALF_BITS = 0x3FE6A09E667F3BCD
_TWO_TO_52_BITS = 0x4330000000000000
_MANTISSA, _EXPONENT, _LENGTH, _TURN = ex.symbols("draw", 4)


def _series(coefficients: Sequence[Fraction], variable: Expr) -> Expr:
    result = ex.ZERO
    for coefficient in reversed(coefficients):
        result = result * variable + coefficient
    return result


def _minus_logarithm() -> Expr:
    """-log(m * 2^e) for m within a factor sqrt(2) of 1, from log m = 2 atanh((m - 1)/(m + 1))."""
    ratio = (1 - _MANTISSA) / (1 + _MANTISSA)
    terms = [Fraction(2, 2 * k + 1) for k in range(9)]
    return ratio * _series(terms, ratio * ratio) - _EXPONENT * math.log(2)


def _normal_pair() -> list[Expr]:
    """sqrt(2 E) (cos a, sin a) for a = 2 pi (U - 1/2), by doubling a/4 twice."""
    quarter = (_TURN - HALF) * (math.pi / 2)
    square = quarter * quarter
    sine = quarter * _series([Fraction((-1) ** k, math.factorial(2 * k + 1)) for k in range(8)], square)
    cosine = _series([Fraction((-1) ** k, math.factorial(2 * k)) for k in range(8)], square)
    for _ in range(2):
        twice = sine + sine
        cosine, sine = 1 - twice * sine, twice * cosine
    radius = (_LENGTH + _LENGTH) ** HALF
    return [radius * cosine, radius * sine]


def streams(seed: int, runs: int) -> Array:
    """The generator's first state for each run. Row k depends only on the seed and on k."""
    return np.random.Philox(seed).random_raw((runs, STREAM_WORDS))


class Draws:
    """Emits draws. `state` names the generator's words, and moves on with each draw."""

    def __init__(self, emitter: LaneEmitter, state: Sequence[str]) -> None:
        self.state = list(state)
        self._emitter, self._emit = emitter, emitter.emit
        self._spare: list[str] = []

    def uniform(self) -> str:
        """The middle of one of 2^52 equal parts of (0, 1)."""
        mantissa = self._emit(f"lshr i64 {self._word()}, 12")
        one_to_two = self._as_real(self._emit(f"or i64 {mantissa}, {_ONE_BITS}"))
        return self._emit(f"fsub double {one_to_two}, {literal(1 - 2.0**-53)}")

    def exponential(self) -> str:
        emit = self._emit
        bits = emit(f"bitcast double {self.uniform()} to i64")
        shifted = emit(f"add i64 {bits}, {_ONE_BITS - _ROOT_HALF_BITS}")
        fraction = emit(f"and i64 {shifted}, {2**52 - 1}")
        mantissa = self._as_real(emit(f"add i64 {fraction}, {_ROOT_HALF_BITS}"))
        biased = emit(f"lshr i64 {shifted}, 52")
        offset = self._as_real(emit(f"or i64 {biased}, {_TWO_TO_52_BITS}"))
        exponent = emit(f"fsub double {offset}, {literal(2.0**52 + 1023)}")
        return self._emitter.evaluate([_minus_logarithm()], {_MANTISSA: mantissa, _EXPONENT: exponent})[0]

    def normal(self) -> str:
        if not self._spare:
            bound = {_LENGTH: self.exponential(), _TURN: self.uniform()}
            self._spare = self._emitter.evaluate(_normal_pair(), bound)
        return self._spare.pop()

    def _word(self) -> str:
        emit, (a, b, c, d) = self._emit, self.state
        result = emit(f"add i64 {self._rotate(emit(f'add i64 {a}, {d}'), 23)}, {a}")
        shifted = emit(f"shl i64 {b}, 17")
        c, d = emit(f"xor i64 {c}, {a}"), emit(f"xor i64 {d}, {b}")
        b, a = emit(f"xor i64 {b}, {c}"), emit(f"xor i64 {a}, {d}")
        self.state = [a, b, emit(f"xor i64 {c}, {shifted}"), self._rotate(d, 45)]
        return result

    def _rotate(self, word: str, places: int) -> str:
        return self._emit(f"call i64 @llvm.fshl.i64(i64 {word}, i64 {word}, i64 {places})")

    def _as_real(self, word: str) -> str:
        return self._emit(f"bitcast i64 {word} to double")
