"""The `bifurc` command: choose a subcommand, run it, and turn every failure into one plain message."""

import argparse
import atexit
import gc
import io
import os
import re
import sys
from collections.abc import Sequence
from importlib import import_module
from typing import Any, NoReturn

from bifurc import __version__
from bifurc.errors import BifurcError, InputError, unknown_name
from bifurc.processes import OBJECTS_PER_COLLECTION

# Each is a module in `commands` with add_arguments(parser) and run(args). Only the chosen one is imported.
COMMANDS = {
    "diagram": "follow equilibria and cycles in one or two parameters",
    "portrait": "find and draw everything at one set of values",
    "orbits": "sweep a parameter for an orbit diagram and Lyapunov exponents",
    "phase": "the phase response of the cycle that the model settles on",
    "models": "list the shipped models, or show one",
    "export": "write a model in another format",
    "simulate": "integrate a model in time",
    "extinction": "estimate the risk of extinction under noise",
    "slowfast": "analyse a slow-fast model",
    "verify": "prove results with interval arithmetic",
}

FAILED, BAD_INPUT, INTERRUPTED, BROKEN_PIPE = 1, 2, 130, 141

_THREAD_SETTINGS = ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "VECLIB_MAXIMUM_THREADS")


class _Parser(argparse.ArgumentParser):
    def __init__(self, program: str, **options: Any) -> None:
        # No abbreviations: a flag added later would change the meaning of one in somebody's script.
        super().__init__(program, allow_abbrev=False, **options)
        # argparse would take a value such as -1e-3 or -2:5 for a flag. None of ours starts with a digit.
        self._negative_number_matcher = re.compile(r"-\.?\d")

    def error(self, message: str) -> NoReturn:
        raise InputError(f"{message} (see '{self.prog} --help')")


def main(argv: Sequence[str] | None = None) -> int:
    """Run one command and return its exit status."""
    if argv is None:  # the process is ours to tune
        _limit_threads()
        _collect_rarely()
    _tolerate_any_stream()
    try:
        status = _dispatch(list(sys.argv[1:] if argv is None else argv))
        sys.stdout.flush()
    except BrokenPipeError:
        _discard_output()
        return BROKEN_PIPE
    except KeyboardInterrupt:
        return _fail("interrupted", INTERRUPTED)
    except BifurcError as error:
        return _fail(str(error), BAD_INPUT if isinstance(error, InputError) else FAILED)
    except OSError as error:
        return _fail_on_system(error)
    except MemoryError:
        return _fail("out of memory", FAILED)
    except Exception as error:
        if sys.flags.dev_mode:
            raise
        advice = "This is a fault in bifurc; set PYTHONDEVMODE=1 to see where."
        return _fail(f"internal error: {type(error).__name__}: {error}. {advice}", FAILED)
    return status


def _dispatch(words: list[str]) -> int:
    try:
        if not words or words[0].startswith("-"):
            overview = _overview()
            overview.parse_args(words[:1])
            overview.print_help(sys.stderr)
            return BAD_INPUT
        name = words[0]
        if name not in COMMANDS:
            raise InputError(unknown_name("command", name, COMMANDS))
        command = import_module(f"bifurc.cli.commands.{name}")
        parser = _Parser(f"bifurc {name}", description=COMMANDS[name][0].upper() + COMMANDS[name][1:] + ".")
        command.add_arguments(parser)
        args = parser.parse_args(words[1:])
    except SystemExit as answered:  # --help or --version
        return int(answered.code or 0)
    return int(command.run(args))


def _overview() -> argparse.ArgumentParser:
    listing = "\n".join(f"  {name:<12}{summary}" for name, summary in COMMANDS.items())
    parser = _Parser(
        "bifurc",
        usage="bifurc [-h] [--version] COMMAND ...",
        description=f"Continuation and bifurcation analysis of ODE models.\n\ncommands:\n{listing}",
        epilog="Try: bifurc diagram marik --vary V=1:8",
        formatter_class=argparse.RawDescriptionHelpFormatter,
    )
    parser.add_argument("--version", action="version", version=f"bifurc {__version__}")
    return parser


def _limit_threads() -> None:
    """The matrices are tiny, so BLAS threads only cost time. They are fixed when numpy is imported."""
    if "numpy" not in sys.modules and not any(name in os.environ for name in _THREAD_SETTINGS):
        os.environ.update(dict.fromkeys(_THREAD_SETTINGS, "1"))


def _collect_rarely() -> None:
    """Numba and scipy import a great many lasting objects. Searching them for garbage, again and again
    during start-up and once more on exit, would take a third of a short run."""
    gc.set_threshold(OBJECTS_PER_COLLECTION)
    atexit.register(gc.freeze)


def _tolerate_any_stream() -> None:
    """The standard streams may be closed, or unable to spell a Greek name."""
    for name in ("stdout", "stderr"):
        stream = getattr(sys, name)
        if stream is None:
            setattr(sys, name, io.TextIOWrapper(io.BytesIO(), "utf-8", "backslashreplace"))
        elif isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="backslashreplace")


def _discard_output() -> None:
    """Python flushes standard output as it exits, and would report the same failure again."""
    os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())


def _fail_on_system(error: OSError) -> int:
    try:
        sys.stdout.flush()
    except OSError:
        _discard_output()
    place = f"{error.filename}: " if error.filename else ""
    return _fail(f"{place}{error.strerror or error}", FAILED)


def _fail(message: str, status: int) -> int:
    print(f"bifurc: {message}", file=sys.stderr)
    return status
