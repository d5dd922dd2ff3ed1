"""The settings of a restoration, with every automatic choice made."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, fields, is_dataclass
from typing import Any

import numpy as np

from ..estimate.defects import Defects
from ..model.noise import Noise
from ..model.regularizers import Regularizer
from ..solvers import Solver


@dataclass(frozen=True, eq=False)
class Recipe(Mapping[str, Any]):
    """Keyword arguments that repeat a restoration: ``restore(image, **result.recipe)``.

    Each is also an attribute. A choice is a string where one says it all, and a tuple where the
    channels differ.
    """

    psf: Any
    noise: str | Noise | tuple[str | Noise, ...]
    regularizer: str | Regularizer | tuple[str | Regularizer, ...]
    weight: float | tuple[float, ...]
    band_limit: tuple[Any, ...] | None
    defects: Defects | tuple[Defects | None, ...] | None
    axes: str
    spacing: tuple[float, ...] | None
    boundary: str
    bounds: tuple[float | None, float | None] | None
    couple_channels: bool
    solver: str | Solver
    tol: float
    max_iter: int

    def __getitem__(self, key: str) -> Any:
        if key not in iter(self):
            raise KeyError(key)
        return getattr(self, key)

    def __iter__(self) -> Iterator[str]:
        return (field.name for field in fields(self))

    def __len__(self) -> int:
        return len(fields(self))

    def __eq__(self, other: object) -> bool:
        return (
            isinstance(other, Mapping)
            and self.keys() == other.keys()
            and all(same(value, other[key]) for key, value in self.items())
        )


def same(first: Any, second: Any) -> bool:
    """Equality that looks inside arrays, tuples and options objects."""
    if first is second:
        return True
    if isinstance(first, np.ndarray) or isinstance(second, np.ndarray):
        return bool(np.array_equal(first, second))
    if isinstance(first, tuple) and isinstance(second, tuple):
        return len(first) == len(second) and all(map(same, first, second))
    if is_dataclass(first) and type(first) is type(second):
        return all(same(getattr(first, f.name), getattr(second, f.name)) for f in fields(first))
    return bool(first == second)
