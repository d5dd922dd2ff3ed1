"""Saying in plain words what was found and chosen."""

from ..model.noise import Camera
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


def _sentence(found: str, settings: Settings) -> str:
    regularizer = _REGULARIZERS.get(settings.regularizer.name, settings.regularizer.name)
    text = f"found {found}; " * bool(found) + (
        "denoised" if settings.psf is None else "deconvolved"
    )
    noise = f"{_NOISES.get(settings.noise.name, settings.noise.name)} noise"
    if isinstance(settings.noise, Camera):
        noise = described(settings.noise)
    if noise not in found.replace("salt-and-pepper", "impulse"):
        text += f" for {noise}"
    text += f" with {regularizer} at weight {figure(settings.weight)}"
    if settings.band_limit:
        widths = settings.band_limit[: 1 if len(set(settings.band_limit)) == 1 else None]
        text += f", band-limited to σ {' × '.join(f'{width:.3g}' for width in widths)} pixels"
    if settings.refinement:
        text += f", and refined at strength {figure(settings.refinement)}"
    return text + "."
