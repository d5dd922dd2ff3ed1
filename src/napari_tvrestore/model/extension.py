"""What the classes that a user may subclass have in common."""

from dataclasses import Field, dataclass
from typing import Any

# The user's classes by name. Only `registry.register` adds to it.
REGISTERED: dict[str, type["Extension"]] = {}

REGISTER_FIRST = "A class of your own needs napari_tvrestore.register first."
_HOW = "Decorate the class with @dataclass(frozen=True), and make each parameter a field."


@dataclass(frozen=True)
class Extension:
    """Its fields are all of its state: caches and recipes tell two apart by nothing else."""

    def __init_subclass__(cls, **options: Any) -> None:
        super().__init_subclass__(**options)
        # The decorator has not run yet, unless it is making a second class that has slots.
        if "__init__" in vars(cls) and "__dataclass_fields__" not in vars(cls):
            raise ValueError(f"{cls.__name__} cannot have an __init__ of its own. {_HOW}")

    def __new__(cls, *arguments: Any, **options: Any) -> Any:
        if any(isinstance(value, Field) for value in vars(cls).values()):
            raise ValueError(f"{cls.__name__} has options but is no dataclass. {_HOW}")
        return super().__new__(cls)


def is_registered(value: object) -> bool:
    return type(value) in REGISTERED.values()
