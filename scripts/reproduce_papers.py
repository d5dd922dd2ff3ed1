"""Repeat the five papers' experiments, and print our figures beside theirs.

    python scripts/reproduce_papers.py FOLDER [PAPER ...]

FOLDER holds the standard test images cameraman256.png and boat512.png. PAPER is any of ftvd,
mhotv, tvis, irn and bregman; all by default.
"""

import argparse
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from scipy import ndimage
from skimage import color, data, io

import napari_tvrestore as tv
from napari_tvrestore.model.psf import stack_kernels

Array = np.ndarray


class Row(NamedTuple):
    experiment: str
    paper: str
    ours: str
    passed: bool | None = None  # None where there is nothing to hold it to.


def snr(truth: Array, image: Array) -> float:
    return 10 * np.log10(truth.var() / np.mean((truth - image) ** 2))


def psnr(truth: Array, image: Array) -> float:
    return 10 * np.log10(truth.max() ** 2 / np.mean((truth - image) ** 2))


def with_impulses(image: Array, share: float, kind: str, seed: int = 0) -> Array:
    rng = np.random.default_rng(seed)
    values = rng.random(image.shape)
    values = values.round() if kind == "salt-and-pepper" else values
    return np.where(rng.random(image.shape) < share, values, image)


def with_noise(image: Array, sigma: float) -> Array:
    return image + np.random.default_rng(0).normal(0, sigma, image.shape)


def ftvd(folder: Path) -> Iterator[Row]:
    truth = io.imread(folder / "cameraman256.png") / 255
    blurs = {
        "Gaussian 7×7": tv.psf.gaussian((5, 5), (7, 7)),
        "Gaussian 15×15": tv.psf.gaussian((9, 9), (15, 15)),
        "Disk 7": tv.psf.disk(7),
    }
    rows = [
        ("Gaussian 7×7", 0.4, "salt-and-pepper", "tv-aniso", 36, 14.81),
        ("Gaussian 7×7", 0.6, "salt-and-pepper", "tv-aniso", 10, 11.62),
        ("Gaussian 7×7", 0.8, "salt-and-pepper", "tv-aniso", 2, 8.09),
        ("Gaussian 15×15", 0.6, "salt-and-pepper", "tv", 10, 10.38),
        ("Disk 7", 0.25, "random-valued", "tv", 150, 18.17),
        ("Disk 7", 0.4, "random-valued", "tv", 45, 14.00),
        ("Disk 7", 0.55, "random-valued", "tv", 10, 9.33),
    ]

    def mean_snr(blur: str, share: float, kind: str, seeds: int = 3, **options: Any) -> float:
        blurred = ndimage.convolve(truth, blurs[blur], mode="wrap")
        images = [with_impulses(blurred, share, kind, seed) for seed in range(seeds)]
        options |= {"psf": blurs[blur], "noise": "impulse", "boundary": "periodic"}
        return np.mean([snr(truth, tv.restore(image, **options).image) for image in images])

    for blur, share, kind, regularizer, mu, paper in rows:
        ours = mean_snr(blur, share, kind, regularizer=regularizer, weight=1 / mu, solver="ftvd")
        name = f"{blur}, {share:.0%} {kind}, μ = {mu}"
        yield Row(name, f"{paper:.2f} dB", f"{ours:.2f} dB", ours >= paper - 0.5)
        if ours < paper - 0.5:
            options = {"regularizer": regularizer, "weight": 1 / mu}
            exact = mean_snr(blur, share, kind, tol=2e-5, **options)
            yield Row("… at the exact minimiser", "", f"{exact:.2f} dB")
            many = mean_snr(blur, share, kind, seeds=20, solver="ftvd", **options)
            yield Row("… over 20 seeds", "", f"{many:.2f} dB")
    for (blur, share, kind, *_), target in zip(rows, (22, 18, 13), strict=False):
        ours = mean_snr(blur, share, kind, weight=1 / 2000, solver=tv.FTVd(two_phase=kind))
        yield Row(
            f"Two-phase, {share:.0%} {kind}, μ = 2000", "none", f"{ours:.2f} dB", ours >= target
        )
    yield from ftvd_across_channels()


def ftvd_across_channels() -> Iterator[Row]:
    """The paper's rose is not at hand, so its figures are only a guide."""
    truth = np.moveaxis(data.chelsea()[:, 100:350], -1, 0) / 255
    shapes = [tv.psf.box((9, 9)), tv.psf.gaussian((5, 5), (11, 11)), tv.psf.motion(21, 135)]
    mixing = np.array([[0.8, 0.1, 0.1], [0.15, 0.7, 0.15], [0.2, 0.2, 0.6]])
    psf = tv.CrossChannelPSF(mixing[..., None, None] * stack_kernels(shapes)[:, None])
    mixed = np.tensordot(mixing, truth, 1)
    blurred = np.array(
        [ndimage.convolve(c, s, mode="wrap") for c, s in zip(mixed, shapes, strict=True)]
    )
    yield Row(
        "Colour, blur alone (the paper's rose; our cat)", "8.15 dB", f"{snr(truth, blurred):.2f} dB"
    )
    options = {"axes": "CYX", "couple_channels": True, "noise": "impulse", "boundary": "periodic"}
    for share, mu, paper in ((0.4, 8, 16.43), (0.5, 4, 14.36), (0.6, 2, 10.56)):
        image = with_impulses(blurred, share, "random-valued")
        ours = snr(truth, tv.restore(image, psf, weight=1 / mu, solver="ftvd", **options).image)
        name = f"Colour, {share:.0%} random-valued, μ = {mu}"
        yield Row(name, f"{paper:.2f} dB", f"{ours:.2f} dB", ours > snr(truth, blurred))


def mhotv(folder: Path) -> Iterator[Row]:
    truth = io.imread(folder / "boat512.png") / 255
    table = {
        "tv": (26.83, 29.12, 26.97, 29.35),
        "hessian-spectral": (26.91, 29.11, 27.00, 29.30),
        "hessian-frobenius": (27.01, 29.27, 27.12, 29.47),
        "hessian-nuclear": (27.07, 29.34, 27.19, 29.57),
        "isdtv": (26.98, 29.23, 27.09, 29.43),
        "mhotv": (27.15, 29.46, 27.27, 29.67),
    }
    blurs = {"Gaussian": tv.psf.gaussian((6, 6), (9, 9)), "Uniform": tv.psf.box((9, 9))}
    columns = [(blur, bsnr) for blur in blurs for bsnr in (20, 30)]
    for regularizer, figures in table.items():
        for (blur, bsnr), paper in zip(columns, figures, strict=True):
            blurred = ndimage.convolve(truth, blurs[blur])
            image = with_noise(blurred, blurred.std() * 10 ** (-bsnr / 20))
            options = {"psf": blurs[blur], "regularizer": regularizer, "boundary": "reflect"}
            weight = best_weight(truth, image, {20: 7e-4, 30: 1.4e-4}[bsnr], **options)
            result = tv.restore(image, weight=weight, bounds=(0, 1), solver="mfista", **options)
            ours, name = psnr(truth, result.image), f"{regularizer}, {blur}, BSNR {bsnr}"
            yield Row(name, f"{paper:.2f} dB", f"{ours:.2f} dB", abs(ours - paper) <= 0.15)


def best_weight(truth: Array, image: Array, guess: float, **options: Any) -> float:
    """By the truth, as in the paper: the top of a parabola through three quick solves."""
    logs = np.log(guess) + np.array([-0.5, 0, 0.5])
    results = (tv.restore(image, weight=np.exp(x), tol=3e-3, **options) for x in logs)
    a, b, _ = np.polyfit(logs, [psnr(truth, result.image) for result in results], 2)
    return float(np.exp(-b / (2 * a)))


def tvis(folder: Path) -> Iterator[Row]:
    """The paper's glomerulus is not at hand; a stained tissue section stands in for it."""
    psf = tv.psf.gaussian((0.8, 0.8))
    options = {"psf": psf, "weight": 0.024, "boundary": "periodic"}
    scenes = {
        "Tissue": color.rgb2gray(data.immunohistochemistry()),
        "Cameraman": io.imread(folder / "cameraman256.png") / 255,
    }
    for name, truth in scenes.items():
        image = with_noise(ndimage.convolve(truth, psf, mode="wrap"), 0.06)
        isotropic = tv.restore(image, solver=tv.IRN.lagged_diffusivity(), tol=3e-4, **options)
        ours = tv.restore(image, solver="tvis", tol=5e-4, **options).image
        misfit = np.sum((ndimage.convolve(ours, psf, mode="wrap") - image) ** 2) / 2
        variation = np.hypot(*(np.roll(ours, -1, axis) - ours for axis in (0, 1))).sum()
        excess = (misfit + options["weight"] * variation) / isotropic.history[-1].objective - 1
        yield Row(
            f"{name}, L = 3: isotropic objective over its minimum",
            "none",
            f"{excess:.2%}",
            excess < 0.005,
        )
        error = np.linalg.norm(ours - isotropic.image) / np.linalg.norm(isotropic.image)
        yield Row(
            f"{name}, L = 3: distance to isotropic TV", "under 0.5%", f"{error:.2%}", error < 0.005
        )
        loss = psnr(truth, ours) - psnr(truth, isotropic.image)
        yield Row(
            f"{name}, L = 3: change in PSNR", "under 0.1 dB", f"{loss:+.2f} dB", abs(loss) < 0.1
        )
    options |= {"regularizer": "tv-aniso"}
    minimum = tv.restore(image, tol=1e-5, **options).history[-1].objective
    printed = tv.TVIS(step="printed", acceleration="none")
    for name, solver, iterations in (("As printed", printed, 10_000), ("Our default", "tvis", 100)):
        result = tv.restore(image, solver=solver, tol=0, max_iter=iterations, **options)
        excess = f"{result.history[-1].objective / minimum - 1:.2%} above the minimum"
        yield Row(f"{name}, {iterations} iterations", "converges", excess)
    large = ndimage.convolve(ndimage.zoom(truth, 8, order=1), psf, mode="wrap")
    counts = [
        tv.restore(f, solver="tvis", **options).iterations for f in (image, with_noise(large, 0.06))
    ]
    yield Row(
        "Default iterations, 256² and 2048²",
        "none",
        "{} and {}".format(*counts),
        counts[1] <= 1.5 * counts[0],
    )


def irn(folder: Path) -> Iterator[Row]:
    truth = io.imread(folder / "boat512.png") / 255
    image = with_impulses(truth, 0.1, "salt-and-pepper")

    def cost_and_quality(**options: Any) -> tuple[int, float]:
        """The paper's five reweightings after the first solve, with its plain CG."""
        solver = tv.IRN(precondition=False, max_cg=5000, gradient_threshold=0.01, **options)
        result = tv.restore(image, noise="impulse", weight=1.25, solver=solver, tol=0, max_iter=6)
        return sum(record.inner for record in result.history), snr(truth, result.image)

    fixed = {"cg_policy": "fixed", "thresholds": "fixed"}
    text = "{} CG steps, {:.2f} dB".format
    for flat in ("zero", "clamp"):
        general = cost_and_quality(substitution=False, cg_tol=1e-6, flat=flat, **fixed)
        substituted = cost_and_quality(flat=flat, **fixed)
        weights = "Weights (12)" if flat == "zero" else "Clamped weights"
        saved = substituted[0] < general[0] / 2.5 if flat == "zero" else None
        yield Row(
            f"{weights}: general algorithm to 10⁻⁶", "119 s" * (flat == "zero"), text(*general)
        )
        yield Row(
            f"{weights}: substitution to 10⁻⁵",
            "4.1 s" * (flat == "zero"),
            text(*substituted),
            saved,
        )
    for name, paper, options in (
        ("Scheduled tolerance", "as good", {"cg_policy": "scheduled", "thresholds": "fixed"}),
        ("Inexact Newton", "as good", {"thresholds": "fixed"}),
        ("Inexact Newton and histogram thresholds", "as good, and faster", {}),
    ):
        steps, quality = cost_and_quality(**options)
        yield Row(name, paper, text(steps, quality), quality > substituted[1] - 0.2)


def bregman(folder: Path) -> Iterator[Row]:
    radius, weight = 32, 2
    distance = np.hypot(*np.mgrid[-128:128, -128:128] + 0.5)
    disk = np.clip(radius + 0.5 - distance, 0, 1)
    steps = tv.restore(disk, weight=weight, solver="bregman", tol=0, max_iter=2).iterates
    for number, expected in enumerate((1 - 2 * weight / radius, 1)):
        ours = steps[number][distance < radius - 4].mean()
        name = f"Height of a unit disk after step {number + 1}"
        yield Row(name, f"{expected:.3f}", f"{ours:.3f}", abs(ours - expected) < 0.01)

    truth, sigma = io.imread(folder / "cameraman256.png").astype(float), 20
    image, solver = with_noise(truth, sigma), tv.Bregman(sigma=sigma)
    results = [tv.restore(image, weight=1 / (2 * lam), solver=solver) for lam in (0.004, 0.002)]
    residuals = [np.sqrt(np.mean((step - image) ** 2)) for step in results[1].iterates]
    listed = ", ".join(f"{residual:.1f}" for residual in residuals)
    yield Row("Residual by step, σ = 20", "falls", listed, bool(np.all(np.diff(residuals) < 0)))
    counts = [result.iterations for result in results]
    yield Row(
        "Steps at λ = 0.004 and 0.002",
        "3 and 5",
        "{} and {}".format(*counts),
        counts[1] > counts[0],
    )
    for name in ("cameraman256", "boat512"):
        truth = io.imread(folder / f"{name}.png").astype(float)
        image = with_noise(truth, sigma)
        iterated = tv.restore(image, weight=1 / (2 * 0.002), solver=solver).image
        constrained = tv.restore(image, weight=tv.Discrepancy(sigma)).image
        gain = psnr(truth, iterated) - psnr(truth, constrained)
        yield Row(f"Gain over constrained ROF, {name}", "visible", f"{gain:+.2f} dB", gain > 0)


PAPERS: dict[str, Callable[[Path], Iterator[Row]]] = {
    experiment.__name__: experiment for experiment in (ftvd, mhotv, tvis, irn, bregman)
}


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawTextHelpFormatter
    )
    parser.add_argument("folder", type=Path)
    parser.add_argument("papers", nargs="*", default=list(PAPERS))
    options = parser.parse_args()
    if unknown := set(options.papers) - set(PAPERS):
        parser.error(f"no such paper: {', '.join(unknown)}")
    for name in ("cameraman256.png", "boat512.png"):
        if not (options.folder / name).is_file():
            parser.error(f"{options.folder} does not hold {name}")
    for paper in options.papers:
        print(f"\n### {paper}\n\n| Experiment | Paper | Ours | Check |\n|---|---|---|---|")
        for row in PAPERS[paper](options.folder):
            verdict = "" if row.passed is None else "met" if row.passed else "**missed**"
            print(f"| {row.experiment} | {row.paper} | {row.ours} | {verdict} |", flush=True)


if __name__ == "__main__":
    main()
