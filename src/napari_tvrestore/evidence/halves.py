"""Two images with independent noise, from one exposure."""

import math
from collections.abc import Generator
from dataclasses import replace

import numpy as np
import scipy

from ..corrections.averaging import AveragedSurvey
from ..corrections.series import Series
from ..kernels.arrays import Array
from ..model.problem import fill_holes
from ..noise.profile import NoiseProfile, noise_profile
from ..noise.spectrum import WHITE
from ..planning import Plan
from ..stacks import Part, Stack, Window
from ..tiling import Piece
from .regions import as_zyx

_MANY_PHOTONS = 1e6
_FINEST = 0.35  # Cycles per pixel. Past this along both axes of a plane, optics pass only noise.
_MOST_FRAMES = 17


def halves(plan: Plan, part: Part) -> Array:
    """Shaped (2, channel, *space), with holes filled."""
    axes, rng = plan.stack.layout.space_axes, np.random.default_rng([0, *part.frame])
    values, trusted = plan.stack.read(part).values, _trusted(plan, part)
    pair = np.empty((2, *values.shape))
    for channel, (image, known) in enumerate(zip(values, trusted, strict=True)):
        noise = plan.noise_profile(channel)
        if len(values) > 1:  # Coupled channels share a profile, but each has noise of its own.
            noise = noise_profile(as_zyx(np.where(known, image, np.nan), axes)[np.newaxis])
        if noise.impulses or not (noise.gain or noise.intercept):
            cause = "impulse noise" if noise.impulses else "no noise"
            raise ValueError(f"The image has {cause}, so it has no independent halves to compare.")
        if not known.any():
            raise ValueError("The region has no trusted pixel to measure the resolution on.")
        drawn = split(as_zyx(fill_holes(image, known), axes), noise, rng)
        for half, own in zip(pair[:, channel], drawn, strict=True):
            as_zyx(half, axes)[...] = own
            half[...] = fill_holes(half, known)
    return pair


def averaged_halves(
    whole: Plan, channel: int, index: Window
) -> Generator[None, None, tuple[Array, Array]]:
    """The halves of the first frame, before and after each is averaged with its own neighbours.

    An averaged frame cannot be split, since its noise is uneven.
    """
    survey, strength = whole.surveys[channel], whole.settings[channel].couple_time
    assert isinstance(survey, AveragedSurvey)
    time = whole.stack.layout.axes.index("T")
    count = min(2 * math.ceil(strength) + 1, _MOST_FRAMES, whole.stack.layout.shape[time])
    raw_channels = tuple(own._replace(survey=survey.raw) for own in whole.channels)
    uncoupled = replace(whole, stack=survey.raw.stack, channels=raw_channels)
    index = (*index[:time], slice(0, count), *index[time + 1 :])
    plan = Piece(uncoupled, index, (0,) * len(survey.space)).plan
    layout, first = plan.stack.layout, plan.parts[0]
    movies = np.empty((2, *layout.shape), plan.stack.result_dtype)
    for part in plan.parts:
        for movie, half in zip(movies, halves(plan, part), strict=True):
            part.of(layout.arrange(movie))[...] = half
        yield
    raw = np.array([first.of(layout.arrange(movie)) for movie in movies])
    averaged, window = raw.copy(), tuple(slice(0, length) for length in layout.space)
    for movie, half in zip(movies, averaged, strict=True):
        for own, settings in enumerate(plan.settings):
            series = Series(Stack(movie, layout.axes, None), own, settings)
            series.average(half[own], first.frame, window, strength)
            yield
    return raw, averaged


def trusted_mask(plan: Plan) -> Array | None:
    """For an image of one part. Hot pixels are left out, since both halves would share them."""
    layout, (part,) = plan.stack.layout, plan.parts
    mask = np.empty(layout.shape, bool)
    part.of(layout.arrange(mask))[...] = _trusted(plan, part)
    return None if mask.all() else mask


def _trusted(plan: Plan, part: Part) -> Array:
    shape, trusted = (len(part.channels), *plan.stack.layout.space), plan.problem(part).trusted
    return np.ones(shape, bool) if trusted is None else trusted.reshape(shape)


def split(image: Array, noise: NoiseProfile, rng: np.random.Generator) -> tuple[Array, Array]:
    """Each half has the image's brightness and twice its variance, like half the exposure.

    Adding and subtracting new noise that is as strong as the image's own leaves two images
    whose noise is uncorrelated. For photons this is dealing each one to either half by the toss
    of a coin (Rieger and others, 2024), which never takes a dim pixel below zero.
    """
    variance = noise.variance(image.astype(float))
    if noise.spectrum is not WHITE:
        power = noise.spectrum.sampled(image.shape, "ZYX"[-image.ndim :])
        fresh = scipy.fft.idctn(rng.standard_normal(image.shape) * np.sqrt(power), norm="ortho")
        change = fresh * np.sqrt(variance)
    else:
        scale = _correction(image, float(variance.mean()))
        gain, variance = noise.gain * scale, variance * scale
        if gain > 0 and variance.max() < _MANY_PHOTONS * gain**2:
            photons = (variance / gain**2 + rng.random(image.shape)).astype(np.int64)
            change = gain * (2 * rng.binomial(photons, 0.5) - photons)
        else:
            change = rng.standard_normal(image.shape) * np.sqrt(variance)
    return image + change, image - change


def _correction(image: Array, variance: float) -> float:
    """The noise in the corners of the spectrum, over the `variance` that was estimated.

    Any noise that the estimate missed would be common to both halves, and pass for detail.
    """
    rows, columns = (round(2 * _FINEST * n) for n in image.shape[-2:])
    # The cosine transform does not take the border for an edge.
    spectrum = scipy.fft.dctn(image.astype(float), axes=(-2, -1), norm="ortho")
    corner = spectrum[..., rows:, columns:]
    if not variance or corner.size < 300:
        return 1.0
    return float(np.clip(np.mean(corner**2) / variance, 0.7, 1.5))
