"""One click on real images that were handled as labs handle them, against a Gaussian filter.

    python benchmarks/habits.py [alone] [twos] [clipped] [photons] [spots]

The filter's width is tuned on the truth, which `restore` never sees. The real pairs are read from
the folder in TVRESTORE_DATA. SIDE=256 crops them, for a quick look. Exits with 1 if a target is
missed.
"""

import os
import warnings
import zlib
from collections.abc import Callable, Iterator, Sequence
from itertools import combinations
from pathlib import Path

import numpy as np
import tifffile
from handling import HABITS, Array, Pair
from report import Figure, Figures, report
from scenes import SCENES
from scipy import ndimage, optimize

import napari_tvrestore as tv

DATA = Path(os.environ.get("TVRESTORE_DATA", Path(__file__).parents[2] / "shared" / "data"))
SEED = int(os.environ.get("SEED", 0))
SIDE = int(os.environ.get("SIDE", 512))


def real_pairs(folder: str) -> dict[str, Pair]:
    pairs = {}
    for path in sorted(DATA.glob(f"{folder}/*_noisy.tif")):
        noisy, clean = (tifffile.imread(str(path).replace("noisy", k)) for k in ("noisy", "clean"))
        pairs[path.name.removesuffix("_noisy.tif")] = Pair(noisy, clean, np.ones(noisy.shape))
    if not pairs:
        print(f"Skipped: TVRESTORE_DATA does not hold {folder}/.")
    return pairs


def other_pairs() -> dict[str, Pair]:
    """Other specimens at other light levels: real clean images, under a simulated camera."""
    photons = {"actin": 15, "bacteria": 60, "lysosome": 150}  # At 255.
    rng, pairs = np.random.default_rng(SEED), {}
    for name, pair in real_pairs("clipped").items():
        clean = ndimage.gaussian_filter(255.0 * pair.clean / pair.clean.max(), 0.7) + 10
        gain = 255 / photons[name]
        noisy = rng.normal(gain * rng.poisson(clean / gain), gain)
        pairs[name] = Pair(noisy, clean, pair.specimen)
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
