"""Expression to text. The base class writes model files' formulas; other languages subclass it."""

from collections import Counter
from collections.abc import Container, Mapping, Sequence
from enum import IntEnum
from fractions import Fraction

from bifurc.errors import InputError
from bifurc.model.algebra.expression import CLOCKS, HALF, ONE, PI, TIME, ZERO, Expr, is_comparison, walk
from bifurc.model.language.parser import MOST_WRITTEN_SIZE

_MOST_EXACT_BITS = 200

_LARGEST_IN_A_SENTENCE = 20


class Binding(IntEnum):
    """How tightly a piece of text holds together."""

    SUM = 1
    PRODUCT = 2
    POWER = 3
    ATOM = 4


# Literal text, or a node with the least binding that it needs in order to go without brackets.
Piece = str | tuple[Expr, Binding]
Layout = tuple[Binding, list[Piece]]


class Printer:
    """Writes expressions in their own order of operations. A node in `names` is written as that name."""

    brackets = ("(", ")")
    signs = {"add": " + ", "sub": " - ", "mul": "*", "div": "/", "pow": "^"}
    # Functions that the language spells otherwise or lacks: "{}" stands for the argument.
    templates: Mapping[str, str] = {}

    def __init__(self, names: Mapping[Expr, str] | None = None) -> None:
        self.names = dict(names or {})

    def text(self, root: Expr) -> str:
        """Not recursive: a long sum is a deep graph."""
        written: list[str] = []
        stack: list[Piece] = [(root, Binding.SUM)]
        while stack:
            piece = stack.pop()
            if isinstance(piece, str):
                written.append(piece)
                continue
            node, needed = piece
            binding, pieces = (Binding.ATOM, [self.names[node]]) if node in self.names else self.layout(node)
            doubles_sign = pieces[0] == "-" and written and written[-1].rstrip().endswith(tuple("+-*/^<>"))
            if binding < needed or doubles_sign:
                pieces = [self.brackets[0], *pieces, self.brackets[1]]
            stack += reversed(pieces)
            if len(written) > 10 * MOST_WRITTEN_SIZE:
                raise InputError(f"a formula is beyond the limit of {MOST_WRITTEN_SIZE:,} operations")
        return "".join(written)

    def define(self, node: Expr, name: str) -> str:
        """The text of `node`, which is from now on written as `name`."""
        text = self.text(node)
        self.names[node] = name
        return text

    def layout(self, node: Expr) -> Layout:
        op, args = node.op, node.args
        if op == "number":
            binding, pieces = self.number(abs(node.value))
            return (Binding.PRODUCT, ["-", *pieces]) if node.value < 0 else (binding, pieces)
        if op in ("symbol", "pi"):
            return Binding.ATOM, [node.value or "pi"]
        if op == "neg":
            return Binding.PRODUCT, ["-", (args[0], Binding.POWER)]
        if op in ("add", "sub", "mul", "div"):
            level = Binding.SUM if op in ("add", "sub") else Binding.PRODUCT
            return level, [(args[0], level), self.signs[op], (args[1], Binding(level + 1))]
        if op == "pow":
            return self.call("sqrt", args[:1]) if args[1] is HALF else self.power(*args)
        return self.select(*args) if op == "select" else self.call(op, args)

    def number(self, value: Fraction) -> Layout:
        """A number that is not negative: a decimal if that is exact, else a fraction if that is short."""
        text = decimal(value)
        if Fraction(text) == value or (value.numerator * value.denominator).bit_length() > _MOST_EXACT_BITS:
            return Binding.ATOM, [text]
        return Binding.ATOM if value.denominator == 1 else Binding.PRODUCT, [str(value)]

    def power(self, base: Expr, exponent: Expr) -> Layout:
        return Binding.POWER, [(base, Binding.ATOM), self.signs["pow"], (exponent, Binding.ATOM)]

    def call(self, name: str, args: Sequence[Expr]) -> Layout:
        if name in self.templates:
            first, *rest = self.templates[name].split("{}")
            return Binding.ATOM, [
                first,
                *(piece for text in rest for piece in ((args[0], Binding.SUM), text)),
            ]
        listed = [piece for arg in args for piece in (", ", (arg, Binding.SUM))]
        return Binding.ATOM, [f"{name}(", *listed[1:], ")"]

    def select(self, test: Expr, yes: Expr, no: Expr) -> Layout:
        return Binding.ATOM, [
            "if(",
            *self.condition(test),
            ", ",
            (yes, Binding.SUM),
            ", ",
            (no, Binding.SUM),
            ")",
        ]

    def condition(self, test: Expr, binding: Binding = Binding.SUM) -> list[Piece]:
        """test > 0, as a comparison of two sides where it is their difference."""
        if test not in self.names and test.op == "sub":
            return [(test.args[0], binding), " > ", (test.args[1], binding)]
        if test not in self.names and test.op == "neg":
            return [(test.args[0], binding), " < ", (ZERO, binding)]
        return [(test, binding), " > ", (ZERO, binding)]


def decimal(value: float | Fraction) -> str:
    """The shortest decimal that reads back as the same float."""
    try:
        return repr(float(value)).removesuffix(".0")
    except OverflowError:
        raise InputError("a number is too large for floating point") from None


def formula(root: Expr, declared: Container[str] = ()) -> str:
    """`root` as text for a model with the `declared` names, which may hide pi or a name of the time."""
    names = {PI: "acos(-1)"} if "pi" in declared else {}
    return Printer(names | {TIME: next((name for name in CLOCKS if name not in declared), "")}).text(root)


def brief_formula(root: Expr) -> str:
    """For use in a sentence."""
    return formula(root) if root.size <= _LARGEST_IN_A_SENTENCE else "a long formula"


def condition(holds: Expr, declared: Container[str] = ()) -> str:
    """The same for an expression that is 1 or 0, as a comparison where it is one."""
    if not is_comparison(holds):
        return formula(holds, declared)
    left, right = holds.args[0].args if holds.args[0].op == "sub" else (holds.args[0], ZERO)
    return f"{formula(left, declared)} {'>' if holds.args[1] is ONE else '<='} {formula(right, declared)}"


def worth_naming(roots: Sequence[Expr], most_size: int, *, shared: bool = True) -> list[Expr]:
    """Nodes to compute first, in order, so that no statement has much over `most_size` operations.

    With `shared`, every operation that is used twice is among them, so that none is repeated.
    """
    nodes = walk(roots)
    uses = Counter([*roots, *(arg for node in nodes for arg in node.args)])
    chosen = []
    sizes: dict[Expr, int] = {}
    for node in nodes:
        sizes[node] = 1 + sum(sizes[arg] for arg in node.args)
        if node.args and (sizes[node] > most_size or shared and uses[node] > 1):
            chosen.append(node)
            sizes[node] = 1
    return chosen
