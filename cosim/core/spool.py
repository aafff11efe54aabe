"""Keep arrays that are seldom read in a temporary file."""

import tempfile
import threading
import weakref

import numpy as np

from cosim.core.arrays import Floats
from cosim.core.errors import InputError


class Spool:
    """A file without a name, which goes when nothing refers to it or its process is killed."""

    def __init__(self) -> None:
        self._file = tempfile.TemporaryFile(buffering=0)  # noqa: SIM115
        self._lock = threading.Lock()
        weakref.finalize(self, self._file.close)

    def write(self, array: Floats) -> int:
        """Store an array, and return its place."""
        with self._lock:
            place = self._file.seek(0, 2)
            try:
                np.save(self._file, array, allow_pickle=False)
            except OSError:
                raise InputError(
                    f"Cannot keep the agents' plans in {tempfile.gettempdir()}. Make room there, "
                    "or name another folder in the environment variable TMPDIR."
                ) from None
            return place

    def read(self, place: int) -> Floats:
        """Return the array at a place."""
        with self._lock:
            self._file.seek(place)
            return np.asarray(np.load(self._file, allow_pickle=False))


class SpooledArrays:
    """A list of arrays in a spool."""

    def __init__(self, spool: Spool) -> None:
        self._spool = spool
        self._places: list[int] = []

    def append(self, array: Floats) -> None:
        """Add an array."""
        self._places.append(self._spool.write(array))

    def __getitem__(self, number: int) -> Floats:
        return self._spool.read(self._places[number])

    def __len__(self) -> int:
        return len(self._places)
