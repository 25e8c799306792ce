"""A model's equations in LaTeX, for a document that loads amsmath."""

import re
import unicodedata
from collections import Counter
from collections.abc import Iterable, Sequence
from fractions import Fraction

from bifurc.formats.names import Namer, in_ascii
from bifurc.model.algebra.expression import HALF, PI, TIME, Expr, symbol
from bifurc.model.language.printing import Binding, Layout, Piece, Printer, decimal
from bifurc.model.model import Model
from bifurc.model.symbolic import as_written, resets_as_written
from bifurc.results.text.names import GREEK_COMMANDS

_LETTERS = GREEK_COMMANDS | {"eps": r"\varepsilon"}
_BUILT_IN = ("exp", "sin", "cos", "tan", "sinh", "cosh", "tanh", "min", "max")
_COMMANDS = {name: f"\\{name}" for name in _BUILT_IN} | {
    **{"log": r"\ln", "asin": r"\arcsin", "acos": r"\arccos", "atan": r"\arctan"}
}


class _Latex(Printer):
    brackets = (r"\left(", r"\right)")
    templates = {
        "abs": r"\left|{}\right|",
        "floor": r"\left\lfloor {}\right\rfloor",
        "sqrt": r"\sqrt{{}}",
        "expm1": r"\left(\exp\left({}\right) - 1\right)",
        "log1p": r"\ln\left(1 + \left({}\right)\right)",
    }

    def layout(self, node: Expr) -> Layout:
        if node.op == "div":
            above, below = ((arg, Binding.SUM) for arg in node.args)
            return Binding.POWER, [r"\frac{", above, "}{", below, "}"]
        if node.op == "mul":
            left, right = node.args
            sign = r" \cdot " if _starts_with_number(right) else r" \, "
            return Binding.PRODUCT, [(left, Binding.PRODUCT), sign, (right, Binding.POWER)]
        if node.op == "neg" and node.args[0].op == "mul":
            return Binding.PRODUCT, ["-", (node.args[0], Binding.PRODUCT)]
        return super().layout(node)

    def number(self, value: Fraction) -> Layout:
        text = decimal(value)
        if Fraction(text) != value and value.numerator * value.denominator < 10**9:
            return Binding.POWER, [rf"\frac{{{value.numerator}}}{{{value.denominator}}}"]
        mantissa, _, exponent = text.partition("e")
        if not exponent:
            return Binding.ATOM, [text]
        return Binding.POWER, [rf"{mantissa} \cdot 10^{{{int(exponent)}}}"]

    def power(self, base: Expr, exponent: Expr) -> Layout:
        return Binding.POWER, [(base, Binding.ATOM), "^{", (exponent, Binding.SUM), "}"]

    def call(self, name: str, args: Sequence[Expr]) -> Layout:
        if name in self.templates:
            return super().call(name, args)
        listed = super().call(name, args)[1][1:-1]
        command = _COMMANDS.get(name, rf"\operatorname{{{name}}}")
        return Binding.POWER, [rf"{command}\left(", *listed, r"\right)"]

    def select(self, test: Expr, yes: Expr, no: Expr) -> Layout:
        first = [(yes, Binding.SUM), r" & \text{if } ", *self.condition(test)]
        rest: list[Piece] = [r" \\ ", (no, Binding.SUM), r" & \text{otherwise} \end{cases}"]
        return Binding.SUM, [r"\begin{cases} ", *first, *rest]


def _starts_with_number(node: Expr) -> bool:
    return (node.args[0] if node.op == "pow" and node.args[1] is not HALF else node).op == "number"


def write(model: Model) -> str:
    """An align* environment: the equations, then the definitions and events."""
    definitions, rates = as_written(model)
    names = _typeset([*model.states, *model.parameters, *definitions])
    printer = _Latex(
        {symbol(name): text for name, text in names.items()}
        | {PI: r"\pi", TIME: r"\mathrm{time}" if "t" in names else "t"}
    )
    left = r"{{{}}}_{{t+1}}" if model.discrete else r"\frac{{d{}}}{{dt}}"
    rows = [rf"{left.format(names[name])} &= {printer.text(root)}" for name, root in rates.items()]
    rows += [f"{names[name]} &= {printer.text(root)}" for name, root in definitions.items()]
    for reset in resets_as_written(model):
        test, is_above = reset.comparison
        sign = ">" if is_above else r"\le"
        when = rf"\quad \text{{when }} {printer.text(test)} {sign} 0"
        rows += [
            rf"{names[name]} &\leftarrow {printer.text(root)} {when}" for name, root in reset.changes.items()
        ]
    return "\\begin{align*}\n  " + " \\\\\n  ".join(rows) + "\n\\end{align*}\n"


def _typeset(names: Iterable[str]) -> dict[str, str]:
    """Names that would look the same, such as x1 and x_1, are spelled out."""
    texts = {name: _symbol(name) for name in names}
    counts = Counter(texts.values())
    spelled = Namer(lambda name: True).assign(name for name, text in texts.items() if counts[text] > 1)
    return texts | {name: _upright(ascii_name) for name, ascii_name in spelled.items()}


def _symbol(name: str) -> str:
    """gamma12 is a Greek letter with a subscript, and so are k_on and κ₁."""
    parts = re.fullmatch(r"([^\W\d_]+)_?(.*)", unicodedata.normalize("NFKC", name))
    if not parts:
        return _upright(in_ascii(name))
    stem, index = _word(parts[1]), parts[2]
    return f"{stem}_{{{index if index.isascii() and index.isdigit() else _word(index)}}}" if index else stem


def _word(text: str) -> str:
    word = in_ascii(text) if text[0].isalpha() else in_ascii(f"x{text}")[1:]
    return _LETTERS.get(word, word if len(word) == 1 and word != "_" else _upright(word))


def _upright(word: str) -> str:
    return r"\mathrm{" + word.replace("_", r"\_") + "}"
