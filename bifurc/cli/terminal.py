"""Signs of life on standard error while the work goes on."""

import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any, TextIO

from numba.core import event

_TERMINAL_DELAY = 0.5  # seconds of silence before a spinner appears
_LOG_INTERVAL = 5.0  # seconds between lines when standard error is a file or a pipe


class ProgressDisplay:
    """A spinner on a terminal, and an occasional line anywhere else. Short work shows nothing."""

    def __init__(self, stream: TextIO, clock: Callable[[], float] = time.monotonic) -> None:
        self._stream, self._clock = stream, clock
        self._on_terminal = stream.isatty()
        self._began = self._last_line = clock()
        self._spinner: Any = None

    def show(self, text: str) -> None:
        now = self._clock()
        line = f"{now - self._began:.0f} s: {text}"
        if self._on_terminal:
            if now - self._began >= _TERMINAL_DELAY:
                self._spin(line)
        elif now - self._last_line >= _LOG_INTERVAL:
            self._last_line = now
            print(f"bifurc: {line}", file=self._stream, flush=True)

    def close(self) -> None:
        if self._spinner is not None:
            self._spinner.stop()

    def _spin(self, line: str) -> None:
        from rich.console import Console
        from rich.text import Text

        if self._spinner is None:
            self._spinner = Console(file=self._stream).status(Text(line), spinner="line")
            self._spinner.start()
        self._spinner.update(Text(line))


class _CompileNotice(event.Listener):
    def __init__(self, stream: TextIO) -> None:
        self._stream, self._said = stream, False

    def on_start(self, _event: Any) -> None:
        if not self._said:
            self._said = True
            notice = "bifurc: compiling inner loops; each is compiled only once after installing"
            print(notice, file=self._stream, flush=True)

    def on_end(self, _event: Any) -> None:
        """The start said all there is to say."""


@contextmanager
def announce_compiling(stream: TextIO) -> Iterator[None]:
    """Say once that Numba is compiling. Loading from its cache raises no such event."""
    with event.install_listener("numba:compile", _CompileNotice(stream)):
        yield
