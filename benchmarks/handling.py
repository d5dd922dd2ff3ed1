"""What labs do to images between the camera and the restoration, for benchmarks/processing.py."""

import io
from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np
from PIL import Image, ImageDraw
from scipy import ndimage

Array = np.ndarray
Random = np.random.Generator


class Pair(NamedTuple):
    noisy: Array
    clean: Array
    specimen: Array  # 1 where there is some, and 0 in padding and marks.


Edit = Callable[[Pair, Random], Pair]


def moved(move: Callable[[Array], Array]) -> Edit:
    return lambda pair, _: Pair(*map(move, pair))


def filtered(change: Callable[[Array], Array]) -> Edit:
    return lambda pair, _: Pair(change(pair.noisy), change(pair.clean), pair.specimen)


def toned(curve: Callable[[Array, Callable[[float], float]], Array]) -> Edit:
    """`curve` takes an image, and the quantiles of the noisy one."""

    def edit(pair: Pair, rng: Random) -> Pair:
        quantile = partial(np.quantile, pair.noisy[pair.specimen > 0.99])
        return filtered(lambda image: curve(image, quantile))(pair, rng)

    return edit


def spoiled(spoil: Callable[[Array, Random], Array]) -> Edit:
    return lambda pair, rng: pair._replace(noisy=spoil(pair.noisy, rng))


def covered(cover: Callable[[tuple[int, ...]], Array], value: float) -> Edit:
    def edit(pair: Pair, _: Random) -> Pair:
        where = cover(pair.noisy.shape)
        return Pair(np.where(where, value, pair.noisy), pair.clean, pair.specimen * ~where)

    return edit


def _stretch(image: Array, quantile: Callable[[float], float]) -> Array:
    low, high = quantile(0.2), quantile(0.97)
    return (255 * (image - low) / (high - low)).clip(0, 255).round()


def _levels(image: Array) -> Image.Image:
    return Image.fromarray((255 * (image - image.min()) / np.ptp(image)).round().astype(np.uint8))


def _compressed(image: Array, kind: str, **options: object) -> Array:
    _levels(image).save(file := io.BytesIO(), kind, **options)
    return np.asarray(Image.open(file).convert("L"), float) * np.ptp(image) / 255 + image.min()


def _enlarged(image: Array, factor: float, order: int) -> Array:
    """Its middle, at the size that it had."""
    kept = [slice(round(n * (1 - 1 / factor) / 2), None) for n in image.shape]
    larger = ndimage.zoom(image[*kept], factor, order=order, grid_mode=True, mode="reflect")
    return larger[: image.shape[0], : image.shape[1]]


def _unshaded(image: Array) -> Array:
    y, x = (np.linspace(-1, 1, n) for n in image.shape)
    return image * (1 + y[:, None] ** 2 + x**2)


def _caption(shape: tuple[int, ...]) -> Array:
    pen = ImageDraw.Draw(canvas := Image.new("1", shape[::-1]))
    pen.rectangle((20, shape[0] - 26, 110, shape[0] - 20), 1)
    pen.text((24, shape[0] - 50), "10 µm   t = 35 s", 1, font_size=18)
    return np.asarray(canvas)


def _empty_tile(shape: tuple[int, ...]) -> Array:
    y, x = np.indices(shape)
    return (y < shape[0] // 3) & (x > shape[1] // 2)


def _resized(image: Array, factor: float, method: Image.Resampling) -> Array:
    size = [round(n * factor) for n in image.shape[::-1]]
    resized = np.asarray(Image.fromarray(image.astype(np.float32)).resize(size, method), float)
    return resized[: image.shape[0], : image.shape[1]]


def _combed(image: Array) -> Array:
    """Every other line of a bidirectional scan is moved back into place."""
    combed = image.copy()
    combed[::2] = ndimage.shift(image[::2], (0, 0.5), order=1, mode="nearest")
    return combed


def _demosaiced(image: Array) -> Array:
    """The green of a Bayer sensor, which has every other pixel."""
    green = np.indices(image.shape).sum(axis=0) % 2
    return ndimage.convolve(
        image * green, [[0, 0.25, 0], [0.25, 1, 0.25], [0, 0.25, 0]], mode="mirror"
    )


def _mosaic(image: Array) -> Array:
    y, x = (3 * np.arange(n) // n for n in image.shape)
    return image * np.array([[1, 1.4, 0.8], [0.7, 1.1, 1.5], [1.3, 0.6, 1]])[y[:, None], x]


def _without_ball(pair: Pair, _: Random) -> Pair:
    """As a rolling ball does, on a smoothed copy."""
    ground = ndimage.grey_opening(ndimage.uniform_filter(pair.noisy, 3), 41)
    ground = ndimage.uniform_filter(ground, 21)
    return Pair(np.maximum(pair.noisy - ground, 0), pair.clean - ground, pair.specimen)


def _outside_circle(shape: tuple[int, ...]) -> Array:
    y, x = (np.linspace(-1, 1, n) for n in shape)
    return np.hypot(y[:, None], x) > 1


def _unwarped(image: Array) -> Array:
    """A resonant scanner dwells longest at the ends of its lines."""
    y, x = np.indices(image.shape)
    across = np.arcsin(0.9 * (2 * x / x.max() - 1)) / np.arcsin(0.9)
    return ndimage.map_coordinates(image, [y, (across + 1) * x.max() / 2], order=1, mode="mirror")


def _deconvolved(image: Array) -> Array:
    result = light = image - image.min() + 0.1 * np.ptp(image)
    for _ in range(4):
        result = result * ndimage.gaussian_filter(light / ndimage.gaussian_filter(result, 1), 1)
    return result


def _warm_pixels(image: Array, rng: Random) -> Array:
    return image + (rng.random(image.shape) < 0.02) * rng.exponential(60, image.shape)


def _edge_repeated(pair: Pair, _: Random) -> Pair:
    modes = ("edge", "edge", "constant")
    return Pair(
        *(np.pad(a[20:, :-12], [(20, 0), (0, 12)], m) for a, m in zip(pair, modes, strict=True))
    )


def _lettered(pair: Pair, _: Random) -> Pair:
    canvas = Image.new("L", pair.noisy.shape[::-1])
    ImageDraw.Draw(canvas).text((10, 10), "WT 00:12:30", 255, font_size=28)
    ink = np.divide(canvas, 255)
    return Pair(pair.noisy * (1 - ink) + 255 * ink, pair.clean, pair.specimen * (ink == 0))


# In the order in which they would befall an image.
EDITS: dict[str, Edit] = {
    "hot pixels": spoiled(lambda f, rng: np.where(rng.random(f.shape) < 1e-3, 1000, f)),
    "warm pixels": spoiled(_warm_pixels),
    "stuck pixels": spoiled(lambda f, rng: np.where(rng.random(f.shape) < 0.01, 255, f)),
    "dead pixels": spoiled(lambda f, rng: f * (rng.random(f.shape) > 0.01)),
    "row stripes": spoiled(lambda f, rng: f + rng.normal(0, 10, (len(f), 1))),
    "column stripes": spoiled(lambda f, rng: f + rng.normal(0, 6, f.shape[1])),
    "column gains": spoiled(lambda f, rng: f * rng.normal(1, 0.1, f.shape[1])),
    "hot columns": spoiled(lambda f, rng: f + 80 * (rng.random(f.shape[1]) < 0.01)),
    "odd lines brighter": spoiled(lambda f, _: f * (1 + 0.15 * (np.arange(len(f))[:, None] % 2))),
    "dropped lines": spoiled(lambda f, rng: f * (rng.random((len(f), 1)) > 0.01)),
    "smeared rows": filtered(lambda f: ndimage.gaussian_filter1d(f, 1.1, axis=1)),
    "detector lag": filtered(lambda f: ndimage.convolve1d(f, 0.5 ** np.arange(1, 8), origin=-3)),
    "combed": filtered(_combed),
    "resonant scan unwarped": moved(_unwarped),
    "deinterlaced": moved(lambda f: np.repeat(f[::2], 2, axis=0)),
    "demosaiced": filtered(_demosaiced),
    "binned": moved(lambda f: ndimage.uniform_filter(f, 2)[1::2, 1::2]),
    "flat-fielded": filtered(_unshaded),
    "mosaic": filtered(_mosaic),
    "rolling ball": _without_ball,
    "background subtracted": toned(lambda f, q: np.maximum(f - q(0.4), 0)),
    "registered": moved(lambda f: ndimage.shift(f, (5.5, -3.4), order=1)),
    "rotated": moved(lambda f: ndimage.rotate(f, 17, reshape=False, order=1)),
    "rotated 3°, cubic": moved(lambda f: ndimage.rotate(f, 3, reshape=False)),
    "deskewed": moved(lambda f: ndimage.affine_transform(f, [[1, 0], [0.35, 1]], (0, -40))),
    "shrunk, Lanczos": moved(lambda f: _resized(f, 0.7, Image.Resampling.LANCZOS)),
    "enlarged 1.3×, nearest": moved(lambda f: _enlarged(f, 1.3, 0)),
    "enlarged 1.5×, linear": moved(lambda f: _enlarged(f, 1.5, 1)),
    "enlarged 2×, cubic": moved(lambda f: _enlarged(f, 2, 3)),
    "enlarged 2×, nearest": moved(lambda f: _enlarged(f, 2, 0)),
    "enlarged 4×, linear": moved(lambda f: _enlarged(f, 4, 1)),
    "enlarged 8×, cubic": moved(lambda f: _enlarged(f, 8, 3)),
    "made isotropic": moved(lambda f: ndimage.zoom(f, (3.3, 1), order=1)[: len(f)]),
    "smoothed": filtered(lambda f: ndimage.gaussian_filter(f, 0.8)),
    "smoothed widely": filtered(lambda f: ndimage.gaussian_filter(f, 1.5)),
    "mean-filtered": filtered(lambda f: ndimage.uniform_filter(f, 3)),
    "median-filtered": spoiled(lambda f, _: ndimage.median_filter(f, 3)),
    "deconvolved": filtered(_deconvolved),
    "sharpened": filtered(lambda f: 2 * f - ndimage.gaussian_filter(f, 1.5)),
    "padded": moved(lambda f: np.pad(f, ((24, 6), (1, 40)))),
    "edge repeated": _edge_repeated,
    "empty tile": covered(_empty_tile, 0),
    "round field": covered(_outside_circle, 100),
    "stretched": toned(_stretch),
    "gamma": toned(lambda f, q: 255 * (np.maximum(f - q(0), 0) / (q(1) - q(0))) ** 0.5),
    "saturated": toned(lambda f, q: np.minimum(f, q(0.85))),
    "inverted": toned(lambda f, q: q(1) - f),
    "16 levels": spoiled(lambda f, _: (f / 16).round() * 16),
    "8 bits": spoiled(lambda f, _: f.round()),
    "captioned": covered(_caption, 255),
    "lettered": _lettered,
    "JPEG": spoiled(lambda f, _: _compressed(f, "JPEG", quality=60)),
    "JPEG, fine": spoiled(lambda f, _: _compressed(f, "JPEG", quality=90)),
    "JPEG 2000": spoiled(lambda f, _: _compressed(f, "JPEG2000", quality_layers=[6])),
}
