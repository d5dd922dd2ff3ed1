"""Skewed stacks, two-way scans, chromatic shift, crosstalk and bleaching over time.

    python benchmarks/geometry.py [skew] [scan_phase] [channel_shift] [crosstalk] [bleaching]

An error is that of one click, over that of one click on the same specimen without the fault.
"""

import itertools
import warnings
from collections.abc import Iterator

import numpy as np
import tifffile
from instruments import mixed, moved, recorded, scanned_both_ways, scanned_obliquely
from real_images import DATA
from report import Figure, Figures, report
from scenes import SCENES
from scipy import ndimage, signal

import napari_tvrestore as tv

Array = np.ndarray
_SHAPE, _RIM, _BLUR = (192, 192), 8, 1.5
_TARGET = 1.2


def specimens() -> Iterator[tuple[str, Array]]:
    """From 0 to 1. The real one is the mean of 50 frames."""
    for name in ("filaments", "spots", "nuclei"):
        yield name, SCENES[name](_SHAPE, np.random.default_rng(0))
    if (path := DATA / "references/fmd_confocal_bpae_g.tif").exists():
        real = ndimage.gaussian_filter(1.0 * tifffile.imread(path)[1, 100:292, 100:292], 0.7)
        yield "real", (real - real.min()) / np.ptp(real)


def error(image: Array, truth: Array) -> Array:
    """For each channel."""
    return np.sqrt(np.mean((image - truth)[..., _RIM:-_RIM, _RIM:-_RIM] ** 2, axis=(-2, -1)))


def blurred(light: Array, psf: Array | None) -> Array:
    return light if psf is None else ndimage.gaussian_filter(light, _BLUR, axes=(-2, -1))


def modes() -> Iterator[tuple[str, Array | None]]:
    yield from (("denoised", None), ("deconvolved", tv.psf.gaussian((_BLUR, _BLUR))))


def spread_of(name: str, ratios: list[float]) -> Figures:
    yield Figure(f"{name}: median error", np.median(ratios), "≤", _TARGET, f"{len(ratios)} cases")
    yield Figure(f"{name}: worst error", max(ratios), "≤", _TARGET)


def skew() -> Figures:
    pixel, shape, fine = 0.104, (40, 64, 96), (0.08, 0.104, 0.104)
    optics = tv.psf.Optics(1.1, 520, microscope="light-sheet", sheet=1.0)
    # The data come from another theory, and a sheet that is a tenth thicker.
    real = tv.psf.Optics(1.1, 520, microscope="light-sheet", sheet=1.1, theory="gibson-lanni")
    upright = real.psf(fine, (35, 41, 41))
    for scene, step, angle in ("filaments", 0.4, 31.8), ("spots", 0.3, -31.8), ("spots", 0.5, 45):
        rng = np.random.default_rng(0)
        volume = SCENES[scene]((200, 64, 240), rng) ** 2
        image = signal.fftconvolve(volume, upright, "same")
        truth, light = (scanned_obliquely(v, fine, shape, step, angle) for v in (volume, image))
        raw, spacing = recorded(2 + 300 * light / light.max(), rng), (step, pixel, pixel)
        true_psf = scanned_obliquely(upright, fine, (15, 41, 91), step, angle)
        results = (
            tv.restore(raw, optics, spacing=spacing, skew=angle).image,
            tv.restore(raw, true_psf, spacing=spacing).image,
            tv.restore(raw, optics, spacing=spacing).image,
            raw,
        )
        ours, best, plain, before = (np.corrcoef(r.ravel(), truth.ravel())[0, 1] for r in results)
        detail = f"{ours:.3f}; true PSF {best:.3f}, without skew {plain:.3f}, raw {before:.3f}"
        yield Figure(f"{scene} at {angle}°: r less the true PSF's", ours - best, "≥", -0.02, detail)


def scan_phase() -> Figures:
    misses = []
    for mode, psf in modes():
        ratios = []
        for (_, scene), photons in itertools.product(specimens(), (10, 300)):
            truth, rng = photons * (0.02 + scene), np.random.default_rng(1)
            plain = tv.restore(rng.poisson(light := blurred(truth, psf)), psf).image
            for phase in (3, -1.5, 0.7):
                result = tv.restore(
                    rng.poisson(scanned_both_ways(light, phase)), psf, scan_phase=True
                )
                ratios.append(error(result.image, truth) / error(plain, truth))
                misses.append((photons, abs((result.recipe.scan_phase or 0) - phase)))
        yield from spread_of(mode, ratios)
    for level in (10, 300):
        own = [miss for photons, miss in misses if photons == level]
        name, worst = f"Offset at {level} photons: median error", f"{max(own):.2f} at worst"
        yield Figure(name, np.median(own), "≤", 0.1, worst)


def channel_shift() -> Figures:
    for mode, psf in modes():
        ratios = []
        for (_, scene), photons in itertools.product(specimens(), (10, 300)):
            truth, rng = photons * (0.02 + scene), np.random.default_rng(1)
            plain = tv.restore(rng.poisson(light := blurred(truth, psf)), psf).image
            for distances in ((0.5, -0.5), (-2.3, 1.6)):
                raw = rng.poisson(moved(light, distances))
                result = tv.restore(raw, psf, channel_shift=distances).image
                ratios.append(error(result, truth) / error(plain, truth))
        yield from spread_of(mode, ratios)


def crosstalk() -> Figures:
    leak = np.array([[1, 0.25], [0.1, 1]])
    for (mode, psf), photons in itertools.product(modes(), ((100, 100), (30, 200))):
        ratios, joint = [], []
        for (_, first), (_, second) in itertools.permutations(specimens(), 2):
            dyes = np.reshape(photons, (2, 1, 1)) * (0.02 + np.array([first, second]))
            light, truth, rng = blurred(dyes, psf), 100 + 2 * dyes, np.random.default_rng(1)
            plain = error(tv.restore(recorded(light, rng), psf, axes="CYX").image, truth)
            raw = recorded(mixed(light, leak), rng)
            ratios += [
                *error(tv.restore(raw, psf, axes="CYX", crosstalk=leak).image, truth) / plain
            ]
            if psf is not None:
                joint += [*_joint_error(raw, leak, psf, truth) / plain]
        yield from spread_of(name := f"{mode}, dyes of {photons} photons", ratios)
        if joint:
            yield Figure(f"{name}: one joint problem", np.median(joint), detail=f"{max(joint):.2f}")


def _joint_error(raw: Array, leak: Array, psf: Array, truth: Array) -> Array:
    """With the true camera, and each dye's weight tuned on the truth."""
    errors, photons = [], np.maximum(raw - 100, 0) / 2
    for weights in itertools.product((0.006, 0.02, 0.06), repeat=2):
        blur = tv.CrossChannelPSF((leak / weights)[..., None, None] * 0.02 * psf)
        settings = {"noise": "poisson", "regularizer": "mhotv", "boundary": "reflect"}
        dyes = tv.restore(photons, blur, axes="CYX", weight=0.02, max_iter=150, **settings).image
        errors.append(error(100 + 2 * 0.02 * dyes / np.reshape(weights, (2, 1, 1)), truth))
    return min(errors, key=np.prod)


def bleaching() -> Figures:
    times = np.linspace(0, 1, 30)
    left = 0.3 * np.exp(-8 * times) + 0.7 * np.exp(-0.8 * times)
    for name, scene in specimens():
        light, rng = 100 * (0.02 + scene), np.random.default_rng(1)
        result = tv.restore(recorded(left[:, None, None] * light, rng), axes="TYX", bleaching=True)
        bright, dark = scene > np.quantile(scene, 0.9), scene <= np.quantile(scene, 0.3)
        heights = result.image[:, bright].mean(axis=1) - result.image[:, dark].mean(axis=1)
        drift = abs(heights / (2 * (light[bright].mean() - light[dark].mean())) - 1).max()
        yield Figure(f"{name}: worst frame's error in contrast, %", 100 * drift)


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    report({f.__name__: f for f in (skew, scan_phase, channel_shift, crosstalk, bleaching)})
