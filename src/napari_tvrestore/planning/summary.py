"""Saying in plain words what was found and chosen."""

from ..estimate.profile import NoiseProfile
from ..settings import Settings
from .survey import Survey

_REGULARIZERS = {"tv": "TV", "tv-aniso": "anisotropic TV", "isdtv": "ISDTV", "mhotv": "MHOTV"}
_NOISES = {"gaussian": "Gaussian", "poisson": "Poisson"}


def findings(survey: Survey, settings: Settings) -> str:
    profile = survey.profile
    if profile.impulses:
        found = "salt-and-pepper noise" if profile.extremes else "impulse noise"
    elif camera := profile.camera:
        found = (
            f"camera noise (gain {_figure(camera.gain)}, offset {_figure(camera.offset)}, "
            f"read noise {_figure(camera.read_noise)})"
        )
    elif profile.intercept:
        found = f"Gaussian noise (σ {_figure(profile.intercept**0.5)})"
    else:
        found = "no noise"
    if settings.defects and not profile.impulses and (count := survey.count(settings.defects)):
        kinds = "hot or dead" if settings.defects.ceiling is None else "hot, dead or saturated"
        found += f" and {'at least ' * (not survey.complete)}{count} {kinds} pixel"
        found += f"{'s' * (count > 1)}, left out"
    return found


def warning(profile: NoiseProfile) -> str | None:
    if not profile.correlation:
        return None
    return (
        f"The noise is correlated over about {2.355 * profile.correlation:.1f} pixels, as after "
        "filtering or interpolation. An automatic weight allows for that; raw data restore better."
    )


def sentences(groups: list[tuple[str, Settings]]) -> str:
    """From each group's findings and settings."""
    texts = [_sentence(*group) for group in groups]
    if len(set(texts)) == 1:
        return texts[0][0].upper() + texts[0][1:]
    return " ".join(f"Channel {number}: {text}" for number, text in enumerate(texts, 1))


def _sentence(found: str, settings: Settings) -> str:
    regularizer = _REGULARIZERS.get(settings.regularizer.name, settings.regularizer.name)
    text = f"found {found}; " * bool(found) + (
        "denoised" if settings.psf is None else "deconvolved"
    )
    noise = _NOISES.get(settings.noise.name, settings.noise.name)
    if noise not in found:
        text += f" for {noise} noise" if "salt" not in found or noise != "impulse" else ""
    text += f" with {regularizer} at weight {_figure(settings.weight)}"
    if settings.band_limit:
        widths = settings.band_limit[: 1 if len(set(settings.band_limit)) == 1 else None]
        text += f", band-limited to σ {' × '.join(f'{width:.2g}' for width in widths)} pixels"
    return text + "."


def _figure(value: float) -> str:
    return f"{value:.0f}" if 100 <= abs(value) < 1e6 else f"{value:.3g}"
