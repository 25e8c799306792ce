"""Sending curves and points between processes that have each compiled the same system."""

import io
import pickle
from typing import Any

from bifurc.model.system import System


class Post:
    """What all copies of a `system` share is sent by name, and is the receiver's own when it arrives."""

    def __init__(self, system: System) -> None:
        self._shared = system.shared_parts()
        self._names = {id(part): name for name, part in enumerate(self._shared) if part is not None}

    def packed(self, thing: object) -> bytes:
        parcel, names = io.BytesIO(), self._names

        class Packer(pickle.Pickler):
            def persistent_id(self, part: object) -> int | None:
                return names.get(id(part))

        Packer(parcel, pickle.HIGHEST_PROTOCOL).dump(thing)
        return parcel.getvalue()

    def unpacked(self, parcel: bytes) -> Any:
        shared = self._shared

        class Unpacker(pickle.Unpickler):
            def persistent_load(self, name: int) -> object:
                return shared[name]

        return Unpacker(io.BytesIO(parcel)).load()
