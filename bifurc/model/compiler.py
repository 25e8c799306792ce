"""Expressions to machine code, through LLVM. No name or text of the user's reaches the code."""

import ctypes
import itertools
import math
import struct
from collections.abc import Mapping, Sequence
from fractions import Fraction
from functools import cache

import llvmlite.binding as llvm
import numpy as np

from bifurc import clock
from bifurc.arrays import Array
from bifurc.kernels import call_compiled, kernel
from bifurc.model.algebra.calculus import branching
from bifurc.model.algebra.expression import (
    FUNCTIONS,
    HALF,
    NON_SMOOTH,
    PREPARING,
    Expr,
    is_integer,
    timed_walk,
)

_ARITHMETIC = {"add": "fadd", "sub": "fsub", "mul": "fmul", "div": "fdiv"}
_LIBRARY = [*(name for name in FUNCTIONS if name != "abs"), "pow"]
# What LLVM itself calls on Windows: the first for any stack frame larger than a page.
FROM_WINDOWS = ("__chkstk", "memcpy", "memset")
# Ensembles' checkpoints are filed under their source, so a function that came later is declared only where used.
_LATER = ("erfc", "floor")
# Beyond this many operations, optimising costs more time than it saves.
_OPTIMISE_UP_TO = 3000
# About the most that LLVM takes, which it does for calls of the library.
_SECONDS_PER_LINE = 5e-5

_DECLARATIONS = (
    "\n".join(f"declare double @bifurc_{name}(double)" for name in _LIBRARY[:-1] if name not in _LATER)
    + """
declare double @bifurc_pow(double, double)
declare double @llvm.sqrt.f64(double)
define internal double @real_power(double %x, double %y) {
  %raw = call double @bifurc_pow(double %x, double %y)
  %undefined = fcmp uno double %raw, 0.0
  %negative = fcmp olt double %x, 0.0
  %outside = and i1 %undefined, %negative
  %result = select i1 %outside, double 0.0, double %raw
  ret double %result
}
"""
)


def declarations(body: str) -> str:
    """What must precede a body that calls the library."""
    return _DECLARATIONS + "".join(
        f"declare double @bifurc_{n}(double)\n" for n in _LATER if f"_{n}(" in body
    )


def literal(value: float | Fraction) -> str:
    """A double as LLVM writes it."""
    try:
        rounded = float(value)
    except OverflowError:
        rounded = math.inf if value > 0 else -math.inf
    return "0x" + struct.pack(">d", rounded).hex()


class Emitter:
    """Writes straight-line LLVM instructions for expressions, each node once.

    A fractional power of a negative number is 0, so that an iteration may stray below zero and return.
    `VectorField.guards` keeps such places out of results.
    """

    def __init__(self, known: Mapping[Expr, str]) -> None:
        self.names = dict(known)
        self.lines: list[str] = []
        self._counter = itertools.count()

    def emit(self, instruction: str) -> str:
        name = f"%t{next(self._counter)}"
        self.lines.append(f"{name} = {instruction}")
        return name

    def values(self, roots: Sequence[Expr]) -> list[str]:
        for node in timed_walk(roots):
            if node not in self.names:
                self.names[node] = self._value(node)
        return [self.names[root] for root in roots]

    def _value(self, node: Expr) -> str:
        op, args = node.op, [self.names[arg] for arg in node.args]
        if op in _ARITHMETIC:
            return self.emit(f"{_ARITHMETIC[op]} double {args[0]}, {args[1]}")
        if op in ("number", "pi"):
            return literal(math.pi if op == "pi" else node.value)
        if op == "neg":
            return self.emit(f"fneg double {args[0]}")
        if op == "pow":
            return self._power(node, *args)
        if op in NON_SMOOTH:
            test, yes, no = args if op == "select" else self.values(branching(node))
            return self._select(test, yes, no)
        if op == "symbol":
            raise KeyError(node.value)
        return self.emit(f"call double @bifurc_{op}(double {args[0]})")

    def _select(self, test: str, yes: str, no: str) -> str:
        positive = self.emit(f"fcmp ogt double {test}, 0.0")
        return self.emit(f"select i1 {positive}, double {yes}, double {no}")

    def _power(self, node: Expr, base: str, exponent: str) -> str:
        if node.args[1] is HALF:
            inside = self._select(self.emit(f"fneg double {base}"), "0.0", base)
            return self.emit(f"call double @llvm.sqrt.f64(double {inside})")
        if not is_integer(node.args[1]) or abs(node.args[1].value) > 16:
            return self.emit(f"call double @real_power(double {base}, double {exponent})")
        count, result = int(node.args[1].value), base
        for bit in bin(abs(count))[3:]:
            result = self.emit(f"fmul double {result}, {result}")
            if bit == "1":
                result = self.emit(f"fmul double {result}, {base}")
        return result if count > 0 else self.emit(f"fdiv double 1.0, {result}")


@cache
def native_target() -> llvm.Target:
    llvm.initialize_native_target()
    llvm.initialize_native_asmprinter()
    is_windows = hasattr(ctypes, "WinDLL")
    library = ctypes.CDLL("ucrtbase") if is_windows else ctypes.CDLL(None)
    functions = {f"bifurc_{name}": getattr(library, name) for name in _LIBRARY}
    functions |= {name: ctypes.CDLL("ntdll")[name] for name in FROM_WINDOWS if is_windows}
    for name, function in functions.items():
        llvm.add_symbol(name, ctypes.cast(function, ctypes.c_void_p).value)
    return llvm.Target.from_default_triple()


def _in_blocks(lines: list[str]) -> str:
    """LLVM's time grows with the square of a block's length."""
    parts = (
        "\n".join(lines[first : first + _OPTIMISE_UP_TO]) for first in range(0, len(lines), _OPTIMISE_UP_TO)
    )
    return "\n".join(f"br label %part{index}\npart{index}:\n{part}" for index, part in enumerate(parts))


class CompiledFunction:
    """Machine code for `void f(double *variables, double *constants, double *out)`.

    Output k is stored at `positions[k]` (by default k); other entries of `out` are left alone.
    A symbol that is both a variable and a constant is read as a variable.
    `hot` is for code that will run many thousand times, and so repays a slower compilation.
    """

    def __init__(
        self,
        outputs: Sequence[Expr],
        variables: Sequence[Expr],
        constants: Sequence[Expr],
        positions: Sequence[int] | None = None,
        hot: bool = False,
    ) -> None:
        positions = range(len(outputs)) if positions is None else positions
        self.size = max(positions, default=-1) + 1
        self._inputs = len(variables), len(constants)
        emitter = Emitter({})
        for array, inputs in (("%c", constants), ("%x", variables)):
            for index, node in enumerate(inputs):
                slot = emitter.emit(f"getelementptr double, ptr {array}, i64 {index}")
                emitter.names[node] = emitter.emit(f"load double, ptr {slot}")
        for position, value in zip(positions, emitter.values(outputs)):
            slot = emitter.emit(f"getelementptr double, ptr %out, i64 {position}")
            emitter.lines.append(f"store double {value}, ptr {slot}")
        body = _in_blocks(emitter.lines)
        source = (
            f"{declarations(body)}define void @f(ptr %x, ptr %c, ptr noalias %out) {{\n{body}\nret void\n}}"
        )
        level = 1 if hot and len(emitter.lines) < _OPTIMISE_UP_TO else 0
        clock.check(PREPARING, needed=len(emitter.lines) * _SECONDS_PER_LINE)
        machine = native_target().create_target_machine(opt=level, jit=True)
        self._engine = llvm.create_mcjit_compiler(llvm.parse_assembly(source), machine)
        self._engine.finalize_object()
        self.address: int = self._engine.get_function_address("f")

    def __call__(self, variables: Array, constants: Array) -> Array:
        """Evaluate at one point, or at each row of a matrix of points."""
        points = np.ascontiguousarray(variables, dtype=float)
        if (points.shape[-1], len(constants)) != self._inputs:
            raise ValueError(f"expected {self._inputs} variables and constants")
        out = np.zeros((*points.shape[:-1], self.size))
        if points.ndim == 1:
            _evaluate_rows(self.address, points[None], constants, out[None])
        else:
            count = math.prod(points.shape[:-1])
            _evaluate_rows(self.address, points.reshape(count, -1), constants, out.reshape(count, -1))
        return out


@kernel
def _evaluate_rows(address: int, points: Array, constants: Array, out: Array) -> None:
    for row in range(len(points)):
        call_compiled(address, points[row], constants, out[row])
