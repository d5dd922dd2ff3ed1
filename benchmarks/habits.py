"""One click on real images that were handled as labs handle them, against a Gaussian filter.

    python benchmarks/habits.py [alone] [twos] [clipped] [photons] [spots]

The filter's width is tuned on the truth, which `restore` never sees. The real pairs are read from
the folder in TVRESTORE_DATA. SIDE=256 crops them, for a quick look. Exits with 1 if a target is
missed.
"""

import io
import os
import warnings
import zlib
from collections.abc import Callable, Iterator, Sequence
from functools import partial
from itertools import combinations
from pathlib import Path
from typing import NamedTuple

import numpy as np
import tifffile
from PIL import Image, ImageDraw
from report import Figure, Figures, report
from scenes import SCENES
from scipy import ndimage, optimize

import napari_tvrestore as tv

DATA = Path(os.environ.get("TVRESTORE_DATA", Path(__file__).parents[2] / "shared" / "data"))
SEED = int(os.environ.get("SEED", 0))
SIDE = int(os.environ.get("SIDE", 512))
Array = np.ndarray
Random = np.random.Generator


class Pair(NamedTuple):
    noisy: Array
    clean: Array
    specimen: Array  # 1 where there is some, and 0 in padding and marks.


Habit = Callable[[Pair, Random], Pair]


def moved(move: Callable[[Array], Array]) -> Habit:
    return lambda pair, _: Pair(*map(move, pair))


def filtered(change: Callable[[Array], Array]) -> Habit:
    return lambda pair, _: Pair(change(pair.noisy), change(pair.clean), pair.specimen)


def toned(curve: Callable[[Array, Callable[[float], float]], Array]) -> Habit:
    """`curve` takes an image, and the quantiles of the noisy one."""

    def habit(pair: Pair, rng: Random) -> Pair:
        quantile = partial(np.quantile, pair.noisy[pair.specimen > 0.99])
        return filtered(lambda image: curve(image, quantile))(pair, rng)

    return habit


def spoiled(spoil: Callable[[Array, Random], Array]) -> Habit:
    return lambda pair, rng: pair._replace(noisy=spoil(pair.noisy, rng))


def covered(cover: Callable[[tuple[int, ...]], Array], value: float) -> Habit:
    def habit(pair: Pair, _: Random) -> Pair:
        where = cover(pair.noisy.shape)
        return Pair(np.where(where, value, pair.noisy), pair.clean, pair.specimen * ~where)

    return habit


def _stretch(image: Array, quantile: Callable[[float], float]) -> Array:
    low, high = quantile(0.2), quantile(0.97)
    return (255 * (image - low) / (high - low)).clip(0, 255).round()


def _jpeg(image: Array, _: Random) -> Array:
    low, span = image.min(), np.ptp(image)
    levels = (255 * (image - low) / span).round().astype(np.uint8)
    Image.fromarray(levels).save(file := io.BytesIO(), "JPEG", quality=60)
    return np.asarray(Image.open(file), float) * span / 255 + low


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


def _bands(image: Array, rng: Random) -> Array:
    return image + 8 * np.sin(np.arange(len(image)) * rng.uniform(0.4, 1.2))[:, None]


# In the order in which they would befall an image.
HABITS: dict[str, Habit] = {
    "hot pixels": spoiled(lambda f, rng: np.where(rng.random(f.shape) < 1e-3, 1000, f)),
    "row stripes": spoiled(lambda f, rng: f + rng.normal(0, 10, (len(f), 1))),
    "column stripes": spoiled(lambda f, rng: f + rng.normal(0, 6, f.shape[1])),
    "column gains": spoiled(lambda f, rng: f * rng.normal(1, 0.1, f.shape[1])),
    "mains hum": spoiled(_bands),
    "smeared rows": filtered(lambda f: ndimage.gaussian_filter1d(f, 1.1, axis=1)),
    "detector lag": filtered(lambda f: ndimage.convolve1d(f, 0.5 ** np.arange(1, 8), origin=-3)),
    "binned": moved(lambda f: ndimage.uniform_filter(f, 2)[1::2, 1::2]),
    "flat-fielded": filtered(_unshaded),
    "background subtracted": toned(lambda f, q: np.maximum(f - q(0.4), 0)),
    "high-passed": filtered(lambda f: f - ndimage.gaussian_filter(f, 25)),
    "registered": moved(lambda f: ndimage.shift(f, (5.5, -3.4), order=1)),
    "rotated": moved(lambda f: ndimage.rotate(f, 17, reshape=False, order=1)),
    "deskewed": moved(lambda f: ndimage.affine_transform(f, [[1, 0], [0.35, 1]], (0, -40))),
    "enlarged 1.5×, linear": moved(lambda f: _enlarged(f, 1.5, 1)),
    "enlarged 2×, cubic": moved(lambda f: _enlarged(f, 2, 3)),
    "enlarged 2×, nearest": moved(lambda f: _enlarged(f, 2, 0)),
    "smoothed": filtered(lambda f: ndimage.gaussian_filter(f, 0.8)),
    "median-filtered": spoiled(lambda f, _: ndimage.median_filter(f, 3)),
    "sharpened": filtered(lambda f: 2 * f - ndimage.gaussian_filter(f, 1.5)),
    "padded": moved(lambda f: np.pad(f, ((24, 6), (1, 40)))),
    "empty tile": covered(_empty_tile, 0),
    "stretched": toned(_stretch),
    "gamma": toned(lambda f, q: 255 * (np.maximum(f - q(0), 0) / (q(1) - q(0))) ** 0.5),
    "inverted": toned(lambda f, q: q(1) - f),
    "16 levels": spoiled(lambda f, _: (f / 16).round() * 16),
    "captioned": covered(_caption, 255),
    "JPEG": spoiled(_jpeg),
}


def real_pairs(folder: str) -> dict[str, Pair]:
    pairs = {}
    for path in sorted(DATA.glob(f"{folder}/*_noisy.tif")):
        noisy, clean = (tifffile.imread(str(path).replace("noisy", k)) for k in ("noisy", "clean"))
        pairs[path.name.removesuffix("_noisy.tif")] = Pair(noisy, clean, np.ones(noisy.shape))
    if not pairs:
        print(f"Skipped: TVRESTORE_DATA does not hold {folder}/.")
    return pairs


def handled(pair: Pair, habits: Sequence[str]) -> Pair:
    rng = np.random.default_rng([SEED, zlib.crc32(" ".join(habits).encode())])
    middle = tuple(slice(max(n - SIDE, 0) // 2, (n + SIDE) // 2) for n in pair.noisy.shape)
    noisy, clean, specimen = (image[middle].astype(float) for image in pair)
    # Each was scaled to 8 bits separately, and a tone curve must treat both alike.
    pair = Pair(noisy, np.polyval(np.polyfit(clean.ravel(), noisy.ravel(), 1), clean), specimen)
    for habit in habits:
        pair = HABITS[habit](pair, rng)
    return pair


def scorer(pair: Pair) -> Callable[[Array], float]:
    """PSNR after fitting a gain and an offset, over specimen 8 pixels or more from its edge."""
    inner = ndimage.minimum_filter(pair.specimen > 0.99, 17, mode="constant")
    clean = pair.clean[inner].astype(float)

    def score(image: Array) -> float:
        unexplained = 1 - np.corrcoef(image[inner], clean)[0, 1] ** 2
        return float(10 * np.log10(255**2 / (clean.var() * unexplained)))

    return score


def best_filter(pair: Pair) -> float:
    score, noisy = scorer(pair), pair.noisy.astype(float)
    return -optimize.minimize_scalar(
        lambda width: -score(ndimage.gaussian_filter(noisy, width)),
        bounds=(0.3, 10),
        options={"xatol": 0.02},
    ).fun


def leads(cases: Sequence[tuple[Sequence[str], Sequence[str]]]) -> Figures:
    """Each case is some habits, and the pairs to try them on."""
    pairs, found = real_pairs("pairs"), []
    for habits, names in cases:
        tried = [handled(pairs[name], habits) for name in names]
        ahead = [scorer(p)(tv.restore(p.noisy).image) - best_filter(p) for p in tried]
        found += ahead
        detail = ", ".join(f"{name}: {lead:+.2f}" for name, lead in zip(names, ahead, strict=True))
        yield Figure(" + ".join(habits), min(ahead), "≥", -0.3, detail)
    yield Figure("Mean lead, dB", float(np.mean(found)), "≥", 0, f"{len(found)} cases")


def alone() -> Figures:
    if names := list(real_pairs("pairs")):
        yield from leads([([habit], names) for habit in HABITS])


def twos() -> Figures:
    """A seeded draw from all the combinations, each on one of the pairs."""
    if names := list(real_pairs("pairs")):
        every = list(combinations(HABITS, 2))
        drawn = np.sort(np.random.default_rng(SEED).choice(len(every), 60, replace=False))
        yield from leads([(every[i], [names[n % len(names)]]) for n, i in enumerate(drawn)])


def clipped() -> Figures:
    targets = {"bacteria": 28.5, "actin": 22.2, "lysosome": 28.2}
    for name, pair in real_pairs("clipped").items():
        ours = scorer(pair)(tv.restore(pair.noisy).image)
        detail = f"{ours:.2f} dB, Gaussian filter {best_filter(pair):.2f} dB"
        yield Figure(name, ours, "≥", targets[name], detail)


def _counts(mean: float) -> Iterator[Array]:
    rng = np.random.default_rng(SEED)
    for scene in SCENES.values():
        light = scene((256, 256), rng) + 0.02
        yield rng.poisson(mean * light / light.mean()).astype(np.uint16)


def photons() -> Figures:
    for mean in (0.01, 0.03, 0.1, 0.3, 1, 3, 10):
        changes = [abs(tv.restore(f).image.sum() / f.sum() - 1) for f in _counts(mean)]
        yield Figure(f"Light gained or lost at {mean} photons, %", 100 * max(changes), "≤", 3)


def spots() -> Figures:
    """Spots of 600 photons on a background of 10, among hot pixels."""
    rng, points = np.random.default_rng(SEED), np.zeros((192, 192))
    points[10::24, 10::24] = 600
    hot = np.s_[22::48, 22::48]
    for width in (0.5, 0.6, 0.7, 1):
        light = ndimage.gaussian_filter(points, width)
        image = rng.normal(100 + 2 * rng.poisson(light + 10), 3).round()
        image[hot] += 1000
        restored = tv.restore(image).image - 120
        kept = np.mean(restored[points > 0] / (2 * light[points > 0]))
        yield Figure(f"Share of the peak kept at σ {width}", float(kept), "≥", 0.8)
        yield Figure("Share of a hot pixel left", float(restored[hot].max() / 1000), "≤", 0.05)


if __name__ == "__main__":
    warnings.simplefilter("ignore", UserWarning)
    report({part.__name__: part for part in (alone, twos, clipped, photons, spots)})
