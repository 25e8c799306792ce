"""The lines of an XPP .ode file, sorted by what they declare. Formulas stay text here."""

import re
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import NamedTuple

from bifurc.errors import InputError
from bifurc.formats.foreign import Expander, unsupported
from bifurc.formats.text import LineError, on_line
from bifurc.model.language.tokens import NAME, NUMBER, plain
from bifurc.model.validation import finite_number

_NAME = r"[^\W\d]\w*"
_RANGE = re.compile(r"\[\s*([0-9]{1,9})\s*\.\.\.?\s*([0-9]{1,9})\s*\]")
_INDEX = re.compile(r"\[\s*(?:([0-9]{1,9})|j\s*(?:([-+*])\s*([0-9]{1,9}))?)\s*\]", re.IGNORECASE)
# xppaut knows a keyword by its first letters, and skips a line whose first word has none of them.
_KEYWORDS = {
    "p|par": "parameter",
    "n|num": "number",
    "i|ini": "init",
    "w|wien": "wiener",
    "g|glob": "global",
    "au|a$": "aux",
    "ta|t$": "table",
    "b|se|o": "ignored",
}
_REFUSED_KEYWORDS = {
    "mark": "Markov chains",
    "v$|volt": "Volterra integral equations",
    "solv": "algebraic equations (solve)",
    "export": "compiled libraries (export)",
    "vector": "vectors",
    "group": "groups",
    "mksol|addtosol|tracksol|phsol": "pH solutions of the pHtools extension",
}
# With these, whatever follows is meant as a list. Any other word may begin a sentence that lacks its #.
_LIST_WORDS = r"[pniw]|pa|par\w*|num\w*|ini\w*|wien\w*"
_REFUSED_PATTERNS = {
    re.compile(r"\bint\s*(\[[^\]]*\])?\s*\{", re.IGNORECASE): "Volterra integrals",
    re.compile(r"^0\s*="): "algebraic equations (0=)",
}


class Statement(NamedTuple):
    name: str
    text: str
    line: int
    formals: tuple[str, ...] = ()


@dataclass
class Statements:
    """`declared` maps each kind of declaration to its statements, by their names in lower case."""

    declared: dict[str, dict[str, Statement]] = field(default_factory=dict)
    initial: dict[str, Statement] = field(default_factory=dict)
    outputs: list[Statement] = field(default_factory=list)
    # The name of an event is its sign; its formals are the condition alone.
    events: list[Statement] = field(default_factory=list)
    # Names in the one list that xppaut keeps of parameters, numbers and noises.
    constants: list[str] = field(default_factory=list)
    skipped: list[Statement] = field(default_factory=list)
    is_map: bool = False

    def __getitem__(self, kind: str) -> dict[str, Statement]:
        return self.declared.setdefault(kind, {})

    def declare(self, kind: str, statement: Statement) -> None:
        key = statement.name.lower()
        if key in ("t", "pi"):
            raise InputError(f"XPP reserves the name {statement.name!r}")
        for others in self.declared.values():
            if key in others:
                earlier = others[key]
                advice = "" if earlier.name == statement.name else f" as {earlier.name!r}; XPP ignores case"
                raise InputError(f"{statement.name!r} is already declared on line {earlier.line}{advice}")
        self[kind][key] = statement
        self.constants += [statement.name] * (kind in ("parameter", "number", "wiener", "derived"))


def sort_statements(text: str, expander: Expander) -> Statements:
    statements = Statements()
    for number, line in _expanded(_logical_lines(text), expander):
        with on_line(number):
            _add(statements, line, number)
    return statements


def _logical_lines(text: str) -> Iterator[tuple[int, str]]:
    """Lines up to `done`, joined where they are continued, without comments."""
    parts: list[str] = []
    for number, raw in enumerate([*plain(text).replace("’", "'").replace("′", "'").split("\n"), ""], 1):
        line = raw.strip()
        if re.match(r"#include\b", line):
            raise LineError("included files are not supported: paste in their text", number)
        if not parts and line.startswith(("#", '"', "“")):
            continue
        line, backslash, _ = line.partition("#")[0].partition("\\")
        parts.append(line)
        if not backslash:
            whole = "".join(parts).strip().rstrip("; \t")
            if re.fullmatch(r"d[a-z]*|done\b[^='(\[]*", whole, re.IGNORECASE):
                return
            if whole:
                yield number - len(parts) + 1, whole
            parts = []


def _expanded(lines: Iterator[tuple[int, str]], expander: Expander) -> Iterator[tuple[int, str]]:
    """Arrays written out: one line with [1..9] in it, or a block between %[1..9] and %."""
    for number, line in lines:
        span = _RANGE.search(line)
        if line.startswith("%") and not (span and not line[1 : span.start()].strip()):
            continue
        if span is None:
            yield number, _indexed(line, None)
            continue
        block = _block(lines, number) if line.startswith("%") else [(number, _RANGE.sub("[j]", line))]
        indices = range(int(span[1]), int(span[2]) + 1)
        with on_line(number):
            if not indices:
                raise InputError(f"the range {span[0]} is reversed")
            for _, text in block or [(number, "")]:
                expander.spend(len(indices), len(text))
        yield from ((place, _indexed(text, index)) for index in indices for place, text in block)


def _block(lines: Iterator[tuple[int, str]], start: int) -> list[tuple[int, str]]:
    block: list[tuple[int, str]] = []
    for number, line in lines:
        if line.startswith("%"):
            return block
        block.append((number, line))
    raise LineError("this block has no closing %", start)


def _indexed(line: str, index: int | None) -> str:
    def value(match: re.Match[str]) -> str:
        if match[1] or index is None:
            return match[1] or match[0]
        amount = int(match[3] or 0)
        return str(
            index * amount if match[2] == "*" else index - amount if match[2] == "-" else index + amount
        )

    return _INDEX.sub(value, line)


def _add(statements: Statements, line: str, number: int) -> None:
    if not re.match(r"ta?\w*\s+\w+\s*%", line, re.IGNORECASE):
        line = line.partition("%")[0].rstrip("; \t")
    for pattern, feature in _REFUSED_PATTERNS.items():
        if pattern.search(line):
            raise InputError(unsupported(feature))
    if line.startswith("@"):
        for method in re.findall(r"\bmeth\w*\s*=\s*(\w)", line, re.IGNORECASE):
            statements.is_map = method in "dD"
        return
    keyword = re.fullmatch(r"([A-Za-z]+)\s+([^=\s].*)", line)
    if keyword and not re.match(r"['/]|\([^()]*\)\s*=", keyword[2]):
        _add_by_keyword(statements, keyword[1].lower(), keyword[2], number)
    elif "=" not in line and not re.match(rf"{_NAME}\s*'|d{_NAME}\s*/\s*dt", line, re.IGNORECASE):
        statements.skipped.append(Statement("", line, number))
    else:
        left, equals, text = line.partition("=")
        left = re.sub(r"\s*([^\w\s])\s*", r"\1", " ".join(left.split())) if equals else ""
        _add_assignment(statements, left, Statement(line, text, number))


def _add_assignment(statements: Statements, left: str, statement: Statement) -> None:
    if bracket := re.search(r"\[[^\]]{0,20}(\]?)", statement.name):
        cause = "an index is [j], [j+n], [j-n] or [j*n], in an array" if bracket[1] else "a ']' is missing"
        raise InputError(f"{bracket[0]!r}: {cause}")
    if match := re.fullmatch(rf"({_NAME})'|[dD]({_NAME})/[dD][tT]", left):
        statements.declare("state", statement._replace(name=match[1] or match[2]))
    elif match := re.fullmatch(rf"({_NAME})\([tT]\+1\)", left):
        statements.declare("state", statement._replace(name=match[1]))
        statements.is_map = True
    elif match := re.fullmatch(rf"({_NAME})\(0\)", left):
        statements.initial[match[1].lower()] = statement._replace(name=match[1])
    elif match := re.fullmatch(rf"({_NAME})\(({_NAME}(?:,{_NAME})*)\)", left):
        formals = tuple(match[2].lower().split(","))
        statements.declare("function", statement._replace(name=match[1], formals=formals))
    elif match := re.fullmatch(rf"(!?)({_NAME})", left):
        statements.declare("derived" if match[1] else "fixed", statement._replace(name=match[2]))
    else:
        advice = "; write a second-order equation as two first-order ones" if left.endswith("''") else ""
        raise InputError(f"this is not an XPP statement: {statement.name[:80]!r}{advice}")


def _add_by_keyword(statements: Statements, word: str, rest: str, number: int) -> None:
    def look_up(table: dict[str, str]) -> str | None:
        return next((value for pattern, value in table.items() if re.match(pattern, word)), None)

    kind = look_up(_KEYWORDS)
    if feature := look_up(_REFUSED_KEYWORDS):
        raise InputError(unsupported(feature))
    if word.startswith("spec") and (name := re.match(rf"({_NAME})\s*=", rest)):
        statements.declare("refused", Statement(name[1], "network operators (special)", number))
    elif kind == "table" and (table := re.fullmatch(rf"({_NAME})\s+(%\s*\S+\s+\S+\s+\S+\s+)?(.*)", rest)):
        if table[2]:
            statements.declare("table", Statement(table[1], table[3], number, tuple(table[2][1:].split())))
        else:
            statements.declare("refused", Statement(table[1], "tables in other files", number))
    elif kind == "global" and (
        event := re.fullmatch(r"([-+]?[01])(?:\s+|(?=\{))\{?([^{}]+)\}?\s*\{([^{}]*)\}?[^{}]*", rest)
    ):
        statements.events.append(Statement(event[1], event[3], number, (event[2],)))
    elif word.startswith("glob"):
        raise InputError("write an event as: global 1 x-1 {x=0}")
    elif kind == "aux":
        left, _, text = rest.partition("=")
        statements.outputs.append(Statement(left.strip(), text, number))
    elif kind in ("parameter", "number", "wiener", "init") and (
        "=" in rest or re.fullmatch(_LIST_WORDS, word)
    ):
        for entry in _values(rest, number):
            if kind == "init" or entry.name.endswith("(0)"):
                _add_start(statements, entry, is_obeyed=kind == "init")
            else:
                statements.declare(kind, entry)
    elif kind != "ignored":
        statements.skipped.append(Statement("", f"{word} {rest}", number))


def _add_start(statements: Statements, entry: Statement, is_obeyed: bool) -> None:
    """To xppaut, `param v(0)=1` is a parameter that no formula can name, so v starts where it otherwise would."""
    if is_obeyed:
        name = entry.name.removesuffix("(0)")
        statements.initial[name.lower()] = entry._replace(name=name)
    else:
        statements.skipped.append(entry._replace(text=f"{entry.name}={entry.text}"))


def _values(text: str, number: int) -> Iterator[Statement]:
    """a=1, b=2 c: parted by commas, semicolons or spaces, and 0 where the value is left out."""
    tight = "=".join(part.strip() for part in text.split("="))
    previous = ""
    for item in re.sub("[,;]", " ", tight).split():
        name, equals, value = item.partition("=")
        if not NAME.fullmatch(name.removesuffix("(0)")):
            advice = "; if this is a decimal comma, write a point" if name[:1].isdigit() and previous else ""
            raise InputError(f"expected name=value, not {item[:40]!r}{advice}")
        if equals and not re.fullmatch(rf"[-+]?{NUMBER.pattern}", value):
            raise InputError(f"{name}: {value[:40]!r} is not a number; for a formula, write !{name}=...")
        finite_number(value or "0", name)
        previous = item
        yield Statement(name, value or "0", number)
