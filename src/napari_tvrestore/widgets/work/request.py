"""What is asked of a worker."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

from ...planning import Call, check
from ...selection.rules import WeightRule
from ...settings import SETTINGS
from ...settings.policy import still_valid
from ...stacks import Layout


class Switch(NamedTuple):
    """One setting of one channel."""

    setting: str
    channel: int


@dataclass(frozen=True)
class Request:
    """The controls at one moment. `revision` changes with all of them but the weight.

    `load` may be slow, and gives the arguments of `restore` and notes on them. `found` holds an
    earlier run's automatic choices, which a weight that is given refers to. `overrides` are the
    corrections that the user has switched.
    """

    load: Callable[[], tuple[dict[str, Any], list[str]]]
    revision: int
    weight: Any
    found: Mapping[str, Any] = field(default_factory=dict)
    memory: int | None = None
    overrides: Mapping[Switch, Any] = field(default_factory=dict)

    @property
    def searches(self) -> bool:
        """Whether the weight of some channel is automatic."""
        each = self.weight if isinstance(self.weight, tuple) else [self.weight]
        return any(isinstance(weight, WeightRule) for weight in each)

    def call(self) -> Call:
        arguments, notes = self.load()
        weight = self.weight
        if isinstance(weight, WeightRule):
            weight = weight.knowing(getattr(arguments["solver"], "sigma", None))
        elif not self.searches:
            arguments |= still_valid(self.found, arguments)
        for switch, value in self.overrides.items():
            arguments[switch.setting] = _overridden(arguments, switch, value)
        call = check(**arguments, weight=weight)
        return replace(call, notes=notes + call.notes)


def _overridden(arguments: Mapping[str, Any], switch: Switch, value: Any) -> Any:
    setting = SETTINGS[switch.setting]
    count = Layout(arguments["axes"], tuple(arguments["image"].shape)).channels
    if count == 1 or not setting.per_channel or arguments.get("couple_channels"):
        return value
    given = arguments.get(switch.setting, setting.default)
    each = given if setting.is_per_channel(given) else [given] * count
    return [value if channel == switch.channel else own for channel, own in enumerate(each)]


@dataclass(frozen=True)
class Extras:
    """The diagnostics that are wanted with a result."""

    residual: bool = False
    history: bool = False
    reference: Any = None


def skipped_in(recipe: Mapping[str, Any]) -> list[int]:
    """The channels that a recipe leaves as they are."""
    flags = recipe.get("skip")
    return [c for c, skip in enumerate(flags if isinstance(flags, tuple) else ()) if skip]


def model_in(recipe: Mapping[str, Any]) -> tuple[Any, ...]:
    """What decides the meaning of a weight."""
    choices = (recipe.get(name) for name in ("noise", "regularizer"))
    each = (
        own for choice in choices for own in (choice if isinstance(choice, tuple) else [choice])
    )
    return repr(recipe.get("psf")), *(getattr(own, "name", own) for own in each)
