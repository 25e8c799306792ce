"""Values that a float cannot hold, such as 1/3 or pi. They are kept as text, for proofs and for saving."""

from decimal import Decimal
from fractions import Fraction
from numbers import Rational
from typing import Any

from bifurc.errors import InputError
from bifurc.model.algebra import expression as ex
from bifurc.model.language import from_sympy
from bifurc.model.language.parser import parse
from bifurc.model.language.printing import formula
from bifurc.model.language.tokens import plain

# Any decimal of up to 15 digits survives a float. One that needs more is most likely a rounded result.
_SURE_DIGITS = 15


class Written(float):
    """A decimal from a file or a command line, which remembers its digits."""

    text: str

    def __new__(cls, text: str) -> "Written":
        number = super().__new__(cls, text)
        number.text = str(text).replace("_", "")
        return number


def as_written(text: str) -> float:
    """float(text), and a `Written` if that may have lost digits."""
    return Written(text) if sum(map(str.isdigit, text)) > _SURE_DIGITS else float(text)


def exact_text(value: Any, rounded: float) -> str | None:
    """A formula for a value, unless it is the shortest decimal of the float `rounded`, or is not known better."""
    if type(value) is float:
        return None
    try:
        if isinstance(value, Written | Decimal | str):
            text = value.text if isinstance(value, Written) else plain(str(value)).strip()
        elif from_sympy.is_sympy(value):
            text = formula(from_sympy.convert(value, ""))
        elif isinstance(value, Rational):
            text = str(Fraction(int(value.numerator), int(value.denominator)))
        else:
            return None
        return None if parse(text, {}, "") is ex.number(rounded) else text
    except InputError:
        return None


def may_be_rounded(value: Fraction) -> bool:
    """Whether a number is a float printed in full, as 1/3 is once Python has worked it out."""
    if not 1e-300 < abs(value) < 1e300:
        return False
    return value == ex.exact(float(value)) and Fraction(f"{float(value):.{_SURE_DIGITS}g}") != value
