"""Reading a file as text, however it was saved."""

import codecs
import re
import unicodedata
from pathlib import Path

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
_XML_ENCODING = re.compile(rb"""\s*<\?xml[^>]*encoding\s*=\s*["']([\w.-]+)["']""")


class LineError(InputError):
    """A fault on one line of a file whose name is added later."""

    def __init__(self, message: str, line: int | None = None) -> None:
        super().__init__(message)
        self.line = line


def read_text(path: Path) -> str:
    """The file's text, with every line ended by a line feed alone."""
    try:
        with open(path, "rb") as file:
            data = file.read(MOST_BYTES + 1)
    except (OSError, ValueError) as error:
        raise InputError(f"cannot be read: {getattr(error, 'strerror', error)}") from None
    if len(data) > MOST_BYTES:
        raise InputError(f"larger than the limit of {MOST_BYTES // 2**20} MB")
    text = decode(data).lstrip("\ufeff").rstrip("\x1a\0")
    if "\0" in text:
        raise InputError("this is not a text file")
    return re.sub(r"\r+\n|\r", "\n", text) if "\r" in text else text


def decode(data: bytes) -> str:
    """By the byte-order mark, else as UTF-8, else as XML declares, else as Windows-1252."""
    encodings = [name for mark, name in _MARKS.items() if data.startswith(mark)][:1]
    if not encodings and b"\0" in data[:2]:
        encodings = ["utf-16-be" if data[0] == 0 else "utf-16-le"]
    if not encodings:
        declared = _XML_ENCODING.match(data)
        encodings = ["utf-8", *([declared[1].decode()] if declared else []), "cp1252"]
    for encoding in encodings:
        try:
            return data.decode(encoding)
        except (UnicodeError, LookupError):
            continue
    raise InputError("this is not text in an encoding that can be recognised; save it as UTF-8")


def one_line(text: str) -> str:
    """`text` as printable ASCII that cannot end a comment or continue a line, in any exported language."""
    letters = (c for c in unicodedata.normalize("NFKD", text) if not unicodedata.combining(c))
    return " ".join(re.sub(r"[^A-Za-z0-9 ,.;()+*/-]", " ", "".join(letters)).split())[:100]
