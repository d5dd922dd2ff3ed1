"""One click on real images that were handled as labs handle them, against a Gaussian filter.

    python benchmarks/processing.py [alone] [twos] [others] [stacks] [blurred]
                                [medical] [clipped] [photons] [spots]

The filter's width is tuned on the truth, which `restore` never sees. The real pairs are read from
the folder in TVRESTORE_DATA. SIDE=256 crops them, for a quick look. Exits with 1 if a target is
missed.
"""

import os
import warnings
import zlib
from collections.abc import Callable, Iterable, Iterator, Sequence
from itertools import combinations, cycle

import numpy as np
import tifffile
from handling import EDITS, Array, Pair
from pydicom import dcmread
from pydicom.data import get_testdata_file
from real_images import DATA
from report import Figure, Figures, report
from scenes import SCENES
from scipy import fft, ndimage, optimize
from skimage.transform import iradon

import napari_tvrestore as tv

SEED = int(os.environ.get("SEED", 0))
SIDE = int(os.environ.get("SIDE", 512))
POINTWISE = (
    "hot pixels",
    "warm pixels",
    "background subtracted",
    "stretched",
    "saturated",
    "gamma",
)
COMMON = (
    *POINTWISE,
    "row stripes",
    "column gains",
    "smeared rows",
    "registered",
    "rotated",
    "padded",
    "hot columns",
    "edge repeated",
    "lettered",
)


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
    return {
        name: _exposed(ndimage.gaussian_filter(1.0 * pair.clean, 0.7), None, photons[name])
        for name, pair in real_pairs("clipped").items()
    }


def handled(pair: Pair, edits: Sequence[str]) -> Pair:
    rng = np.random.default_rng([SEED, zlib.crc32(" ".join(edits).encode())])
    middle = tuple(slice(max(n - SIDE, 0) // 2, (n + SIDE) // 2) for n in pair.noisy.shape)
    noisy, clean, specimen = (image[middle].astype(float) for image in pair)
    # Each was scaled to 8 bits separately, and a tone curve must treat both alike.
    pair = Pair(noisy, np.polyval(np.polyfit(clean.ravel(), noisy.ravel(), 1), clean), specimen)
    for edit in edits:
        pair = EDITS[edit](pair, rng)
    return pair


def scorer(pair: Pair) -> Callable[[Array], float]:
    """PSNR after fitting a gain and an offset, over specimen 8 pixels or more from its edge."""
    inner = ndimage.minimum_filter(pair.specimen > 0.99, 17, mode="constant", axes=(-2, -1))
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


def best_wiener(pair: Pair, psf: Array) -> float:
    """With a penalty on the gradient, mirrored borders, and the padding filled in."""
    score, known = scorer(pair), pair.specimen > 0.99
    nearest = ndimage.distance_transform_edt(~known, None, False, True)
    terms = fft.dctn(pair.noisy[tuple(nearest)])
    corner = np.zeros(known.shape)
    corner.flat[0] = 1
    blur = fft.dctn(ndimage.convolve(corner, psf)) / fft.dctn(corner)
    roughness = sum(np.ix_(*((np.arange(n) / n) ** 2 for n in known.shape)))
    return -optimize.minimize_scalar(
        lambda power: -score(fft.idctn(terms * blur / (blur**2 + 10**power * roughness))),
        bounds=(-3, 3),
        options={"xatol": 0.05},
    ).fun


def lead(pair: Pair, psf: Array | None = None) -> float:
    rival = best_filter(pair) if psf is None else best_wiener(pair, psf)
    return scorer(pair)(tv.restore(pair.noisy, psf).image) - rival


def summed_up(cases: Iterable[tuple[Sequence[str], dict[str, float]]]) -> Figures:
    """Each case is some edits, and the lead on each image."""
    found = []
    for edits, leads in cases:
        found += leads.values()
        detail = ", ".join(f"{name}: {lead:+.2f}" for name, lead in leads.items())
        yield Figure(" + ".join(edits), min(leads.values()), "≥", -0.3, detail)
    if found:
        detail = f"{len(found)} cases, {np.sum(np.less(found, -0.3))} of them missed"
        yield Figure("Mean lead, dB", float(np.mean(found)), "≥", 0, detail)


def in_turn(pairs: dict[str, Pair], histories: Iterable[Sequence[str]]) -> Figures:
    return summed_up(
        (edits, {name: lead(handled(pairs[name], edits))})
        for edits, name in zip(histories, cycle(pairs), strict=False)
    )


def on_each(edits: Iterable[str]) -> Figures:
    pairs = real_pairs("pairs")
    return summed_up(
        ([edit], {name: lead(handled(pair, [edit])) for name, pair in pairs.items()})
        for edit in edits
        if pairs
    )


def alone() -> Figures:
    return on_each(EDITS)


def _drawn_twos(count: int) -> list[tuple[str, str]]:
    every = list(combinations(EDITS, 2))
    return [every[i] for i in np.random.default_rng(SEED).permutation(len(every))[:count]]


def twos() -> Figures:
    return in_turn(real_pairs("pairs"), _drawn_twos(60))


def others() -> Figures:
    return in_turn(other_pairs(), [*([edit] for edit in EDITS), *_drawn_twos(90)[60:]])


def _by_plane(pair: Pair, edit: str) -> Pair:
    rng = np.random.default_rng(SEED)
    if edit in POINTWISE:
        return EDITS[edit](pair, rng)
    planes = [EDITS[edit](Pair(*plane), rng) for plane in zip(*pair, strict=True)]
    return Pair(*map(np.array, zip(*planes, strict=True)))


def _exposed(specimen: Array, psf: Array | None, photons: float) -> Pair:
    rng, clean = np.random.default_rng(SEED), 10 + 245.0 * specimen / specimen.max()
    light = clean if psf is None else ndimage.convolve(clean, psf)
    gain = 255 / photons
    return Pair(rng.normal(gain * rng.poisson(light / gain), gain), clean, np.ones(clean.shape))


def _nuclei() -> Array:
    return SCENES["nuclei"]((16, 128, 128), np.random.default_rng(SEED))


def stacks() -> Figures:
    pair = _exposed(_nuclei(), None, 10)
    return summed_up(([edit], {"3-D": lead(_by_plane(pair, edit))}) for edit in COMMON)


def blurred() -> Figures:
    """Deconvolution, against a Wiener filter that is tuned on the truth."""
    flat, deep = tv.psf.gaussian((1.5, 1.5)), tv.psf.gaussian((1.2, 1.2, 1.2))
    stack = _exposed(_nuclei(), deep, 50)
    planes = {n: _exposed(p.clean[100:356, 100:356], flat, 100) for n, p in other_pairs().items()}
    return summed_up(
        (
            [edit],
            {name: lead(handled(pair, [edit]), flat) for name, pair in planes.items()}
            | {"3-D": lead(_by_plane(stack, edit), deep)},
        )
        for edit in COMMON
    )


def medical() -> Figures:
    """Real scans with more of their own kind of noise. Each scan is its own truth."""
    rng, cases = np.random.default_rng(SEED), {}
    if (path := DATA / "stacks" / "mri_head.tif").exists():
        scan = tifffile.imread(path)[8:20].astype(float)
        for sigma in (8, 20):
            noisy = np.hypot(rng.normal(scan, sigma), rng.normal(0, sigma, scan.shape)).round()
            cases[f"MRI, σ {sigma}"] = Pair(noisy, scan, np.ones(scan.shape))
            cases[f"MRI, σ {sigma}, masked"] = Pair(noisy * (scan > 0), scan, scan > 0)
    # A slice of a head that comes with pydicom, in Hounsfield units.
    scan = dcmread(get_testdata_file("J2K_pixelrep_mismatch.dcm", download=False)).pixel_array
    inside, angles = scan > -2000, np.arange(360) / 2
    noise = iradon(
        rng.normal(size=(len(scan), 360)),
        angles,
        filter_name="hann",
        circle=False,
        output_size=len(scan),
    )
    for sigma in (15, 60):
        noisy = np.where(inside, scan + sigma * noise / noise.std(), scan).round()
        cases[f"CT, σ {sigma}"] = Pair(noisy, scan, inside)
    return summed_up(([name], {"lead": lead(pair)}) for name, pair in cases.items())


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
    parts = (alone, twos, others, stacks, blurred, medical, clipped, photons, spots)
    report({part.__name__: part for part in parts})
