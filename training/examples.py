"""Writes one shard of training examples.

python training/examples.py FOLDER SEED
"""

import sys
from collections.abc import Iterator
from itertools import islice
from pathlib import Path

import numpy as np
from histories import edited, exposed
from specimens import Array, Random, specimen

from napari_tvrestore.noise.network import MOST_TRAINED, SIDE, cell_means, cosines, describe

SHARD = 4000
_HISTORIES = 3  # Of each specimen.


def _patches(pair: Array, rng: Random) -> Array:
    """In random order, on a grid that may or may not be that of the edits."""
    shift = rng.integers(0, 8, 2) * rng.integers(2)
    rows, columns = (
        start + np.linspace(0, (n - start) // SIDE - 1, max((n - start) // SIDE, 6)) * SIDE
        for n, start in zip(pair.shape[1:], shift, strict=True)
    )
    corners = [(int(y), int(x)) for y in rows for x in columns]
    drawn = rng.permutation(corners)[:MOST_TRAINED]
    return np.stack([pair[:, y : y + SIDE, x : x + SIDE] for y, x in drawn], axis=1)


def examples(rng: Random) -> Iterator[tuple[Array, Array, Array]]:
    """For each exposure: its features, its power, and the part of that which the other lacks."""
    while True:
        light = specimen(rng)
        for _ in range(_HISTORIES if light.std() > 0.5 else 0):
            patches = _patches(edited(exposed(light, rng), rng), rng)
            noise = np.std(patches[0] - patches[1])
            if not noise > 1e-5 * patches.std() or not patches.std(axis=(2, 3)).any(axis=1).all():
                continue
            patches = (patches - patches.mean()) / noise
            powers, features = zip(*map(describe, patches), strict=True)
            first, second = map(cosines, patches)
            own = [cell_means(a * (a - b)) for a, b in [(first, second), (second, first)]]
            yield np.array(features, np.float16), np.array(powers), np.array(own)


if __name__ == "__main__":
    folder, seed = Path(sys.argv[1]), int(sys.argv[2])
    folder.mkdir(parents=True, exist_ok=True)
    shard = zip(*islice(examples(np.random.default_rng(seed)), SHARD), strict=True)
    np.savez(folder / f"{seed}.npz", *map(np.array, shard))
