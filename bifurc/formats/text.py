"""Reading a file as text, however it was saved."""

import codecs
import re
import unicodedata
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import NamedTuple

from bifurc.errors import InputError

MOST_BYTES = 16 * 2**20
# UTF-32 comes first: its little-endian mark starts with that of UTF-16.
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8-sig",
}
UNREADABLE = "\ufffd"
# Three bytes in a row beyond ASCII, µ and the arithmetic signs apart, or one that Windows-1252 does not use.
_NOT_WESTERN = re.compile(rb"[\xa1-\xb4\xb6\xb8-\xd6\xd8-\xf6\xf8-\xff]{3}|[\x81\x8d\x8f\x90\x9d]")
_XML_ENCODING = re.compile(rb"""\s*<\?xml[^>]*encoding\s*=\s*["']([\w.-]+)["']""")


class LineError(InputError):
    """A fault on one line of a file whose name is added later."""

    def __init__(self, message: str, line: int | None = None) -> None:
        super().__init__(message)
        self.line = line


@contextmanager
def on_line(line: int | None) -> Iterator[None]:
    """Bad input within the block is on this line, unless it names its own."""
    try:
        yield
    except LineError:
        raise
    except InputError as error:
        raise LineError(str(error), line) from None


class Text(NamedTuple):
    """`is_guessed` where the file does not tell its encoding; bytes may then have become UNREADABLE."""

    content: str
    is_guessed: bool = False


def read_text(path: Path) -> Text:
    """The file's text, with every line ended by a line feed alone."""
    try:
        with open(path, "rb") as file:
            data = file.read(MOST_BYTES + 1)
    except (OSError, ValueError) as error:
        raise InputError(f"cannot be read: {getattr(error, 'strerror', error)}") from None
    if len(data) > MOST_BYTES:
        raise InputError(f"larger than the limit of {MOST_BYTES // 2**20} MB")
    text, is_guessed = _decoded(data)
    text = text.lstrip("\ufeff").rstrip("\x1a\0")
    if "\0" in text:
        raise InputError("this is not a text file")
    return Text(text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n"), is_guessed)


def _decoded(data: bytes) -> Text:
    """By the byte-order mark, else as UTF-8, else as XML declares."""
    encodings = [name for mark, name in _MARKS.items() if data.startswith(mark)][:1]
    if not encodings and b"\0" in data[:2]:
        encodings = ["utf-16-be" if data[0] == 0 else "utf-16-le"]
    if not encodings:
        declared = _XML_ENCODING.match(data)
        encodings = ["utf-8", *([declared[1].decode()] if declared else [])]
    for encoding in encodings:
        with suppress(UnicodeError, LookupError):
            return Text(data.decode(encoding))
    return Text(
        data.decode(_likely_encoding(data) if encodings[0] == "utf-8" else encodings[0], "replace"), True
    )


def _likely_encoding(data: bytes) -> str:
    """UTF-8 with a few stray bytes, the Western Windows code page, or one of which only ASCII is sure."""
    text = data.decode("utf-8", "replace")
    strays = text.count(UNREADABLE)
    if sum(letter > "\x7f" for letter in text) - strays > strays:
        return "utf-8"
    return "ascii" if _NOT_WESTERN.search(data) else "cp1252"


def one_line(text: str) -> str:
    """`text` as printable ASCII that cannot end a comment or continue a line, in any exported language."""
    letters = (c for c in unicodedata.normalize("NFKD", text) if not unicodedata.combining(c))
    return " ".join(re.sub(r"[^A-Za-z0-9 ,.;()+*/-]", " ", "".join(letters)).split())[:100]
