"""Does one click do harm, and does the verdict know?

    python benchmarks/harm.py [lookalikes] [artefacts] [light] [turned] [cropped] [verdicts] [cost]

Real images are read from the folder in TVRESTORE_DATA. SEED draws other specimens. Exits with 1 if
a target is missed.
"""

import os
import warnings
from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial

import numpy as np
from lookalikes import ARTEFACTS, SIDE, SPECIMENS, Array
from real_images import RealImage, deconvolved, denoised, ordinary
from report import Figure, Figures, best_times, report
from scenes import OFFSET, SCENES, in_counts, noisy
from scipy import signal

import napari_tvrestore as tv

SEED = int(os.environ.get("SEED", 0))
PHOTONS = (5, 50, 500, 5000)
ALL_OFF = dict.fromkeys(("padding", "stripes", "defects", "clipping"), False)


def rms(difference: Array) -> float:
    return float(np.sqrt(np.mean(np.square(difference, dtype=float))))


def exposures(name: str) -> Iterator[tuple[Array, Array]]:
    """The truth and the raw image, at each light level."""
    for photons in PHOTONS:
        rng = np.random.default_rng([SEED, photons, *name.encode()])
        scene = SPECIMENS[name](rng)
        truth = in_counts(scene / scene.max(), photons)
        yield truth, noisy(truth, "camera", photons, rng)


def lookalikes() -> Figures:
    """Specimens that resemble an artefact, and have none."""
    for name in SPECIMENS:
        errors = np.array(
            [
                [rms(u - truth) for u in (tv.restore(f).image, f, tv.restore(f, **ALL_OFF).image)]
                for truth, f in exposures(name)
            ]
        )
        yield Figure(f"{name}: error over the input's", max(errors[:, 0] / errors[:, 1]), "≤", 1)
        yield Figure("… and over all corrections off", max(errors[:, 0] / errors[:, 2]), "≤", 1.15)


def artefacts() -> Figures:
    """The share of the error from each artefact that one click leaves, over all corrections off."""
    for name, spoil in ARTEFACTS.items():
        shares = []
        for number, scene in enumerate(SCENES.values()):
            rng = np.random.default_rng([SEED, number, *name.encode()])
            truth = in_counts(scene((SIDE, SIDE), rng), 100)
            raw = noisy(truth, "camera", 100, rng)
            spoiled = spoil(raw, rms(raw - truth), OFFSET, rng)
            results = tv.restore(raw), tv.restore(spoiled), tv.restore(spoiled, **ALL_OFF)
            clean, ours, off = (np.var(result.image - truth) for result in results)
            shares.append((ours - clean) / (off - clean))
        detail = " ".join(f"{share:.2f}" for share in shares)
        yield Figure(name, float(np.median(shares)), "≤", 0.5, detail)


def light() -> Figures:
    """The largest error in the light that is kept."""
    rng, errors = np.random.default_rng(SEED), []
    for peak, dark in [(2, 0.1), (2, 0.3), (5, 0.5), (20, 0.5)] * 3:
        photons = rng.poisson(dark + peak * SCENES["spots"]((160, 160), rng))
        raw = rng.normal(500 + rng.gamma(photons, 60), 12).round()
        errors.append(abs((tv.restore(raw).image.mean() - 500) / (raw.mean() - 500) - 1))
    yield Figure("dim EMCCD frames", max(errors), "≤", 0.03)
    optics, voxel, cell = tv.psf.Optics(1.2, 520), (0.2, 0.1, 0.1), np.zeros((20, 64, 64))
    cell[7:14, 22:42, 22:42] = 3000 * (rng.random((7, 20, 20)) < 0.05)
    seen = signal.fftconvolve(cell, optics.sample("ZYX", voxel, cell.shape), "same")
    for name, glows in ("fading", (60, 44, 28, 12)), ("rising", (12, 28, 44, 60)):
        movie = noisy(np.array([OFFSET + 2 * (seen + glow) for glow in glows]), "camera", 0, rng)
        frames = tv.restore(movie, optics, spacing=voxel, axes="TZYX").image
        sums = np.array([(frame - np.median(frame))[5:16, 18:46, 18:46].sum() for frame in frames])
        yield Figure(f"a steady cell in a {name} glow", np.ptp(sums) / sums.mean(), "≤", 0.1)


def _differences(
    changes: Callable[[RealImage], list[Callable[[Array], Array]]],
) -> dict[str, float]:
    """Between changing the result and restoring the changed image, over the result's spread."""
    worst = {}
    for case in (*denoised(), *deconvolved()):
        result = tv.restore(case.pixels, **case.arguments).image
        others = (
            rms(tv.restore(change(case.pixels), **case.arguments).image - change(result))
            for change in changes(case)
        )
        worst[case.name] = max(others) / (result.std() or 1)
    return worst


def _summed_up(worst: dict[str, float], most: float | None, typical: float | None) -> Figures:
    if not worst:
        print("Skipped: TVRESTORE_DATA holds no images.")
        return
    leaders = ", ".join(f"{n} {worst[n]:.2f}" for n in sorted(worst, key=worst.get)[:-7:-1])
    yield Figure(f"the worst of {len(worst)}", max(worst.values()), "≤", most, leaders)
    yield Figure("the median", float(np.median(list(worst.values()))), "≤", typical)


def turned() -> Figures:
    def turns(case: RealImage) -> list[Callable[[Array], Array]]:
        y, x = map(case.arguments["axes"].index, "YX")
        return [partial(np.flip, axis=x), partial(np.flip, axis=y), lambda a: a.swapaxes(y, x)]

    return _summed_up(_differences(turns), 0.1, 0.02)


def cropped() -> Figures:
    def crop(case: RealImage) -> list[Callable[[Array], Array]]:
        return [partial(np.delete, obj=range(4), axis=case.arguments["axes"].index("X"))]

    return _summed_up(_differences(crop), None, None)


def _spoiled(case: RealImage) -> Iterator[tuple[str, tv.Result]]:
    sound = tv.restore(case.pixels, **case.arguments)
    yield "one click", sound
    recipe = {**sound.recipe, "max_iter": 150}
    strong = tv.restore(case.pixels, **recipe | {"weight": 100 * sound.weight})
    if rms(strong.image - sound.image) > 0.25 * sound.image.std():
        yield "far too strong", strong
    floor = float(np.median(sound.image) + sound.image.std() / 2)
    yield "a floor above the data", tv.restore(case.pixels, **recipe | {"bounds": (floor, None)})
    if optics := case.arguments.get("psf"):
        wide = replace(optics, na=optics.na / 2.5)
        yield "a much too wide PSF", tv.restore(case.pixels, **case.arguments | {"psf": wide})


def verdicts() -> Figures:
    """Each figure is the share that is called good."""
    found: dict[str, dict[str, str]] = {}
    for case in (*denoised(), *deconvolved()):
        for kind, result in _spoiled(case):
            found.setdefault(kind, {})[case.name] = result.verdict
    for name in list(SPECIMENS)[:6]:
        for photons, (truth, raw) in zip(PHOTONS, exposures(name), strict=True):
            found.setdefault("one click, look-alikes", {})[f"{name} {photons}"] = (
                sound := tv.restore(raw)
            ).verdict
            result = tv.restore(raw, **{**sound.recipe, "stripes": "both"})
            if rms(result.image - truth) > 2 * rms(sound.image - truth):
                found.setdefault("a specimen destriped", {})[f"{name} {photons}"] = result.verdict
    names = [case.name for case in ordinary()]
    found |= {"one click, ordinary": {n: found["one click"][n] for n in names}} if names else {}
    for kind, words in found.items():
        is_sound = kind.startswith("one click")
        wrong = ", ".join(name for name, word in words.items() if (word == "good") != is_sound)
        share = float(np.mean([word == "good" for word in words.values()]))
        target = ("≥", 0.9) if is_sound else ("≤", 0)
        yield Figure(f"{kind} ({len(words)})", share, *target, wrong)


def cost() -> Figures:
    """The check's time over that of the rest of an automatic run."""
    shares = {}
    for case in (*ordinary(), *deconvolved()):
        run = partial(tv.restore, case.pixels, **case.arguments)
        replay = tv.restore(case.pixels, **run().recipe)
        whole, check = best_times(run, lambda r=replay: replace(r).verdict, rounds=2)
        shares[case.name] = check / (whole - check)
    yield from _summed_up(shares, 0.1, None)


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    parts = lookalikes, artefacts, light, turned, cropped, verdicts, cost
    report({part.__name__: part for part in parts})
