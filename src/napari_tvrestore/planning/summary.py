"""Saying in plain words what was found and chosen."""

import numpy as np

from ..model.noise import Camera
from ..model.problem import UNBOUNDED
from ..settings import Settings

_REGULARIZERS = {"tv": "TV", "tv-aniso": "anisotropic TV", "isdtv": "ISDTV", "mhotv": "MHOTV"}
_NOISES = {"gaussian": "Gaussian", "poisson": "Poisson"}


def sentences(groups: list[tuple[str, Settings, str]]) -> str:
    """From each group's findings, settings and doubts."""
    texts = [f"{_sentence(found, own)} {doubts}".strip() for found, own, doubts in groups]
    if len(set(texts)) == 1:
        return texts[0][0].upper() + texts[0][1:]
    return " ".join(f"Channel {number}: {text}" for number, text in enumerate(texts, 1))


def described(camera: Camera) -> str:
    names = ("gain", "offset", "read_noise", "pedestal")
    figures = [f"{name.replace('_', ' ')} {figure(getattr(camera, name))}" for name in names]
    return f"camera noise ({', '.join(figures)})"


def figure(value: float) -> str:
    return f"{value:.0f}" if 100 <= abs(value) < 1e6 else f"{value:.3g}"


def _corrections(settings: Settings) -> str:
    applied = {
        "the dark frame": settings.dark is not None,
        "the flat field": settings.flat is not None,
        "an uneven background": isinstance(settings.background, np.ndarray),
        "lamp flicker": settings.flicker,
        f"bleaching of {settings.bleaching or 0:.1%}": settings.bleaching,
    }
    *others, last = [name for name, used in applied.items() if used] or [""]
    return f"{', '.join(others)} and {last}" if others else last


def _sentence(found: str, settings: Settings) -> str:
    if settings.skip:
        return "copied as it is."
    regularizer = _REGULARIZERS.get(settings.regularizer.name, settings.regularizer.name)
    text = f"found {found}; " * bool(found)
    text += f"corrected for {listed}; " if (listed := _corrections(settings)) else ""
    if frames := settings.couple_time:
        text += f"averaged over up to {figure(2 * frames + 1)} frames where they agree; "
    text += "denoised" if settings.psf is None else "deconvolved"
    noise = f"{_NOISES.get(settings.noise.name, settings.noise.name)} noise"
    if isinstance(settings.noise, Camera):
        noise = described(settings.noise)
    if noise not in found.replace("salt-and-pepper", "impulse"):
        text += f" for {noise}"
    if settings.solver.takes_weight:
        text += f" with {regularizer} at weight {figure(settings.weight)}"
    else:
        text += " by Richardson–Lucy"
    text += ", with the channels coupled" * settings.couple_channels
    if settings.background is not None:
        text += f", above a background of {figure(float(np.mean(settings.background)))}"
    if settings.bounds != UNBOUNDED:
        text += f", within {' to '.join(map(figure, settings.bounds))}"
    if settings.vary_psf:
        text += f", with {settings.vary_psf}"
    if settings.aperture:
        text += f", at {settings.aperture:.0%} of the nominal aperture"
    if settings.band_limit:
        widths = settings.band_limit[: 1 if len(set(settings.band_limit)) == 1 else None]
        text += f", band-limited to σ {' × '.join(f'{width:.3g}' for width in widths)} pixels"
    if settings.refinement:
        text += f", and refined at strength {figure(settings.refinement)}"
    return text + "."
