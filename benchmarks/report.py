"""Timing, and printing figures beside their targets."""

import sys
import time
from collections.abc import Callable, Iterator, Mapping
from typing import NamedTuple


class Figure(NamedTuple):
    """Without a `target` it is only reported."""

    name: str
    value: float
    sign: str = ""
    target: float | None = None
    detail: str = ""

    @property
    def met(self) -> bool:
        if self.target is None:
            return True
        return self.value <= self.target if self.sign == "≤" else self.value >= self.target

    def __str__(self) -> str:
        value = f"{self.value:.3g}" if self.met else f"**{self.value:.3g}** (missed)"
        target = "" if self.target is None else f"{self.sign} {self.target:.3g}"
        return f"| {self.name} | {value} | {target} | {self.detail} |"


Figures = Iterator[Figure]


def best_time(action: Callable[[], object], budget: float = 1.5) -> float:
    """The fastest of as many runs as begin within `budget` seconds."""
    times: list[float] = []
    while not times or sum(times) < budget:
        start = time.perf_counter()
        action()
        times.append(time.perf_counter() - start)
    return min(times)


def best_times(*actions: Callable[[], object], rounds: int = 5) -> list[float]:
    """Taking turns, so that a slow spell of the machine does not fall on one alone."""
    times = [[best_time(action, 0.1) for action in actions] for _ in range(rounds)]
    return list(map(min, zip(*times, strict=True)))


def duration(seconds: float) -> str:
    return f"{seconds * 1e3:.3g} ms" if seconds < 0.9995 else f"{seconds:.3g} s"


def report(parts: Mapping[str, Callable[[], Figures]]) -> None:
    """Run the parts named on the command line, or all. Exits with 1 if a target is missed."""
    met = True
    for name in sys.argv[1:] or parts:
        print(f"\n| {name} | Figure | Target | Measured |\n|---|---|---|---|")
        for figure in parts[name]():
            print(figure, flush=True)
            met &= figure.met
    sys.exit(0 if met else 1)
