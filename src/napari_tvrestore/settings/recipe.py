"""The settings of a restoration, with every automatic choice made."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import make_dataclass
from typing import Any

from .declared import SETTINGS, Settings, checked
from .setting import Setting
from .values import same

_Fields: Any = make_dataclass(
    "Recipe", [(name, Any, s.default) for name, s in SETTINGS.items()], frozen=True, eq=False
)


class Recipe(_Fields, Mapping[str, Any]):
    """Keyword arguments that repeat a restoration: ``restore(image, **result.recipe)``.

    Each is also an attribute. A choice is a string where one says it all, and a tuple where the
    channels differ.

    Examples
    --------
    >>> import numpy as np, napari_tvrestore as tv
    >>> recipe = tv.restore(np.eye(8), noise="gaussian", weight=0.1).recipe
    >>> recipe.regularizer, recipe["boundary"]
    ('tv', 'reflect')
    """

    def __getitem__(self, key: str) -> Any:
        if key not in SETTINGS:
            raise KeyError(key)
        return getattr(self, key)

    def __iter__(self) -> Iterator[str]:
        return iter(SETTINGS)

    def __len__(self) -> int:
        return len(SETTINGS)

    def __eq__(self, other: object) -> bool:
        return (
            isinstance(other, Mapping)
            and self.keys() == other.keys()
            and all(same(value, other[key]) for key, value in self.items())
        )


def recipe_of(channels: Sequence[Settings], psf: Any) -> Recipe:
    """From each channel's settings, and the PSF in the form that the caller gave."""
    fields = {"psf": psf}
    for name, setting in SETTINGS.items():
        if name != "psf":
            first, *others = [_recorded(setting, getattr(own, name)) for own in channels]
            alike = not others or all(same(first, value) for value in others)
            fields[name] = first if alike else (first, *others)
    return Recipe(**fields)


def settings_of(recipe: Mapping[str, Any], channels: int) -> list[Settings]:
    """The reverse of `recipe_of`, with the PSF as it was given."""
    each = {n: checked(n, v, channels, together=False) for n, v in recipe.items()}
    off = {n: s.off for n, s in SETTINGS.items() if s.auto_with and n != "regularizer"}
    return [Settings(**off | {n: v[c] for n, v in each.items()}) for c in range(channels)]


def _recorded(setting: Setting, value: Any) -> Any:
    for name, named in setting.names.items():
        if type(named) is type(value) and same(named, value):
            return name
    return setting.record(value)
