"""A small network that tells how much of each patch's power at each frequency is noise.

It reads all patches of an image together. Noise has about the same spectrum in each, and is spread
evenly within them. A specimen differs from patch to patch, and rises toward low frequencies.
`training/` fits the weights on simulations, with JAX, which runs these same functions.
"""

from collections.abc import Mapping
from functools import cache
from importlib.resources import files
from typing import Any, NamedTuple

import numpy as np

from ..kernels.arrays import Array
from .cells import SIZES

ROUNDS = 3
FEWEST_PATCHES, MOST_TRAINED = 4, 36  # Of an image. It takes more patches just as well.
Weights = Mapping[str, Array]


class Verdict(NamedTuple):
    shares: Array  # Of noise, shaped (patch, cell).
    doubt: Array  # The expected error in the logarithm of the noise's variance.


@cache
def trained_weights() -> Weights:
    with (files(__package__) / "network.npz").open("rb") as file, np.load(file) as stored:
        return {name: values.astype(np.float32) for name, values in stored.items()}


def judge(features: Array, weights: Weights) -> Verdict:
    """From the `features` of `cells.describe`."""
    xp = features.__array_namespace__()

    def layer(name: str, values: Array) -> Array:
        return values @ weights[name][:-1] + weights[name][-1]

    scarcity = 3 * min(len(features), MOST_TRAINED) ** -0.5
    state = layer("read", features / 3) + scarcity * weights["scarcity"]
    for turn in range(ROUNDS):
        # Each round consults a few kinds of patch, such as the quietest ones.
        scores = layer(f"attend{turn}", state)
        attention = xp.exp(scores - scores.max(axis=0))
        overview = (attention / attention.sum(axis=0)).T @ state
        context = _positive(layer(f"digest{turn}", overview.reshape(-1)))
        hidden = _positive(layer(f"compare{turn}", state) + layer(f"inform{turn}", context))
        state = state + layer(f"revise{turn}", hidden)
    odds = 3 * layer("noise", state) - features[:, : len(SIZES)]
    doubt = layer("doubt", _positive(layer("reflect", state.mean(axis=0))))
    return Verdict((1 + xp.tanh(odds / 2)) / 2, doubt[0])


def _positive(values: Any) -> Array:
    return values * (values > 0)
