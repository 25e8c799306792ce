"""exp, log, sin, cos and powers in vector lanes, where the C library would take them one at a time.

Each is a reduction of the argument and a Taylor series. The error is a few units of rounding in the result,
plus what one unit of rounding in the argument would cause.
"""

from __future__ import annotations

import math
import sys
from collections.abc import Callable, Sequence
from fractions import Fraction
from typing import TYPE_CHECKING

from bifurc.model.algebra import expression as ex
from bifurc.model.algebra.expression import HALF, ZERO, Expr, select
from bifurc.model.compiler import literal

if TYPE_CHECKING:
    from bifurc.simulation.lanes.emitter import LaneEmitter

ONE_BITS = 0x3FF0000000000000
_ROOT_HALF_BITS = 0x3FE6A09E667F3BCD
_TWO_TO_52_BITS = 0x4330000000000000
# Added to a smaller float, this leaves the nearest whole number in the lowest bits.
_ROUNDER = 3 * 2**51
# The first part has few bits, so that its multiples are exact.
_LOG_2_HIGH = Fraction(round(math.log(2) * 2**32), 2**32)
_LOG_2_LOW = sum(Fraction(1, k * 2**k) for k in range(1, 100)) - _LOG_2_HIGH
_EXP_RANGE = 750
_SUBNORMAL_SHIFT = 54

_X, _Y, _Z, _NAN, _INFINITY = ex.symbols("argument", 5)


def rounded(value: Expr) -> Expr:
    return value + _ROUNDER - _ROUNDER


def cosine_and_sine(turns: Expr) -> tuple[Expr, Expr]:
    """Of an angle of at most half a turn either way, by doubling a quarter of it twice."""
    quarter = turns * (math.pi / 2)
    square = quarter * quarter
    sine = quarter * _series([Fraction((-1) ** k, math.factorial(2 * k + 1)) for k in range(8)], square)
    cosine = _series([Fraction((-1) ** k, math.factorial(2 * k)) for k in range(8)], square)
    for _ in range(2):
        twice = sine + sine
        cosine, sine = 1 - twice * sine, twice * cosine
    return cosine, sine


def minus_log_of_normal(emitter: LaneEmitter, x: str) -> str:
    """-log x for a positive, normal float: x = m 2^e with m near 1, and log m = 2 atanh((m - 1)/(m + 1))."""
    emit = emitter.emit
    shifted = emit(f"add i64 {emit(f'bitcast double {x} to i64')}, {ONE_BITS - _ROOT_HALF_BITS}")
    fraction, biased = emit(f"and i64 {shifted}, {2**52 - 1}"), emit(f"lshr i64 {shifted}, 52")
    mantissa = emit(f"bitcast i64 {emit(f'add i64 {fraction}, {_ROOT_HALF_BITS}')} to double")
    offset = emit(f"bitcast i64 {emit(f'or i64 {biased}, {_TWO_TO_52_BITS}')} to double")
    ratio, exponent = (1 - _X) / (1 + _X), _Y - (2**52 + 1023)
    series = _series([Fraction(2, 2 * k + 1) for k in range(9)], ratio * ratio)
    return _apply(emitter, ratio * series - exponent * math.log(2), mantissa, offset)


def _log(emitter: LaneEmitter, x: str) -> str:
    is_tiny = sys.float_info.min - _X
    scaled = _apply(emitter, select(is_tiny, _X * 2**_SUBNORMAL_SHIFT, _X), x)
    ordinary = select(is_tiny, ex.number(-_SUBNORMAL_SHIFT * math.log(2)), ZERO) - _Y
    result = select(_X, select(_X - sys.float_info.max, _X, ordinary), select(-_X, _NAN, _X - _INFINITY))
    return _apply(emitter, result, x, minus_log_of_normal(emitter, scaled))


def _exp(emitter: LaneEmitter, x: str) -> str:
    """2^k e^r. The power of two is applied in halves, since it may itself be out of range."""
    limit = ex.number(_EXP_RANGE)
    clipped = select(_X - limit, limit, select(-limit - _X, -limit, _X))
    doublings = rounded(clipped * (1 / math.log(2)))
    rest = clipped + doublings * -_LOG_2_HIGH + doublings * -_LOG_2_LOW
    half = rounded(doublings * HALF)
    series = _series([Fraction(1, math.factorial(k)) for k in range(14)], rest)
    exponents = [part + (_ROUNDER + 1023) for part in (half, doublings - half)]
    result, *biased = emitter.evaluate([series, *exponents], {_X: x})
    for exponent in biased:
        bits = emitter.emit(f"shl i64 {emitter.emit(f'bitcast double {exponent} to i64')}, 52")
        result = emitter.emit(f"fmul double {result}, {emitter.emit(f'bitcast i64 {bits} to double')}")
    return result


def power(emitter: LaneEmitter, base: str, exponent: str) -> str:
    """As in the compiled field, a fractional power of a negative number is 0."""
    logarithm = _log(emitter, _apply(emitter, ex.call("abs", _X), base))
    size = _exp(emitter, _apply(emitter, select(ex.call("abs", _Y), _Y * _X, _Y), logarithm, exponent))
    from_even = ex.call("abs", _Y * HALF - rounded(_Y * HALF))
    of_negative = select(from_even, select(HALF - from_even, ZERO, -_Z), _Z)
    return _apply(emitter, select(-_X, of_negative, _Z), base, exponent, size)


def _circular(which: int) -> Callable[[LaneEmitter, str], str]:
    whole_turns = rounded(_X * (1 / math.tau))
    # The sine of the float nearest to a turn is that float's error.
    rest = _X + whole_turns * -math.tau + whole_turns * math.sin(math.tau)
    return lambda emitter, x: _apply(emitter, cosine_and_sine(rest * (1 / math.tau))[which], x)


FUNCTIONS = {"exp": _exp, "log": _log, "cos": _circular(0), "sin": _circular(1)}


def _series(coefficients: Sequence[Fraction], variable: Expr) -> Expr:
    result = ZERO
    for coefficient in reversed(coefficients):
        result = result * variable + coefficient
    return result


def _apply(emitter: LaneEmitter, formula: Expr, *arguments: str) -> str:
    special = {_NAN: literal(math.nan), _INFINITY: literal(math.inf)}
    return emitter.evaluate([formula], dict(zip((_X, _Y, _Z), arguments)) | special)[0]
