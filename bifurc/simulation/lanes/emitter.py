"""LLVM instructions that act on many runs at once, one in each lane of a vector."""

import re
from collections.abc import Mapping, Sequence

from bifurc.model.algebra.expression import HALF, Expr, is_integer
from bifurc.model.compiler import Emitter
from bifurc.simulation.lanes import elementary

_TYPE = re.compile(r"(?<=[ (])(?:double|i64|i1)\b")
_LITERAL = re.compile(r"(?<= )-?\d[\w.]*")
_INTRINSIC = re.compile(r"@llvm\.(\w+)\.([fi]64)")
_FUNCTION = re.compile(r"@(?!llvm\.)(\w+)")


class LaneEmitter(Emitter):
    """Takes scalar instructions, and writes each for `width` lanes.

    What is fused and what is rounded is settled here, so a lane's results do not depend on the width.
    """

    def __init__(self, width: int) -> None:
        super().__init__({})
        self.width = width
        self.real, self.word = f"<{width} x double>", f"<{width} x i64>"
        self._needed: dict[str, None] = {}

    def emit(self, instruction: str) -> str:
        wide = _TYPE.sub(lambda kind: f"<{self.width} x {kind[0]}>", _LITERAL.sub(r"#\g<0>", instruction))
        wide = re.sub(r"#(\S*\w)", _splat, wide)
        count = instruction.count(",") + 1
        if call := _INTRINSIC.search(wide):
            name, kind = f"@llvm.{call[1]}.v{self.width}{call[2]}", self.real if "f" in call[2] else self.word
            self._needed[f"declare {kind} {name}({', '.join([kind] * count)})"] = None
            wide = wide.replace(call[0], name)
        elif call := _FUNCTION.search(wide):
            self._needed[self._lane_by_lane(call[1], count)] = None
            wide = wide.replace(call[0], f"@each_{call[1]}")
        return self.verbatim(wide)

    def verbatim(self, instruction: str) -> str:
        return super().emit(instruction)

    def load(self, kind: str, slot: str) -> str:
        return self.verbatim(f"load {kind}, ptr {slot}, align 8")

    def store(self, kind: str, value: str, slot: str) -> None:
        self.lines.append(f"store {kind} {value}, ptr {slot}, align 8")

    def take_lines(self) -> str:
        """The instructions since the last call."""
        lines, self.lines = self.lines, []
        return "\n".join(lines)

    def broadcast(self, scalar: str) -> str:
        first = self.verbatim(f"insertelement {self.real} poison, double {scalar}, i32 0")
        mask = f"<{self.width} x i32> zeroinitializer"
        return self.verbatim(f"shufflevector {self.real} {first}, {self.real} poison, {mask}")

    def evaluate(self, roots: Sequence[Expr], bound: Mapping[Expr, str]) -> list[str]:
        """Emit `roots` with values for some symbols that hold for this call only."""
        lasting, self.names = self.names, self.names | dict(bound)
        results = self.values(roots)
        self.names = lasting
        return results

    def definitions(self) -> str:
        """What the instructions so far call."""
        return "\n".join(self._needed)

    def _value(self, node: Expr) -> str:
        """Shorter forms of some operations. Instructions left unused are dropped by LLVM."""
        args = [self.names[arg] for arg in node.args]
        if node.op in elementary.FUNCTIONS:
            return elementary.FUNCTIONS[node.op](self, args[0])
        if node.op == "pow" and node.args[1] is not HALF and not is_integer(node.args[1]):
            return elementary.power(self, *args)
        if node.op in ("abs", "floor"):
            return self.emit(f"call double @llvm.{node.op.replace('abs', 'fabs')}.f64(double {args[0]})")
        if node.op == "select" and node.args[0].op == "sub":
            left, right = (self.names[arg] for arg in node.args[0].args)
            greater = self.emit(f"fcmp ogt double {left}, {right}")
            return self.emit(f"select i1 {greater}, double {args[1]}, double {args[2]}")
        if node.op == "add" and "mul" in (node.args[0].op, node.args[1].op):
            product, term = node.args if node.args[0].op == "mul" else node.args[::-1]
            a, b, c = (self.names[arg] for arg in (*product.args, term))
            return self.emit(f"call double @llvm.fmuladd.f64(double {a}, double {b}, double {c})")
        return super()._value(node)

    def _lane_by_lane(self, function: str, count: int) -> str:
        """The rarer functions come from the C library, one lane at a time."""
        inputs = ", ".join(f"{self.real} %a{k}" for k in range(count))
        lines, result = [f"define internal {self.real} @each_{function}({inputs}) {{"], "poison"
        for lane in range(self.width):
            lines += [f"%a{k}.{lane} = extractelement {self.real} %a{k}, i32 {lane}" for k in range(count)]
            arguments = ", ".join(f"double %a{k}.{lane}" for k in range(count))
            lines.append(f"%y{lane} = call double @{function}({arguments})")
            lines.append(f"%r{lane} = insertelement {self.real} {result}, double %y{lane}, i32 {lane}")
            result = f"%r{lane}"
        return "\n".join([*lines, f"ret {self.real} {result}", "}"])


def _splat(literal: re.Match[str]) -> str:
    kind = "i64" if literal[1].lstrip("-").isdigit() else "double"
    return f"splat ({kind} {literal[1]})"
