"""Random specimens of many kinds, free of noise."""

from functools import cache

import numpy as np
from PIL import Image, ImageDraw
from scipy import fft
from skimage import data

Array = np.ndarray
Random = np.random.Generator

SIDE = 256
_DRAWN = 2 * SIDE
_FY, _FX = np.meshgrid(fft.fftfreq(SIDE), fft.rfftfreq(SIDE), indexing="ij")
# None of these is in a benchmark.
_PHOTOGRAPHS = (
    "astronaut brick chelsea coffee coins gravel hubble_deep_field immunohistochemistry retina "
    "rocket"
)


def spread(rng: Random, low: float, high: float) -> float:
    """Evenly on a logarithmic scale."""
    return float(np.exp(rng.uniform(np.log(low), np.log(high))))


def _filtered(image: Array, response: Array) -> Array:
    return fft.irfft2(fft.rfft2(image.astype(np.float32)) * response.astype(np.float32))


def _gaussian(width: float) -> Array:
    return np.exp(-2 * (np.pi * width) ** 2 * (_FY**2 + _FX**2))


def field(rng: Random, grain: float) -> Array:
    """A Gaussian texture of unit variance, whose power falls for features under `grain` pixels."""
    turn, stretch = rng.uniform(0, np.pi), spread(rng, 1, 6) if rng.random() < 0.25 else 1
    along, across = _FY * np.cos(turn) + _FX * np.sin(turn), _FX * np.cos(turn) - _FY * np.sin(turn)
    radius = grain * np.hypot(along * stretch, across)
    power_law = (1 + (2 * radius) ** 2) ** -rng.uniform(0.4, 1.1)
    response = power_law if rng.random() < 0.7 else np.exp(-(radius**2))
    values = _filtered(rng.standard_normal((SIDE, SIDE), np.float32), response)
    return (values - values.mean()) / (values.std() + 1e-12)


def _canvas() -> tuple[Image.Image, ImageDraw.ImageDraw]:
    return (canvas := Image.new("F", (_DRAWN, _DRAWN))), ImageDraw.Draw(canvas)


def _finished(canvas: Image.Image, rng: Random) -> Array:
    drawn = np.asarray(canvas)
    return drawn[::2, ::2] if rng.random() < 0.2 else np.asarray(canvas.reduce(2))


def _spots(rng: Random) -> Array:
    count, image = round(spread(rng, 8, 6000)), np.zeros((SIDE, SIDE))
    image[*rng.integers(0, SIDE, (2, count))] = rng.lognormal(0, rng.uniform(0, 1), count)
    return _filtered(image, _gaussian(spread(rng, 0.55, 3)))


def _fibres(rng: Random) -> Array:
    canvas, pen = _canvas()
    steps, bend, width = round(spread(rng, 4, 100)), spread(rng, 0.02, 0.5), spread(rng, 1, 8)
    heading, scatter = rng.uniform(0, 7), spread(rng, 0.1, 20)
    for _ in range(round(spread(rng, 150, 8000) / steps) + 1):
        angles = rng.normal(heading, scatter) + np.cumsum(rng.normal(0, bend, steps))
        path = np.cumsum(5 * np.exp(1j * angles))
        path += complex(*rng.uniform(0, _DRAWN, 2)) - path.mean()
        pen.line(path.view(float).tolist(), rng.lognormal(0, 0.5), round(width * rng.uniform(1, 2)))
    return _finished(canvas, rng)


def _cells(rng: Random) -> Array:
    """Bodies, membranes or both, from a few large ones to a crowd that fills the field."""
    canvas, pen = _canvas()
    size, variety = spread(rng, 6, 160), rng.uniform(0.1, 0.8)
    inside, rim = [(1, 0), (1, 0), (0.2, 1), (0.7, 1)][rng.integers(4)]
    corners = np.linspace(0, 2 * np.pi, rng.choice([5, 7, 40, 40]), endpoint=False)
    for _ in range(min(round(spread(rng, 0.02, 1.5) * (_DRAWN / size) ** 2), 600) + 2):
        outline = np.cos(corners) + 1j * rng.uniform(0.4, 1) * np.sin(corners)
        outline *= size * rng.lognormal(0, variety) * np.exp(1j * rng.uniform(0, 7))
        points = (outline + complex(*rng.uniform(0, _DRAWN, 2))).view(float).tolist()
        brightness = rng.uniform(0.2, 1)
        pen.polygon(points, inside * brightness, brightness if rim else None)
    return _finished(canvas, rng)


def _clouds(rng: Random) -> Array:
    return np.exp(spread(rng, 0.1, 1.2) * field(rng, spread(rng, 6, 200)))


def _mesh(rng: Random) -> Array:
    return np.exp(-((field(rng, spread(rng, 15, 150)) / spread(rng, 0.05, 0.5)) ** 2))


def _lattice(rng: Random) -> Array:
    """Striations, or with two directions an array of dots."""
    y, x = np.indices((SIDE, SIDE))
    pitch, turn, image = spread(rng, 4, 40), rng.choice([0, rng.uniform(0, 7)]), 1.0
    bends = rng.choice([0, 3]) * _filtered(field(rng, 200), _gaussian(10))
    for angle in [turn, turn + np.pi / 2][: rng.integers(1, 3)]:
        phase = (y * np.cos(angle) + x * np.sin(angle) + bends) * 2 * np.pi / pitch
        image = image * np.exp(spread(rng, 0.3, pitch) * (np.cos(phase) - 1))
    return image


@cache
def _photograph(name: str) -> Image.Image:
    return Image.fromarray(getattr(data, name)()).convert("F")


def _photographed(rng: Random) -> Array:
    """Reduced, so that little of its own grain is left."""
    whole = _photograph(rng.choice(_PHOTOGRAPHS.split()))
    side = rng.uniform(0.75, 1) * min(whole.size)
    x, y = rng.uniform(0, np.subtract(whole.size, side))
    return np.asarray(whole.resize((SIDE, SIDE), box=(x, y, x + side, y + side)))


_KINDS = {_spots: 4, _fibres: 4, _cells: 6, _clouds: 2, _mesh: 1, _lattice: 0.4, _photographed: 2}


def _structure(rng: Random) -> Array:
    chances = np.array(list(_KINDS.values()))
    image = list(_KINDS)[rng.choice(len(_KINDS), p=chances / chances.sum())](rng)
    if rng.random() < 0.5:
        image = image * np.exp(spread(rng, 0.05, 0.7) * field(rng, spread(rng, 3, 100)))
    return image / (image.std() + 1e-9)


def _optics(rng: Random) -> Array:
    if rng.random() < 0.15:
        return np.ones(_FY.shape)
    width = spread(rng, 0.5, 3.5)
    reach = np.minimum(np.hypot(_FY, _FX) * width / 0.42, 1)
    airy = (np.arccos(reach) - reach * np.sqrt(1 - reach**2)) * 2 / np.pi
    haze = rng.choice([0, rng.uniform(0, 0.85)])
    focused = airy if rng.random() < 0.5 else _gaussian(width)
    return (1 - haze) * focused + haze * _gaussian(spread(rng, 3, 30))


def specimen(rng: Random) -> Array:
    """Light from 0 up, with a standard deviation of 1."""
    if rng.random() < 0.025:  # A texture with nothing else in view, which must be kept.
        image = _filtered(field(rng, spread(rng, 1, 10)), _gaussian(spread(rng, 0.7, 3)))
        return (image - image.min()) / image.std()
    image = sum(spread(rng, 0.2, 1) * _structure(rng) for _ in range(rng.integers(1, 4)))
    if rng.random() < 0.45:  # Only part of the field holds any.
        outline = _filtered(field(rng, 300), _gaussian(spread(rng, 3, 20)))
        inside = 1 + np.tanh((outline - np.quantile(outline, rng.uniform(0.1, 0.9))) * 10)
        image = (image + rng.choice([0, spread(rng, 0.3, 5)])) * inside
    image = np.maximum(_filtered(image, _optics(rng)), 0)
    return image / (image.std() + 1e-9)
