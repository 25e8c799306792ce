"""Writing a file so that it is either whole or untouched."""

import errno
import os
import secrets
import shutil
import stat
import time
from pathlib import Path

from bifurc.errors import InputError

# On Windows a virus scanner or an indexer may hold the target open for a moment. These are the waits, in seconds.
_PAUSES = (0.02, 0.05, 0.1, 0.3, 0.6)


def write_atomically(path: str | os.PathLike[str], content: str | bytes) -> None:
    """Write beside `path`, then rename over it. A pipe or a device is written into. Text is written as UTF-8."""
    data = content.encode() if isinstance(content, str) else content
    try:
        if is_stream(path):
            with open(path, "wb") as stream:
                stream.write(data)
        elif is_read_only(path):
            raise PermissionError(errno.EACCES, "it is read-only")
        else:
            _replace(Path(os.path.realpath(path)), data)
    except OSError as error:
        raise InputError(f"{path}: cannot be written: {error.strerror}") from None


def is_stream(path: str | os.PathLike[str]) -> bool:
    return os.path.exists(path) and stat.S_IFMT(os.stat(path).st_mode) in (stat.S_IFIFO, stat.S_IFCHR)


def is_read_only(path: str | os.PathLike[str]) -> bool:
    """A rename would replace such a file all the same. So could the superuser, who is told no here too."""
    return os.path.isfile(path) and not (os.access(path, os.W_OK) and os.stat(path).st_mode & 0o222)


def _replace(target: Path, data: bytes) -> None:
    draft = target.with_name(f".{secrets.token_hex(8)}.tmp")
    try:
        with open(draft, "xb") as file:
            file.write(data)
            file.flush()
            os.fsync(file.fileno())
        if target.is_file():
            shutil.copymode(target, draft)
        for pause in _PAUSES:
            try:
                return os.replace(draft, target)
            except PermissionError:
                time.sleep(pause)
        return os.replace(draft, target)
    finally:
        if draft.exists():
            draft.unlink()
