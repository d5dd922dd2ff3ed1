"""Two exposures of a specimen, through one random detector and one random chain of edits.

What the two have in common is the specimen, and the rest is noise, whatever the edits did to it.
Each step takes and gives an array shaped (2, y, x).
"""

import io
from collections.abc import Callable

import numpy as np
from PIL import Image
from scipy import fft, ndimage
from specimens import Array, Random, field, spread

Step = Callable[[Array, Random], Array]
_PLANE = (1, 2)


def _each(change: Callable[[Array], Array], pair: Array) -> Array:
    return np.array([change(image) for image in pair], np.float32)


def _reconstructed(noise: Array, rng: Random) -> Array:
    """White noise as back-projection leaves it in CT, or zero-filling in MRI."""
    along = np.ix_(*(np.arange(n) / n * spread(rng, 1, 1.2) for n in noise.shape[1:]))
    radius = np.hypot(*along) / rng.uniform(0.4, 1.3)
    response = np.cos(np.pi / 2 * np.minimum(radius, 1)) ** rng.uniform(0.2, 2)
    response *= (radius + 0.02) ** rng.choice([0, 0.5, 0.5])
    return fft.idctn(noise * response / np.sqrt(np.mean(response**2)), axes=_PLANE, norm="ortho")


def exposed(light: Array, rng: Random) -> Array:
    """Its noise is mostly about as strong as the specimen's spread, but may be all but absent."""
    ranges = [(0.15, 3), (0.01, 5), (1e-4, 0.02)]
    sigma = spread(rng, *ranges[rng.choice(3, p=[0.6, 0.33, 0.07])])
    noise, kind = rng.standard_normal((2, *light.shape), np.float32), rng.random()
    light = light + rng.choice([0.01, spread(rng, 0.03, 10)])
    if kind < 0.15:
        return light + sigma * noise
    if kind < 0.2:
        return light + sigma * _reconstructed(noise, rng)
    if kind < 0.24:  # A magnitude image.
        return np.hypot(light + sigma * noise, sigma * rng.standard_normal(noise.shape))
    if kind < 0.26:  # Speckle.
        return light * np.exp(min(sigma / light.mean(), 0.7) * noise)
    gain = max(sigma**2 / float(light.mean()), 1e-15 * float(light.max()))
    counts = rng.poisson(light / gain, noise.shape).astype(np.float32)
    if rng.random() < 0.2:  # Each photon gives a pulse of random height.
        counts = rng.gamma(2 * counts + 1e-9, 0.5)
    return gain * counts + rng.choice([0, 1, 1]) * spread(rng, 0.03, 1.5) * sigma * noise


def _noise(pair: Array) -> float:
    return float(np.std(pair[0] - pair[1]) / np.sqrt(2))


def _hot_pixels(pair: Array, rng: Random) -> Array:
    hot = rng.random(pair.shape) < spread(rng, 2e-4, 5e-3)
    heights = rng.random(pair.shape) ** rng.integers(2)
    return pair + hot * heights * spread(rng, 5, 60) * _noise(pair)


def _stripes(pair: Array, rng: Random) -> Array:
    """Of every line, of a few lines, or periodic."""
    lines, kind = rng.standard_normal((2, pair.shape[1], 1)), rng.random()
    if kind < 0.15:
        lines = -10.0 * (lines > 2.2)
    elif kind < 0.3:
        phases = np.arange(pair.shape[1])[:, None] * spread(rng, 0.3, 3)
        lines = np.sin(phases + rng.uniform(0, 2 * np.pi, (2, 1, 1)))
    lines *= spread(rng, 0.05, 0.9) * _noise(pair)
    return pair + lines * (1 if rng.random() < 0.6 else pair / np.sqrt(np.mean(pair**2)))


def _smoothed(pair: Array, rng: Random) -> Array:
    if rng.random() < 0.25:
        return ndimage.uniform_filter(pair, rng.choice([2, 3, 3, 5]), axes=_PLANE)
    return ndimage.gaussian_filter(pair, spread(rng, 0.4, 2.2), axes=_PLANE)


def _smeared(pair: Array, rng: Random) -> Array:
    width, lags = spread(rng, 0.4, 2.5), np.arange(-10, 11)
    shapes = np.exp(-((lags / width) ** 2) / 2), np.exp(-lags / width) * (lags >= 0)
    kernel = [*shapes, 1.0 * (abs(lags - 0.3) < width + 0.4)][rng.integers(3)]
    return ndimage.convolve1d(pair, kernel / kernel.sum())


def _sharpened(pair: Array, rng: Random) -> Array:
    blurred = ndimage.gaussian_filter(pair, spread(rng, 0.7, 3.5), axes=_PLANE)
    return pair + spread(rng, 0.5, 4) * (pair - blurred)


def _ranked(pair: Array, rng: Random) -> Array:
    if (kind := rng.random()) < 0.2:
        shape = rng.choice([ndimage.grey_opening, ndimage.grey_closing, ndimage.grey_dilation])
        return shape(pair, rng.integers(2, 4), axes=_PLANE)
    cross = ndimage.generate_binary_structure(2, 1)
    footprint = [np.ones((3, 3)), np.ones((3, 3)), cross, np.ones((5, 5))][rng.integers(4)]
    middle = ndimage.median_filter(pair, footprint=footprint, axes=_PLANE)
    if kind < 0.6:
        return middle
    lead = pair - middle if rng.random() < 0.6 else abs(pair - middle)
    return np.where(lead > spread(rng, 0.6, 3) * _noise(pair), middle, pair)


def _demosaiced(pair: Array, rng: Random) -> Array:
    y, x = np.indices(pair.shape[1:])
    green, red = (y + x) % 2, (y % 2) * (x % 2)
    spreads = [[0, 1, 0], [1, 4, 1], [0, 1, 0]], [[1, 2, 1], [2, 4, 2], [1, 2, 1]]
    sampled, kernel = (green, spreads[0]) if rng.random() < 0.6 else (red, spreads[1])
    return ndimage.convolve(pair * sampled, np.divide([kernel], 4), mode="mirror")


def _moved(pair: Array, rng: Random) -> Array:
    """Shifted, and perhaps turned or sheared."""
    angle = rng.choice([0, spread(rng, 0.01, 0.8), rng.uniform(0, 0.8)])
    turn = np.array([[np.cos(angle), np.sin(angle)], [-np.sin(angle), np.cos(angle)]])
    shift = rng.uniform(0, 1, 2)
    if rng.random() < 0.2:
        turn, shift = np.array([[1, 0], [angle, 1]]), shift * [0, 1]
    order, middle = rng.choice([0, 1, 1, 1, 3]), np.array(pair.shape[1:]) // 2
    offset = middle - turn @ middle + shift
    return _each(
        lambda f: ndimage.affine_transform(f, turn, offset, order=order, mode="mirror"), pair
    )


def _padded(pair: Array, rng: Random) -> Array:
    """Later edits may blur the padding's edge, so that it is not found and left out."""
    y, x = np.indices(pair.shape[1:])
    angle = rng.choice([0, rng.uniform(0, 7)])
    across = y * np.cos(angle) + x * np.sin(angle)
    fill = pair.min() - rng.choice([0, 0, spread(rng, 0.02, 1)]) * np.ptp(pair)
    return np.where(across < np.quantile(across[::4, ::4], spread(rng, 0.02, 0.4)), fill, pair)


def _resized(pair: Array, rng: Random) -> Array:
    factor = spread(rng, 0.6, 5) if rng.random() < 0.7 else rng.choice([0.5, 2, 2, 3, 4, 8])
    factors = np.array([factor, factor if rng.random() < 0.8 else 1])
    method, shape = Image.Resampling(rng.choice([0, 1, 2, 2, 3, 3, 4])), np.array(pair.shape[:0:-1])
    size = np.clip(shape * factors, 96, 256).astype(int)
    box = (0, 0, *np.minimum(size / factors, shape))
    return _each(lambda f: np.asarray(Image.fromarray(f).resize(tuple(size), method, box)), pair)


def _uneven(pair: Array, rng: Random) -> Array:
    """Divided by a flat field, or stitched from tiles."""
    height, width = pair.shape[1:]
    gains = ndimage.gaussian_filter(field(rng, 400)[::8, ::8], 2)
    gains = np.asarray(Image.fromarray(gains / gains.std()).resize((width, height)))
    return pair * np.exp(spread(rng, 0.1, 0.5) * (gains if rng.random() < 0.7 else gains.round()))


def _without_background(pair: Array, rng: Random) -> Array:
    ground = ndimage.uniform_filter(pair.mean(axis=0), rng.integers(20, 90))
    pair = pair - ground + rng.uniform(0, 2) * _noise(pair)
    return np.maximum(pair, 0) if rng.random() < 0.6 else pair


def _clipped(pair: Array, rng: Random) -> Array:
    shares = rng.choice([0, spread(rng, 0.01, 0.7)]), 1 - rng.choice([0, spread(rng, 0.003, 0.2)])
    return pair.clip(*np.quantile(pair[:, ::3, ::3], shares))


def _toned(pair: Array, rng: Random) -> Array:
    unit, kind = (pair - pair.min()) / (np.ptp(pair) + 1e-20), rng.random()
    if kind < 0.6:
        return unit ** spread(rng, 0.3, 2)
    if kind < 0.8:
        return np.log1p(spread(rng, 5, 300) * unit)
    shares = np.linspace(0, 1, 17)
    return np.interp(unit, np.quantile(unit[:, ::3, ::3], shares), shares)


def _inverted(pair: Array, _: Random) -> Array:
    return -pair


def _rounded(pair: Array, rng: Random) -> Array:
    step = np.ptp(pair) / rng.choice([255, 255, 4095, spread(rng, 12, 255)])
    return np.round(pair / (min(step, 3 * _noise(pair)) + 1e-20))


def _compressed(pair: Array, rng: Random) -> Array:
    kind = rng.choice(["JPEG", "WebP", "JPEG2000", "GIF"], p=[0.72, 0.08, 0.12, 0.08])
    options = {"quality": int(rng.integers(35, 98)), "quality_layers": [spread(rng, 3, 15)]}
    greys = np.repeat(np.linspace(0, 255, rng.integers(8, 50)), 3).astype(np.uint8)
    (palette := Image.new("P", (1, 1))).putpalette(greys.tobytes())

    def compressed(levels: Array) -> Array:
        image = Image.fromarray(levels.astype(np.uint8))
        if kind == "GIF":  # Dithered.
            image = image.convert("RGB").quantize(palette=palette)
        image.save(file := io.BytesIO(), kind, **options)
        return np.asarray(Image.open(file).convert("L"))

    return _each(compressed, np.round(255 * (pair - pair.min()) / (np.ptp(pair) + 1e-20)))


# The chance of each. Steps befall an image in about this order.
_STEPS: dict[Step, float] = {
    _hot_pixels: 0.06,
    _stripes: 0.07,
    _smeared: 0.15,
    _demosaiced: 0.04,
    _uneven: 0.08,
    _without_background: 0.08,
    _moved: 0.26,
    _padded: 0.06,
    _resized: 0.2,
    _smoothed: 0.15,
    _ranked: 0.16,
    _sharpened: 0.16,
    _clipped: 0.16,
    _toned: 0.12,
    _inverted: 0.08,
    _rounded: 0.45,
    _compressed: 0.13,
}


def edited(pair: Array, rng: Random) -> Array:
    share = rng.choice([0, 1, 1.6], p=[0.08, 0.82, 0.1])
    places = np.arange(len(_STEPS)) + rng.normal(0, 1.5, len(_STEPS))
    for index in np.argsort(places):
        step, chance = list(_STEPS.items())[index]
        if rng.random() < share * chance:
            pair = step(pair.astype(np.float32), rng)
    return pair.swapaxes(1, 2) if rng.random() < 0.5 else pair
