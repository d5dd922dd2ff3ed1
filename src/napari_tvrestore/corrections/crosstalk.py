"""Unmixing dyes that show in each other's channels.

The image is f = M·K·u. Each dye is restored from its row of M⁻¹·f, under the noise that this
has, and so with its own PSF, weight and regularizer. `benchmarks/geometry.py crosstalk` sets that
beside one joint problem with a `CrossChannelPSF`.
"""

from collections.abc import Iterator
from dataclasses import replace
from functools import partial

import numpy as np

from ..kernels.arrays import Array
from ..model.noise import Photons
from ..noise.survey import Survey
from ..sampling.windows import binned
from ..settings import Crosstalk, Settings, displacement, lean_in
from ..settings.policy import is_stale
from ..stacks import Edit, Frame, Part, Window, corrected
from .base import Correction, Detection, Evidence, Subject, figure
from .light import Frames
from .moving import read_moved

_BLOCK = 8  # Pixels a side.
_READ_NOISE = 1.3  # Electrons, as is usual. One image cannot tell it from the offset.
_CHANGED = 5.0  # σ of the noise. Estimates of one offset differ by less.
_OVERDRAWN = 0.02  # Of a dye's range.
_PIT = 8.0  # σ of the noise.
_NOISIER = 2.5  # Times.


class Unmixing(Correction):
    name, rescales, needs_peers = "crosstalk", True, True

    def detect(self, subject: Subject) -> Detection:
        """The first channel settles it for all."""
        if not (settled := subject.shared.get(self.name)):
            given = subject.wanted.crosstalk
            assert given is not None
            settled, is_foreign = given, is_stale(self.name, subject.wanted)
            if given.offsets is None or is_foreign:
                earlier = given.offsets or [None] * len(subject.peers)
                offsets = map(_offset, subject.peers, range(len(earlier)), earlier)
                settled = replace(given, offsets=tuple(offsets))
            if given.margin is None or is_foreign:
                settled = replace(settled, margin=_margin(subject, settled))
            subject.shared[self.name] = settled
        return Detection(settled)

    def edit(self, subject: Subject, channel: int) -> Edit | None:
        crosstalk = subject.settings.crosstalk
        return partial(_unmix, subject.peers, crosstalk, channel) if crosstalk else None

    def describe(self, settings: Settings, evidence: Evidence) -> str | None:
        if (crosstalk := settings.crosstalk) is None:
            return None
        rows = "; ".join(", ".join(map(figure, row)) for row in crosstalk.matrix)
        offsets = ", ".join(map(figure, crosstalk.offsets or ()))
        return f"unmixed the crosstalk [{rows}]" + f" above offsets of {offsets}" * any(
            crosstalk.offsets or ()
        )

    def notes(self, subject: Subject) -> Iterator[str]:
        survey, crosstalk = subject.survey, subject.settings.crosstalk
        if not (crosstalk and crosstalk.offsets and survey.was_read):
            return
        inverse = np.linalg.inv(crosstalk)
        for dye in survey.channels:
            noisier = np.linalg.norm(inverse[dye]) * np.linalg.norm(np.array(crosstalk)[:, dye])
            if noisier > _NOISIER:
                yield f"The dyes look so alike that unmixing leaves {noisier:.1f} times the noise."
        if _is_overdrawn(survey, min(crosstalk.offsets[c] for c in survey.channels)):
            yield (
                "Unmixing takes more light from this channel than it has, which leaves holes where "
                "another dye is: check the matrix, whose rows are channels, and for saturation."
            )


def _unmix(
    peers: tuple[Subject, ...],
    crosstalk: Crosstalk,
    dye: int,
    pixels: Array,
    frame: Frame,
    window: Window,
) -> None:
    assert crosstalk.offsets is not None
    shares, own, offsets = np.linalg.inv(crosstalk)[dye], peers[dye].settings, crosstalk.offsets
    light = float(shares[dye]) * (pixels - offsets[dye])
    for channel, peer in enumerate(peers):
        if channel != dye and abs(shares[channel]) > 1e-9:
            # The result is aligned afterwards, so the others must be where this channel is.
            distances = np.subtract(displacement(own), displacement(peer.settings))
            part = Part(frame, range(channel, channel + 1))
            seen = read_moved(peer.stack, part, window, distances.tolist(), lean_in(own))
            light += float(shares[channel]) * (seen - offsets[channel])
    specimen = ~own.padding.has_fill(pixels) if own.padding else True
    np.copyto(pixels, offsets[dye] + light, where=specimen)


def _offset(subject: Subject, channel: int, earlier: float | None) -> float:
    """Without a camera or a dark frame, where the shot noise would vanish.

    One from an `earlier` image stays unless this one contradicts it, so that the two compare.
    """
    noise, fallback = subject.wanted.noise, earlier or 0.0
    if isinstance(noise, Photons) and not is_stale("noise", subject.wanted):
        return noise.darkest if earlier is None else earlier
    if subject.settings.dark is not None:
        return fallback
    survey = Survey(subject.stack, range(channel, channel + 1), subject.settings.padding)
    if (camera := (profile := survey.profile).camera) is None or camera.offset <= 0:
        return fallback
    silent = _READ_NOISE**2 * profile.gain - profile.intercept / profile.gain
    frames = Frames(replace(subject, survey=survey))
    darkest = min(frames.darkness(frame).level for frame in frames.sample)
    found = float(f"{max(min(max(silent, camera.offset), darkest), 0):.4g}")
    return found if earlier is None or abs(found - earlier) > _CHANGED * profile.level else earlier


def _margin(subject: Subject, crosstalk: Crosstalk) -> float:
    """Twice what the noise of the sample reaches, since a photon model takes nothing below."""
    depth = 0.0
    for dye, (peer, offset) in enumerate(zip(subject.peers, crosstalk.offsets or (), strict=True)):
        unmixed = corrected(peer.stack, {dye: [partial(_unmix, subject.peers, crosstalk, dye)]})
        values = Survey(unmixed, range(dye, dye + 1), peer.settings.padding).regions
        values = values[np.isfinite(values)]
        lowest = float(np.quantile(values, 0.001)) if values.size else offset
        depth = max(depth, offset - lowest)
    return float(f"{2 * depth:.3g}")


def _is_overdrawn(survey: Survey, offset: float) -> bool:
    planes = survey.planes  # A hot pixel of another channel leaves a pit, but no hole.
    levels = binned(np.maximum(planes, offset - _PIT * survey.profile.level), (_BLOCK, _BLOCK))
    if not (levels := levels[np.isfinite(levels)]).size:
        return False
    lowest, highest = np.quantile(levels, [0.005, 0.995])
    return bool(offset - lowest > max(survey.profile.level, _OVERDRAWN * (highest - lowest)))
