"""A model's names as they are set in print."""

import re
import unicodedata

_SMALL_GREEK = (
    "alpha beta gamma delta epsilon zeta eta theta iota kappa lambda mu nu xi pi rho sigma tau upsilon phi "
    "chi psi omega"
)
_CAPITAL_GREEK = "Gamma Delta Theta Lambda Xi Pi Sigma Upsilon Phi Psi Omega"
GREEK_COMMANDS = {name: "\\" + name for name in f"{_SMALL_GREEK} {_CAPITAL_GREEK}".split()}
_GREEK = GREEK_COMMANDS | {
    unicodedata.lookup(
        f"GREEK {'CAPITAL' if name.istitle() else 'SMALL'} LETTER {name.upper().replace('LAMBDA', 'LAMDA')}"
    ): command
    for name, command in GREEK_COMMANDS.items()
}
_GREEK |= dict.fromkeys(("eps", "epsilon", "ε"), r"\varepsilon") | {"lam": r"\lambda", "µ": r"\mu"}
_STEM_AND_INDEX = re.compile(r"(?P<stem>[^\W\d_]+)(?:(?P<digits>[0-9]+)|_(?P<index>[^\W_]+))?")


def mathematical(name: str) -> str | None:
    """Such as gamma12 as a Greek letter with an index, between dollar signs.

    Only known letters and ASCII indices reach LaTeX or mathtext. Any other name gives None.
    """
    parts = _STEM_AND_INDEX.fullmatch(name)
    if parts is None or (stem := _symbol(parts["stem"])) is None:
        return None
    if (index := parts["digits"] or parts["index"]) is None:
        return f"${stem}$"
    subscript = _symbol(index) or (rf"\mathrm{{{index}}}" if index.isascii() else None)
    return subscript and f"${stem}_{{{subscript}}}$"


def _symbol(word: str) -> str | None:
    return word if len(word) == 1 and word.isascii() else _GREEK.get(word)
