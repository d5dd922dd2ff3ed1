"""Fits the network to the shards in a folder, and writes its weights.

    python training/fit.py FOLDER STEPS OUTPUT.npz [START.npz]

Each exposure is filtered by the shares of noise that the network gives it, and compared with the
other exposure. That measures the filter's error with no truth (Lehtinen and others, Noise2Noise).
"""

import sys
from pathlib import Path

import jax
import jax.numpy as jnp
import numpy as np
import optax

from napari_tvrestore.noise.network import (
    FEWEST_PATCHES,
    MOST_TRAINED,
    ROUNDS,
    SIZES,
    Weights,
    judge,
    transposed,
    transposed_cells,
)

Array = jax.Array
WIDTH, HEADS, BATCH = 96, 3, 64
_PATCH_COUNTS = (FEWEST_PATCHES, 9, 18, 18, MOST_TRAINED, MOST_TRAINED, MOST_TRAINED)
_CHECKED = 1024  # Examples that are kept out of the fit.
_UNSEEN = 1e-4  # Errors under this share of the power matter less and less.
_COUNTED = SIZES * (np.arange(len(SIZES)) > 0)
_EMPHASIS = (_COUNTED > 0) / np.sqrt(SIZES)  # On low frequencies, which decide a weight.


def first_weights(features: int, rng: np.random.Generator) -> Weights:
    """A layer's last row is its bias."""
    layers = {"read": (features, WIDTH, 1), "noise": (WIDTH, len(SIZES), 0.1)}
    layers |= {"reflect": (WIDTH, 32, 1), "doubt": (32, 1, 0.1)}
    for turn in range(ROUNDS):
        layers[f"attend{turn}"] = WIDTH, HEADS, 0.5
        layers[f"digest{turn}"] = HEADS * WIDTH, WIDTH, 1.4
        for name, scale in [("compare", 1), ("inform", 1), ("revise", 0.3)]:
            layers[f"{name}{turn}"] = WIDTH, WIDTH, scale
    return {"scarcity": np.zeros(WIDTH, np.float32)} | {
        name: np.pad(rng.normal(0, scale / n**0.5, (n, m)), [(0, 1), (0, 0)]).astype(np.float32)
        for name, (n, m, scale) in layers.items()
    }


def losses(weights: Weights, features: Array, power: Array, own: Array) -> tuple[Array, Array]:
    """Of one example, and the logarithm of its error over that of the best fixed filter."""
    shares, doubt = jax.vmap(judge, (0, None))(features.astype(np.float32), weights)
    noise = jnp.broadcast_to(jnp.maximum(own.mean(axis=0), 0), own.shape)
    total = jnp.sum((noise + _UNSEEN * power) * _COUNTED) + 1e-3

    def log_error(shares: Array) -> Array:
        error = jnp.sum((shares**2 * power - 2 * shares * own + own) * _COUNTED)
        return jnp.log(jnp.maximum(error / total, -0.01) + 0.03)

    best_fixed = noise.sum(axis=(0, 1)) / (power.sum(axis=(0, 1)) + 1e-9)
    excess = log_error(shares) - log_error(jnp.minimum(best_fixed, 1))

    def mismatch(axes: tuple[int, ...], floor: float) -> Array:
        found, true = ((values * _COUNTED).sum(axis=axes) for values in (shares * power, noise))
        least = floor * true.mean(keepdims=True) + 1e-6
        return abs(jnp.log((found + least) / (true + least)))

    # The filter is blind to noise under a strong specimen, but a deconvolution is not.
    spectrum = jnp.average(mismatch((1,), 1e-3).mean(axis=0), weights=_EMPHASIS)
    places = mismatch((2,), 0.05).mean()
    surprise = jnp.mean((doubt - jax.lax.stop_gradient(jnp.minimum(mismatch((1, 2), 0), 2))) ** 2)
    falling_behind = optax.huber_loss(jnp.maximum(excess + 0.05, 0), delta=0.3) / 0.3
    return excess + falling_behind + spectrum + 0.3 * (places + surprise), excess


def _batch(shards: list[np.ndarray], count: int, rng: np.random.Generator) -> list[np.ndarray]:
    picks = rng.integers(_CHECKED, len(shards[0]), BATCH * (2 if count < 10 else 1))
    start = rng.integers(MOST_TRAINED - count + 1)
    features, power, own = (values[picks, :, start : start + count] for values in shards)
    if rng.random() < 0.5:
        return [features, power, own]
    return [transposed(features), transposed_cells(power), transposed_cells(own)]


def fit(shards: list[np.ndarray], steps: int, start: Weights) -> Weights:
    rng = np.random.default_rng(0)
    rate = optax.warmup_cosine_decay_schedule(1e-4, 3e-3, 200, steps, 1e-5)
    optimiser = optax.chain(
        optax.clip_by_global_norm(1), optax.contrib.muon(rate, weight_decay=0.05)
    )
    weights = start or first_weights(shards[0].shape[-1], rng)
    state, each = optimiser.init(weights), jax.jit(jax.vmap(losses, (None, 0, 0, 0)))

    @jax.jit
    def step(weights: Weights, state: optax.OptState, *batch: Array) -> tuple:
        slopes = jax.grad(lambda weights: each(weights, *batch)[0].mean())(weights)
        updates, state = optimiser.update(slopes, state, weights)
        return optax.apply_updates(weights, updates), state

    for number in range(1, steps + 1):
        weights, state = step(weights, state, *_batch(shards, rng.choice(_PATCH_COUNTS), rng))
        if number % (steps // 10) == 0:
            loss, excess = each(weights, *(values[:_CHECKED] for values in shards))
            lead = -10 / np.log(10) * np.asarray(excess)
            behind = f"over 0.5 dB behind in {np.mean(lead < -0.5):.1%}"
            print(f"{number}: loss {loss.mean():.3f}, {lead.mean():+.2f} dB, {behind}", flush=True)
    return weights


def _read(paths: list[Path]) -> list[np.ndarray]:
    """One shard at a time, for there may be no room to hold them twice."""
    shards = [np.empty((len(paths), *a.shape), a.dtype) for a in np.load(paths[0]).values()]
    for index, path in enumerate(paths):
        for whole, part in zip(shards, np.load(path).values(), strict=True):
            whole[index] = part
    return [whole.reshape(-1, *whole.shape[2:]) for whole in shards]


if __name__ == "__main__":
    shards = _read(sorted(Path(sys.argv[1]).glob("*.npz")))
    start = {name: w.astype(np.float32) for p in sys.argv[4:] for name, w in np.load(p).items()}
    fitted = fit(shards, int(sys.argv[2]), start)
    np.savez(sys.argv[3], **{name: np.asarray(w, np.float16) for name, w in fitted.items()})
