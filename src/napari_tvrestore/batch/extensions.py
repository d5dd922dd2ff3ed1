"""Taking the user's registered classes to a worker in another process."""

import pickle
from contextlib import suppress

from ..model.extension import REGISTERED
from ..registry import register


def packed_extensions() -> list[bytes]:
    """A class of a script or a notebook travels as code, and a module's as its name."""
    import cloudpickle  # Dask requires it.

    packed = []
    for kind in REGISTERED.values():
        with suppress(Exception):  # As in `adopt_extensions`.
            packed.append(cloudpickle.dumps(kind))
    return packed


def adopt_extensions(packed: list[bytes]) -> None:
    for data in packed:
        # The batch may not use this class. If it does, its recipe says that it is not registered.
        with suppress(Exception):
            register(pickle.loads(data))
