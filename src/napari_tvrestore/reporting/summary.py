"""Saying in plain words what was found and done."""

from collections.abc import Sequence

from ..corrections import Finding
from ..corrections.base import figure
from ..model.noise import Camera
from ..model.problem import UNBOUNDED
from ..model.regularizers import Regularizer
from ..noise.survey import Survey
from ..settings import Settings

_REGULARIZERS = {
    "tv": "TV",
    "tv-aniso": "anisotropic TV",
    "isdtv": "ISDTV",
    "mhotv": "MHOTV",
    "hessian-frobenius": "the Hessian's Frobenius norm",
    "hessian-nuclear": "the Hessian's nuclear norm",
    "hessian-spectral": "the Hessian's spectral norm",
    "goods-roughness": "Good's roughness",
}
_NOISES = {"gaussian": "Gaussian", "poisson": "Poisson"}
_NOTABLE = 0.15  # A correlation between neighbours.


def by_channel(texts: Sequence[str]) -> str:
    """One text for each group of channels, said once if they are all alike."""
    if len(set(texts)) == 1:
        return texts[0]
    return " ".join(f"Channel {number}: {text}" for number, text in enumerate(texts, 1) if text)


def regularizer_in_words(regularizer: Regularizer) -> str:
    return _REGULARIZERS.get(regularizer.name, regularizer.name)


def deeds(settings: Settings, findings: Sequence[Finding]) -> str:
    """What was done to one channel."""
    if settings.skip:
        return "Copied as it is."
    text = "Denoised" if settings.psf is None else "Deconvolved"
    text += f" for {_NOISES.get(settings.noise.name, settings.noise.name)} noise"
    if settings.solver.takes_weight:
        regularizer = regularizer_in_words(settings.regularizer)
        text += f" with {regularizer} at weight {figure(settings.weight)}"
    else:
        text += " by Richardson–Lucy"
    text += ", with the channels coupled" * settings.couple_channels
    if settings.bounds != UNBOUNDED:
        text += f", within {' to '.join(map(figure, settings.bounds))}"
    if settings.vary_psf:
        text += f", with {settings.vary_psf}"
    if settings.band_limit:
        widths = settings.band_limit[: 1 if len(set(settings.band_limit)) == 1 else None]
        text += f", band-limited to σ {' × '.join(f'{width:.3g}' for width in widths)} pixels"
    applied = [finding.text for finding in findings if finding.status == "applied"]
    return f"{text}." + f" Also {'; '.join(applied)}." * bool(applied)


def advice(findings: Sequence[Finding]) -> list[str]:
    """The sentences that a user may want to act on."""
    return [
        f"{finding.text}; to correct that, pass {finding.setting}={finding.value!r}."
        if finding.status == "suggested"
        else finding.text
        for finding in findings
        if finding.status != "applied"
    ]


def details(settings: Settings, findings: Sequence[Finding], survey: Survey) -> str:
    """Fitted values. They serve the model, and need not describe the camera."""
    parts = [f"Measured {_noise(survey)}."] if survey.was_read else []
    if isinstance(camera := settings.noise, Camera):
        names = ("gain", "offset", "read_noise", "pedestal")
        figures = [f"{name.replace('_', ' ')} {figure(getattr(camera, name))}" for name in names]
        parts.append(f"The noise model has {listed(figures)}; it is no calibration of the camera.")
    for finding in (finding for finding in findings if finding.evidence):
        figures = [f"{name} {figure(value)}" for name, value in finding.evidence]
        parts.append(f"Evidence for {finding.setting}: {', '.join(figures)}.")
    return " ".join(parts)


def listed(items: Sequence[str]) -> str:
    return " and ".join(filter(None, [", ".join(items[:-1]), *items[-1:]]))


def _noise(survey: Survey) -> str:
    profile = survey.profile
    if profile.impulses:
        return "salt-and-pepper noise" if profile.extremes else "impulse noise"
    if profile.curve is not None:
        low, high = (figure(pick(profile.curve.variances) ** 0.5) for pick in (min, max))
        found = f"noise of σ {low}" + f" to {high}" * (low != high)
    elif profile.camera:
        found = f"shot noise, of σ {figure(profile.level)} in the dim parts"
    else:
        found = f"Gaussian noise of σ {figure(profile.level)}" if profile.level else "no noise"
    pairs = zip(survey.plane_axes[::-1], profile.spectrum.neighbours[::-1], strict=False)
    along = [f"{value:.2f} along {axis}" for axis, value in pairs if abs(value) >= _NOTABLE]
    found += f", correlated by {listed(along)}" * bool(along)
    return found + ", with lone photons" * profile.photons
