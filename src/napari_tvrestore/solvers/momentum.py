"""Nesterov's extrapolation."""

import math
from collections.abc import Iterator


def nesterov_sequence() -> Iterator[tuple[float, float]]:
    """The pairs (tₖ, tₖ₊₁) of FISTA. The momentum is (tₖ − 1)/tₖ₊₁."""
    current = 1.0
    while True:
        following = (1 + math.sqrt(1 + 4 * current**2)) / 2
        yield current, following
        current = following


def momenta() -> Iterator[float]:
    return ((current - 1) / following for current, following in nesterov_sequence())
