"""The light of one wavelength near the focus of an objective.

A ray crosses the pupil at s = n·sin θ, from 0 to the NA. From a point at depth t in a sample of
index nₛ, seen with defocus z through immersion of index nᵢ, its optical path is

    W(s) = t·√(nₛ² − s²) + z·√(nᵢ² − s²),

which is Gibson and Lanni's with the coverslip as designed. The intensity at radius r is

    h(r, z) = Σₘ |∫ Aₘ(s)·Jₘ(k·s·r)·exp(ik·W(s))·s ds|².

Scalar theory has A₀ = 1 alone. The vectorial theory of Richards and Wolf, with Török's Fresnel
coefficients tₛ and tₚ for the passage into the sample, has

    (A₀, A₁, A₂) = (tₛ + tₚ·cos θₛ, √2·tₚ·sin θₛ, tₛ − tₚ·cos θₛ) / √(cos θᵢ).

That describes both a freely turning dye molecule and a circularly polarised laser. Far from the
focus the integral oscillates too fast to be worth its cost, and rays give the same light.
"""

import math
from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np
import scipy

from ..kernels.arrays import Array

_WAVE_RADIUS = 256  # Airy radii. Rays take over further from the axis,
_WAVE_DEFOCUS = 64  # and past this many wavelengths of defocus across the pupil,
_WAVE_ABERRATION = 600  # or this many of defocus and aberration together.
_SAMPLES_PER_AIRY_RADIUS = 8
_RAYS = 512
# Gauss–Legendre quadrature of this order is exact to 1e-8 over this many radians of phase.
_PANEL_ORDER, _PANEL_PHASE = 32, 64


@dataclass(frozen=True)
class Beam:
    """Lengths are in µm. `mask` is a phase plate in the pupil: "vortex", "top-hat" or none."""

    na: float
    nanometres: float
    immersion: float
    sample_index: float
    depth: float
    theory: str
    spherical: float = 0.0  # The path that a spherical aberration takes off at the pupil's rim.
    mask: str | None = None

    @property
    def wavelength(self) -> float:
        return 1e-3 * self.nanometres

    @property
    def airy_radius(self) -> float:
        return 0.61e-3 * self.nanometres / self.na

    @property
    def axial_scale(self) -> float:
        """The distance from the focus to the first axial minimum."""
        return self.wavelength / (self.immersion - math.sqrt(self.immersion**2 - self.na**2))

    @property
    def paraxial_focus(self) -> float:
        return -self.depth * self.immersion / self.sample_index

    def best_focus(self) -> float:
        """The defocus at which the axis is brightest."""
        focus = self.paraxial_focus
        matched = self.sample_index == self.immersion and not self.spherical
        if matched or self._waves(np.array([focus])) > _WAVE_ABERRATION:
            return focus
        # Spherical aberration moves the peak from the paraxial focus as the root of the depth.
        reach = 2 * self.axial_scale + 2 * math.sqrt(self.depth * self.wavelength)
        reach += 2 * abs(self.spherical) / self.wavelength * self.axial_scale
        for count in (201, 41, 41):
            heights, reach = np.linspace(focus - reach, focus + reach, count, retstep=True)
            focus = float(heights[self.intensity(np.zeros(1), heights).argmax()])
        return focus

    def cone_radius(self, heights: Array) -> float:
        """The radius that holds 99.5% of the rays' light at each of these defoci."""
        radii, power = self._rays(heights)
        order = np.argsort(radii[:, 1:], axis=1)
        last = (np.cumsum(power[order], axis=1) < 0.995).sum(axis=1)
        return float(np.sort(radii[:, 1:], axis=1)[np.arange(len(radii)), last].max())

    def in_rings(self, edges: Array, heights: Array) -> Array:
        """The mean intensity, shaped (height, ring). A whole plane holds a power of 1."""
        waves = self._waves(heights)
        near = waves <= min(waves.min() + _WAVE_DEFOCUS, _WAVE_ABERRATION)
        inner = int(np.searchsorted(edges, _WAVE_RADIUS * self.airy_radius, "right"))
        power = np.zeros((len(heights), len(edges) - 1))
        by_rays = ~near | (inner < len(edges))
        if by_rays.any():
            power[by_rays] = np.diff(self._encircled_by_rays(edges, heights[by_rays]))
        if near.any():
            power[near, : inner - 1] = np.diff(self._encircled(edges[:inner], heights[near]))
        return np.asarray(power.clip(0) / (np.pi * np.diff(edges**2)))

    def intensity(self, radii: Array, heights: Array) -> Array:
        """The diffraction integral, shaped (height, radius). A whole plane holds a power of 1."""
        k = 2 * np.pi / self.wavelength
        s, area = self._quadrature(radii.max(), heights)
        amplitudes = self._amplitudes(s)
        waves = np.exp(1j * k * self._path(s, heights)) * area
        lowest = int(self.mask == "vortex")
        bessels = _bessels(k * np.outer(s, radii), lowest + len(amplitudes))[lowest:]
        total = np.zeros((len(heights), len(radii)))
        for amplitude, bessel in zip(amplitudes, bessels, strict=True):
            field = waves * amplitude
            total += (field.real.copy() @ bessel) ** 2 + (field.imag.copy() @ bessel) ** 2
        return np.asarray(total * k**2 / (2 * np.pi * (abs(amplitudes) ** 2 @ area).sum()))

    def _encircled(self, edges: Array, heights: Array) -> Array:
        """The power within each radius."""
        step = self.airy_radius / _SAMPLES_PER_AIRY_RADIUS
        radii = step * np.arange(math.ceil(edges[-1] / step) + 6)
        flux = 2 * np.pi * radii * self.intensity(radii, heights)
        # The flux is odd in the radius, which the spline must know to be right on the axis.
        radii, flux = np.append(-radii[5:0:-1], radii), np.hstack([-flux[:, 5:0:-1], flux])
        spline = scipy.interpolate.make_interp_spline(radii, flux, 5, axis=1)
        return np.asarray(spline.antiderivative()(edges))

    def _encircled_by_rays(self, edges: Array, heights: Array) -> Array:
        """The light between two neighbouring rays spreads evenly over the ring between them."""
        radii, power = self._rays(heights)
        encircled = []
        for squared in radii**2:
            inner = np.minimum(squared[:-1], squared[1:])
            span = np.maximum(abs(np.diff(squared)), (self.airy_radius / 4) ** 2)
            bends = np.append(inner, inner + span)
            order = np.argsort(bends)
            slopes = np.cumsum(np.append(power / span, -power / span)[order])
            within = np.append(0, np.cumsum(slopes[:-1] * np.diff(bends[order])))
            encircled.append(np.interp(edges**2, bends[order], within))
        return np.array(encircled)

    def _rays(self, heights: Array) -> tuple[Array, Array]:
        """How far from the axis rays land, and the share of the power between each two."""
        s = self._fan()
        radii = abs(np.gradient(self._path(s, heights), s, axis=1, edge_order=2))
        power = (abs(self._amplitudes((s[:-1] + s[1:]) / 2)) ** 2).sum(axis=0) * np.diff(s**2)
        return radii, power / power.sum()

    def _waves(self, heights: Array) -> Array:
        """How many wavelengths the path rises and falls across the pupil, at each defocus."""
        rises = abs(np.diff(self._path(self._fan(), heights)))
        return np.asarray(rises.sum(axis=1) / self.wavelength)

    def _fan(self) -> Array:
        """Rays from the axis to the rim of the pupil, closer together where they bend most."""
        s = np.sin(np.linspace(0, 1.5, _RAYS))
        return np.asarray(self.na * s / s[-1])

    def _quadrature(self, radius: float, heights: Array) -> tuple[Array, Array]:
        """Nodes s, and weights for s·ds, that resolve the integrand out to `radius`."""
        breaks = {0.0, self.na, min(self.sample_index, self.na)}
        if self.mask == "top-hat":
            breaks.add(self._top_hat_radius())
        ordered, extremes = sorted(breaks), np.array([heights.min(), heights.max()])
        points, weights = np.polynomial.legendre.leggauss(_PANEL_ORDER)
        nodes, areas = [], []
        for low, high in pairwise(ordered):
            # Nodes crowd toward both ends, which tames the roots at the critical angle.
            s = low + (high - low) * np.sin(np.linspace(0, np.pi / 2, 65)) ** 2
            steepest = (abs(np.diff(self._path(s, extremes))) + radius * np.diff(s)).max() * 64
            panels = math.ceil(2 * np.pi * steepest / self.wavelength / _PANEL_PHASE) + 1
            angle = (np.arange(panels)[:, None] + (points + 1) / 2).ravel() * np.pi / 2 / panels
            nodes.append(low + (high - low) * np.sin(angle) ** 2)
            slope = (high - low) * np.sin(2 * angle) * np.pi / 4 / panels
            areas.append(nodes[-1] * slope * np.tile(weights, panels))
        return np.concatenate(nodes), np.concatenate(areas)

    def _path(self, s: Array, heights: Array) -> Array:
        fixed = -self.spherical * (s / self.na) ** 4
        if self.theory == "born-wolf":
            return np.asarray(fixed - np.outer(heights, s**2 / (2 * self.immersion)))
        fixed += self.depth * np.sqrt(np.maximum(self.sample_index**2 - s**2, 0))
        return np.asarray(fixed + np.outer(heights, np.sqrt(self.immersion**2 - s**2)))

    def _amplitudes(self, s: Array) -> Array:
        """Aₘ(s), with one row for each m."""
        outer, inner = self.immersion, self.sample_index
        cos_outer, cos_inner = np.sqrt(1 - (s / outer) ** 2), np.sqrt(1 - (s / inner) ** 2 + 0j)
        amplitudes = np.ones((1, len(s)), complex)
        if self.theory == "vectorial":
            t_s = 2 * outer * cos_outer / (outer * cos_outer + inner * cos_inner)
            t_p = 2 * outer * cos_outer / (inner * cos_outer + outer * cos_inner)
            terms = [t_s + t_p * cos_inner, math.sqrt(2) * t_p * s / inner, t_s - t_p * cos_inner]
            amplitudes = np.array(terms) / np.sqrt(cos_outer)
        # Past the critical angle the cosine is imaginary, and the light dies away with depth.
        amplitudes *= np.exp(-2 * np.pi / self.wavelength * self.depth * inner * cos_inner.imag)
        if self.mask == "top-hat":
            amplitudes *= np.where(s < self._top_hat_radius(), -1, 1)
        return amplitudes

    def _top_hat_radius(self) -> float:
        """Light within it is delayed by half a wave, and cancels the rest at the focus."""
        s = np.linspace(0, min(self.na, self.sample_index), 2 * _RAYS + 1)
        plain = replace(self, mask=None)._amplitudes(s[1::2])[0].real
        field = np.append(0, np.cumsum(plain * s[1::2]))
        return float(np.interp(field[-1] / 2, field, s[::2]))


def _bessels(x: Array, count: int) -> list[Array]:
    """J₀ up to the order `count` − 1. Recurrence is many times faster than `scipy.special.jv`."""
    found = [function(x) for function in (scipy.special.j0, scipy.special.j1)[:count]]
    for order in range(1, count - 1):
        higher = 2 * order * found[-1] / np.maximum(x, 1e-3) - found[-2]
        found.append(np.where(x > 1e-3, higher, 0))
    return found
