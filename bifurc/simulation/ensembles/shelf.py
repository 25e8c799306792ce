"""A folder that keeps the finished members of a sweep, each under a digest of what it was computed from."""

import dataclasses
import hashlib
import io
import os
import pickle
import warnings
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any

from bifurc.errors import InputError
from bifurc.files import write_atomically
from bifurc.model.model import Model, as_tables

# The release that began this way of filing. A later one must still find what was filed then.
_FORMAT = "0.1.0"
_BUILDERS = {
    ("bifurc.model.model", "from_tables"),
    ("builtins", "complex"),
    ("builtins", "tuple"),
    ("numpy", "dtype"),
    ("numpy", "ndarray"),
    ("numpy._core.multiarray", "_reconstruct"),
    ("numpy._core.multiarray", "scalar"),
    ("numpy._core.numeric", "_frombuffer"),
}


class _DataReader(pickle.Unpickler):
    """Rebuilds plain data, arrays and bifurc's own results, and refuses to call anything else."""

    def find_class(self, module: str, name: str) -> Any:
        if (module, name) in _BUILDERS:
            return super().find_class(module, name)
        if module.startswith("bifurc.") and name.isidentifier():
            found = super().find_class(module, name)
            if dataclasses.is_dataclass(found):
                return found
        raise pickle.UnpicklingError(f"{module}.{name} is not data")


class Shelf:
    def __init__(self, folder: str | os.PathLike[str], analysis: Callable[[Model], Any]) -> None:
        import cloudpickle

        self._folder = Path(folder)
        self._analysis = cloudpickle.dumps(analysis)
        try:
            self._folder.mkdir(parents=True, exist_ok=True)
        except OSError as error:
            raise InputError(f"{folder}: cannot be used as a checkpoint folder: {error.strerror}") from None
        if not os.access(self._folder, os.W_OK | os.X_OK):
            raise InputError(f"{folder}: this checkpoint folder cannot be written to")

    def get(self, model: Model) -> Any:
        """The kept result. Raises KeyError if there is none that can be read."""
        # A damaged pickle can raise almost anything; the member is then computed again.
        with suppress(Exception):
            return _DataReader(io.BytesIO(self._path(model).read_bytes())).load()
        raise KeyError(model)

    def put(self, model: Model, result: Any) -> None:
        """A result that `get` could not read back is not kept."""
        try:
            content = pickle.dumps(result, protocol=5)
            _DataReader(io.BytesIO(content)).load()
        except (pickle.PickleError, TypeError, AttributeError):
            return
        try:
            write_atomically(self._path(model), content)
        except InputError as error:
            # The folder was usable at first. The results are still worth more than their copies.
            warnings.warn(f"a finished member is missing from the checkpoint: {error}", stacklevel=1)

    def _path(self, model: Model) -> Path:
        digest = hashlib.sha256(self._analysis + repr((_FORMAT, as_tables(model, rounded=True))).encode())
        return self._folder / f"{digest.hexdigest()[:32]}.member"
