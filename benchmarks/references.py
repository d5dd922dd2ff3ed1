"""One click on real pairs, and on noise that neighbouring pixels share.

    python benchmarks/references.py [fluorescence] [deconvolution] [movies] [correlated]

The pairs are read from `references` in TVRESTORE_DATA. Baselines are tuned by the reference.
"""

import warnings
from collections.abc import Callable

import numpy as np
import tifffile
from real_images import DATA, deconvolved
from report import Figure, Figures, report
from scipy import ndimage
from skimage import transform
from skimage.registration import phase_cross_correlation

import napari_tvrestore as tv

Array = np.ndarray
_CORRELATIONS = {"sted_axon": 0.784, "sted_dendrite": 0.897, "sim_actin": 0.943}


def read(name: str) -> Array:
    return tifffile.imread(DATA / f"references/{name}.tif")


def pearson(image: Array, reference: Array) -> float:
    return np.corrcoef(*(a[..., 8:-8, 8:-8].ravel() for a in (image, reference)))[0, 1]


def aligned(reference: Array, image: Array) -> Array:
    smooth, reference = ndimage.gaussian_filter(1.0 * image, 1), 1.0 * reference
    shift = phase_cross_correlation(smooth, reference, upsample_factor=10, normalization=None)[0]
    return ndimage.shift(reference, shift, mode="nearest")


def against_a_filter(raw: Array, score: Callable[[Array], float]) -> tuple[float, float]:
    """Our score, and that of the best Gaussian filter."""
    filtered = (ndimage.gaussian_filter(1.0 * raw, s) for s in np.geomspace(0.5, 12, 20))
    return score(tv.restore(raw).image), max(map(score, filtered))


def decibels(truth: Array) -> Callable[[Array], float]:
    return lambda image: -10 * np.log10(np.mean((image - truth) ** 2))


def fluorescence() -> Figures:
    scores = []
    for path in sorted(DATA.glob("references/fmd_*.tif")):
        raw, truth = tifffile.imread(path)

        def score(image: Array, truth: Array = truth) -> float:
            """As the data set's makers do: the mean over four quarters."""
            errors = ((image.clip(0, 255) - truth) ** 2).reshape(2, 256, 2, 256).mean((1, 3))
            return np.mean(10 * np.log10(255**2 / errors))

        ours, theirs = against_a_filter(raw, score)
        scores.append(ours)
        yield Figure(f"{path.stem}: lead, dB", ours - theirs, "≥", 0, f"{ours:.2f} dB")
    yield Figure("Mean, dB", np.mean(scores), "≥", 33.9, f"{np.mean(scores):.2f}")


def deconvolution() -> Figures:
    for case in deconvolved():
        if target := _CORRELATIONS.get(name := case.name.split()[0]):
            truth = aligned(read(name)[1], case.pixels)
            for solver, slack in (("auto", 0), ("richardson-lucy", 0.01)):
                image = tv.restore(case.pixels, **case.arguments, solver=solver).image
                r = round(pearson(image, truth), 3)
                yield Figure(f"{name}, {solver}: r", r, "≥", target - slack)


def movies() -> Figures:
    movie = read("tirf_movie")
    mean = movie.mean(axis=0)
    truth = aligned(read("tirf_long"), mean) - 100
    # The long exposure was lit differently, so its light is matched over 12 pixels.
    light = mean - np.polyfit(truth.ravel(), mean.ravel(), 1)[1]
    truth *= np.divide(*(ndimage.gaussian_filter(a * truth, 12) for a in (light, truth)))
    r = pearson(tv.restore(movie, axes="TYX", couple_time=True).image, truth + 0 * movie)
    inner = truth[8:-8, 8:-8]
    score = 10 * np.log10(np.ptp(inner) ** 2 / inner.var() / (1 - r**2))
    yield Figure("A still field, dB", score, "≥", 32.9, f"{score:.2f}")
    movie = 1.0 * read("calcium")  # The even rows are restored, and predict the odd ones.
    even = tv.restore(movie[:, ::2], axes="TYX", couple_time=True).image
    changes = (a - a.mean(axis=0) for a in (even + np.roll(even, -1, 1), movie[:, 1::2]))
    yield Figure("Calcium, r", pearson(*changes), "≥", 0.28)


def correlated() -> Figures:
    rng, (y, x) = np.random.default_rng(0), np.indices((320, 320)) - 159.5
    echo = 1 - 0.6 * (np.hypot(y + 60, x + 60) < 40) + 0.7 * (np.hypot(y - 50, x - 50) < 35)
    for grain in ((0.8, 1.6), (1.5, 3)):
        field = ndimage.gaussian_filter(rng.normal(size=(2, 320, 320)), (0, *grain))
        raw = echo * np.hypot(*field) / np.hypot(*field).mean()
        lead = np.subtract(*against_a_filter(raw, decibels(echo)))
        yield Figure(f"Speckle of grain {grain}: lead, dB", lead, "≥", -0.3)
    head = transform.resize(1.0 * tifffile.imread(DATA / "stacks/mri_head.tif")[12], y.shape)
    angles = np.linspace(0, 180, 400, endpoint=False)
    for flatness in (1, 2.2):  # Rays along a body's long axis are the noisiest.
        paths = transform.radon(1.0 * (np.hypot(x, flatness * y) < 155), angles) / 310
        noise = rng.normal(size=paths.shape) * np.exp(3 * paths)
        noise = transform.iradon(noise, angles, 320, "shepp-logan", circle=False)
        raw = head + 0.06 * head.max() * noise / noise.std()
        lead = np.subtract(*against_a_filter(raw, decibels(head)))
        yield Figure(f"Tomographic streaks, flatness {flatness}: lead, dB", lead, "≥", 0)


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    report({part.__name__: part for part in (fluorescence, deconvolution, movies, correlated)})
