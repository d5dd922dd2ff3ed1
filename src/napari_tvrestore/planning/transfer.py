"""A recipe on another image than its own: the method stays, and the measurements are made again."""

import math
import zlib
from collections.abc import Collection
from dataclasses import astuple, is_dataclass, replace
from typing import Any

import numpy as np

from ..corrections import Finding, Subject
from ..corrections.base import figure
from ..corrections.light import contrast_in, frames_of
from ..corrections.noise_model import SAME_UNITS
from ..masks.padding import Padding
from ..model.noise import Camera, Noise, Photons
from ..model.regularizers import GOODS_ROUGHNESS
from ..noise.contrast import Contrast
from ..noise.survey import Survey
from ..reporting.summary import listed
from ..sampling.fingerprint import fingerprint
from ..settings import AUTO, Settings, limits
from ..settings.measurements import ANOTHER, KNOWN_CAMERA, UNRECORDED, Measurements
from ..stacks import Stack
from .call import Call
from .psfs import model_of

DIRECTION = "z_direction"
# The settings that describe an image rather than a method, and what a user calls them.
MEASURED = {
    "background": "the background",
    "noise": "the offset",
    "padding": "padding",
    "defects": "bad pixels",
    "clipping": "clipping",
    "settling": "",
    "rician": "the noise floor",
    "scan_phase": "the scan's phase",
    "crosstalk": "",
    "time_bleaching": "the bleaching",
}
_FLOORS = ("background", "noise")
_CARRIED = (*_FLOORS, "crosstalk")  # They start from their earlier values.
_LEAST = 0.5  # Of the strength that the noise alone calls for, so that an empty well is denoised.


def for_this_image(call: Call) -> Call:
    """With all left open that was measured on another image. Its bare name is then in `found`."""
    settings = list(call.settings)
    for group in call.groups:
        own = settings[group.start]
        if (record := own.measurements) is None or record == KNOWN_CAMERA or own.skip:
            continue
        if record.image == UNRECORDED:
            record = _guessed(call, group)
        elif record.image != fingerprint(call.stack, group):
            names = _unchanged(record, own, model_of(call.given_psf, group.start))
            record = replace(record, image=ANOTHER, found=names)
        opened = {n: AUTO for n in MEASURED if n not in _CARRIED and record and n in record.found}
        settings[group.start : group.stop] = [replace(own, measurements=record, **opened)] * len(
            group
        )
    return replace(call, settings=tuple(settings))


def is_foreign(settings: Settings) -> bool:
    return settings.measurements is not None and settings.measurements.image == ANOTHER


def _guessed(call: Call, group: range) -> Measurements | None:
    """An estimated floor never lies above its own image, so one that does is from another."""
    own = call.settings[group.start]
    assert own.measurements is not None
    settled = replace(own, padding=own.padding if isinstance(own.padding, Padding) else None)
    frames = frames_of(Subject(own, settled, Survey(call.stack, group), call.stack, None))
    if own.dark is not None or own.flat is not None or not math.isfinite(floor := limits(own)[0]):
        return None
    is_above = floor > own.bounds[0] and frames.darkness(frames.reference).contradicts(floor)
    is_estimate = ("background" if floor == own.background else "noise") in own.measurements.found
    return replace(own.measurements, image=ANOTHER) if is_above and is_estimate else None


def _unchanged(record: Measurements, settings: Settings, model: Any) -> tuple[str, ...]:
    names = (*MEASURED, DIRECTION)
    return tuple(n for n in names if {n, _stamp(n, settings, model)} & {*record.found})


def _stamp(name: str, settings: Settings, model: Any) -> str:
    if name == DIRECTION:
        return f"{name}:{getattr(model, name, None)}".lower()
    value = getattr(settings, name)
    value = getattr(value, "matrix", value)  # Images that are treated alike pool their offsets.
    floors = (settings.baseline,) * (name in _FLOORS)
    return f"{name}:{zlib.crc32(np.array(_numbers((value, *floors)), '<f8').tobytes()):08x}"


def _numbers(value: Any) -> list[float]:
    """The same after a recipe was saved and loaded."""
    if is_dataclass(value) and not isinstance(value, type):
        value = astuple(value)
    if isinstance(value, tuple):
        return [number for part in value for number in _numbers(part)]
    return [float(value) + 0 if isinstance(value, int | float | np.number) else math.inf]


def recorded(subject: Subject, sought: Collection[str], raw: Stack) -> Measurements | None:
    """For the recipe of this image, once all else is settled."""
    wanted, settings, earlier = subject.wanted, subject.settings, subject.wanted.measurements
    earlier = None if earlier == KNOWN_CAMERA else earlier
    kept = _unchanged(earlier, wanted, subject.model) if earlier else ()
    names = [name for name in (*MEASURED, DIRECTION) if name in (*sought, *kept)]
    found = tuple(_stamp(name, settings, subject.model) for name in names)
    is_given = isinstance(wanted.weight, float)
    if earlier and not is_foreign(wanted):
        record = replace(earlier, found=found)
        return record if is_given else replace(record, strength=1.0, refining=1.0)
    image = fingerprint(raw, subject.survey.channels)
    if (now := contrast_in(subject)) is None:
        return Measurements(image, found)
    factors = _factors(wanted, settings.noise, now) if earlier and is_given else (1.0, 1.0)
    return Measurements(image, found, *now, *factors)


def _factors(recipe: Settings, noise: Noise, now: Contrast) -> tuple[float, float]:
    """On the weight and the refinement, which take about the same height off any object.

    So they follow the contrast. But they never grow faster than the noise, or one bright speck
    would have the specimen smoothed away.
    """
    then = recipe.measurements
    assert then is not None
    if not (then.contrast and then.noise and now.noise and then.bright is not None):
        return then.strength, then.refining
    noisier = now.noise / then.noise
    scale = min(max(now.contrast / then.contrast, _LEAST * noisier), max(noisier, 1))
    strength = then.strength * equivalent(recipe, then.bright, noise, now.bright, scale)
    refining = then.refining * min(scale / noisier, 1) ** 2  # Its filter follows the noise's power.
    return float(f"{strength:.4g}"), float(f"{refining:.4g}")


def equivalent(recipe: Settings, was: float, noise: Noise, bright: float, scale: float) -> float:
    """The factor on the weight that treats detail `scale` times as high alike.

    That detail lay at the intensity `was`, and now lies at `bright` under this `noise` model.
    """
    if recipe.regularizer == GOODS_ROUGHNESS:  # It acts alike at any contrast.
        return noise.factor / recipe.noise.factor
    degree = 2 if isinstance(noise, Photons) else noise.degree
    stiffer = _stiffness(noise, bright) / _stiffness(recipe.noise, was)
    return float(stiffer * scale ** (degree - recipe.regularizer.degree))


def _stiffness(noise: Noise, intensity: float) -> float:
    """Near that intensity, the data term is this many times half the squared error."""
    if not isinstance(noise, Photons):
        return 1.0
    least = noise.factor if isinstance(noise, Camera) else 1e-30
    return noise.factor / max(intensity - noise.zero, least)


def told(wanted: Settings, settings: Settings) -> list[Finding]:
    """What was done because the recipe is another image's."""
    if not is_foreign(wanted) or not wanted.measurements or not settings.measurements:
        return []
    names = [
        words for name, words in MEASURED.items() if words and name in wanted.measurements.found
    ]
    strength = settings.measurements.strength
    deeds = [f"measured {listed(names)} on this image"] * bool(names)
    deeds += [f"took {figure(strength)} times that weight, for its contrast"] * (strength != 1)
    findings = [Finding("measurements", "applied", text) for text in deeds]
    noises = settings.measurements.noise, wanted.measurements.noise
    if (
        noises[0]
        and noises[1]
        and not 1 / SAME_UNITS < (ratio := noises[0] / noises[1]) < SAME_UNITS
    ):
        text = f"The noise is {figure(ratio)} times the recipe's: another gain or bit depth?"
        findings.append(Finding("measurements", "note", text))
    return findings
