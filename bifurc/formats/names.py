"""Names for a program that does not take every identifier."""

import re
import unicodedata
from collections.abc import Callable, Iterable
from itertools import count


def greek_name(letter: str) -> str | None:
    """The English name of a Greek letter: kappa for κ, Omega for Ω."""
    title = unicodedata.name(unicodedata.normalize("NFKC", letter)[0], "")
    if not (match := re.fullmatch(r"GREEK (SMALL|CAPITAL) LETTER (?:FINAL )?(\w+)", title)):
        return None
    word = match[2].replace("LAMDA", "LAMBDA")
    return word.lower() if match[1] == "SMALL" else word.title()


def in_ascii(name: str) -> str:
    """The nearest name of ASCII letters, digits and underscores that starts with a letter."""
    spelled = "".join(greek_name(letter) or letter for letter in unicodedata.normalize("NFKD", name))
    kept = re.sub(r"[^A-Za-z0-9_]", "", spelled)
    return kept if kept[:1].isalpha() else f"v{kept}"


class Namer:
    """Hands out ASCII names that are all different, and that `is_allowed`."""

    def __init__(
        self, is_allowed: Callable[[str], bool], *, longest: int = 200, ignores_case: bool = False
    ) -> None:
        self._is_allowed = is_allowed
        self._longest = longest
        self._key: Callable[[str], str] = str.lower if ignores_case else str
        self._taken: set[str] = set()

    def assign(self, names: Iterable[str]) -> dict[str, str]:
        """A name for each of `names`. Those that are good as they are have first choice."""
        wanted = list(names)
        kept = {name: name for name in wanted if name == in_ascii(name) and self._claim(name)}
        return {name: kept.get(name) or self.new(name) for name in wanted}

    def new(self, wish: str) -> str:
        stem = in_ascii(wish)[: self._longest]
        if self._claim(stem):
            return stem
        # A prefix as well as a suffix: some programs refuse names for how they start.
        stem = f"v_{stem}"
        suffixes = (f"_{number}" if number > 1 else "" for number in count(1))
        names = (stem[: self._longest - len(suffix)] + suffix for suffix in suffixes)
        return next(name for name in names if self._claim(name))

    def _claim(self, name: str) -> bool:
        if len(name) > self._longest or self._key(name) in self._taken or not self._is_allowed(name):
            return False
        self._taken.add(self._key(name))
        return True


def renamed(names: dict[str, str]) -> dict[str, str]:
    return {old: new for old, new in names.items() if old != new}
