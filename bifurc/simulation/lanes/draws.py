"""Random numbers in vector lanes. Each run has a stream of its own.

The generator is Blackman and Vigna's xoshiro256+, whose weak lowest bits go unused. Normal draws come from
the Box-Muller transform, which has no branch and no table.
"""

from collections.abc import Sequence

import numpy as np

from bifurc.arrays import Array
from bifurc.model.algebra import expression as ex
from bifurc.model.algebra.expression import HALF
from bifurc.model.compiler import literal
from bifurc.simulation.lanes.elementary import ONE_BITS, cosine_and_sine, minus_log_of_normal
from bifurc.simulation.lanes.emitter import LaneEmitter

STREAM_WORDS = 4

_LENGTH, _TURN = ex.symbols("draw", 2)
_NORMAL_PAIR = [(_LENGTH + _LENGTH) ** HALF * part for part in cosine_and_sine(_TURN - HALF)]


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
        one_to_two = self._emit(f"bitcast i64 {self._emit(f'or i64 {mantissa}, {ONE_BITS}')} to double")
        return self._emit(f"fsub double {one_to_two}, {literal(1 - 2.0**-53)}")

    def exponential(self) -> str:
        return minus_log_of_normal(self._emitter, self.uniform())

    def normal(self) -> str:
        if not self._spare:
            bound = {_LENGTH: self.exponential(), _TURN: self.uniform()}
            self._spare = self._emitter.evaluate(_NORMAL_PAIR, bound)
        return self._spare.pop()

    def _word(self) -> str:
        emit, (a, b, c, d) = self._emit, self.state
        result = emit(f"add i64 {a}, {d}")
        shifted = emit(f"shl i64 {b}, 17")
        c, d = emit(f"xor i64 {c}, {a}"), emit(f"xor i64 {d}, {b}")
        b, a = emit(f"xor i64 {b}, {c}"), emit(f"xor i64 {a}, {d}")
        self.state = [a, b, emit(f"xor i64 {c}, {shifted}"), self._rotate(d, 45)]
        return result

    def _rotate(self, word: str, places: int) -> str:
        return self._emit(f"call i64 @llvm.fshl.i64(i64 {word}, i64 {word}, i64 {places})")
