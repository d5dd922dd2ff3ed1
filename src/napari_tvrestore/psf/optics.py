"""The PSF of a microscope, from scalar diffraction theory.

A point at depth t in a sample of index nₛ, seen with defocus z through immersion of index nᵢ, has

    h(r, z) = |∫₀¹ J₀(k·NA·r·ρ)·exp(ik·(t·√(nₛ² − NA²ρ²) + z·√(nᵢ² − NA²ρ²)))·ρ dρ|².

That is Gibson and Lanni's model with the coverslip as designed. Born and Wolf's is its
expansion for small apertures, with matched indices.
"""

import math
import warnings
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import scipy

from ..kernels.arrays import Array
from ..model import checks
from . import shapes
from .base import PSFModel

MICROSCOPES = ("widefield", "confocal", "light-sheet")
THEORIES = ("gibson-lanni", "born-wolf")
_MOST_SAMPLES = 2e8


@dataclass(frozen=True)
class Optics(PSFModel):
    """A microscope. Pass it to `restore` as ``psf``, with ``spacing`` in µm, or call `psf`.

    Parameters
    ----------
    na : float
        The objective's numerical aperture.
    wavelength : float
        Of the emission, in nm.
    immersion : float, optional
        The refractive index in front of the objective. By default air (1) up to NA 0.95, water
        (1.33) up to NA 1.27, and oil (1.515) above.
    sample_index, depth : float, optional
        The sample's refractive index, and how many µm into it the specimen lies. A mismatch
        with the immersion adds spherical aberration that grows with depth.
    microscope : {"widefield", "confocal", "light-sheet"}
    theory : {"gibson-lanni", "born-wolf"}
        Born–Wolf ignores the sample, and overstates the axial width at high NA.
    excitation : float, optional
        For a confocal, in nm. By default 0.93 times the emission.
    pinhole : float
        For a confocal, its diameter in Airy units.
    sheet : float
        For a light sheet, its thickness (FWHM) in µm.

    Examples
    --------
    >>> Optics(na=1.4, wavelength=520).psf((0.065, 0.065), shape=(15, 15)).shape
    (15, 15)
    """

    na: float
    wavelength: float
    immersion: float | None = None
    sample_index: float | None = None
    depth: float = 0.0
    microscope: str = "widefield"
    theory: str = "gibson-lanni"
    excitation: float | None = None
    pinhole: float = 1.0
    sheet: float = 4.0

    def __post_init__(self) -> None:
        checks.number("na", self.na, 0.01, 1.8)
        checks.number("wavelength (in nm)", self.wavelength, 200, 2000)
        if self.excitation is not None:
            checks.number("excitation (in nm)", self.excitation, 200, 2000)
        if self.immersion is None:
            usual = 1.0 if self.na <= 0.95 else 1.33 if self.na <= 1.27 else 1.515
            object.__setattr__(self, "immersion", usual)
        if checks.number("immersion", self.immersion, 1, 2) <= self.na:
            raise ValueError(
                f"na={self.na:g} is impossible with an immersion index of {self.immersion:g}; "
                "the index must be the larger."
            )
        if self.sample_index is not None:
            checks.number("sample_index", self.sample_index, 1, 2)
        checks.number("depth", self.depth, 0, 1e4)
        checks.number("pinhole", self.pinhole, 0, 20)
        checks.number("sheet", self.sheet, above=True)
        checks.one_of("microscope", self.microscope, MICROSCOPES)
        checks.one_of("theory", self.theory, THEORIES)

    def psf(self, spacing: Sequence[float], shape: Sequence[int] | None = None) -> Array:
        """The PSF on a (Y, X) or (Z, Y, X) grid with this `spacing` in µm, peak at the origin.

        Warns if the grid is coarser than the optics call for.
        """
        if np.shape(spacing) not in ((2,), (3,)):
            raise ValueError(f"spacing must be (y, x) or (z, y, x) in µm, not {spacing!r}.")
        voxel = tuple(checks.number("spacing", size, above=True) for size in spacing)
        if shape is not None and np.shape(shape) != (len(voxel),):
            raise ValueError(f"shape must have {len(voxel)} lengths, like spacing, not {shape!r}.")
        lengths = self._natural_shape(voxel) if shape is None else shape
        for text in self.warnings("ZYX"[-len(voxel) :], voxel):
            warnings.warn(text, stacklevel=2)
        return self._render(voxel, tuple(checks.count("shape", n) for n in lengths))

    def sample(self, axes: str, spacing: tuple[float, ...] | None, shape: tuple[int, ...]) -> Array:
        if spacing is None:
            raise ValueError("A PSF from optics needs the voxel size in µm; give it as spacing.")
        order = "ZYX" if "Z" in axes else "YX"
        if sorted(axes) != sorted(order):
            raise ValueError(f"A PSF from optics needs the axes YX or ZYX, not {axes}.")
        voxel = tuple(spacing[axes.index(letter)] for letter in order)
        image = [shape[axes.index(letter)] for letter in order]
        # Light from further than this adds to the cost of a free boundary, but hardly to its truth.
        limits = [
            2 * n - 1 if a == "Z" else max(n, 15) | 1 for a, n in zip(order, image, strict=True)
        ]
        kernel = self._render(voxel, tuple(map(min, self._natural_shape(voxel), limits)))
        return kernel.transpose([order.index(a) for a in axes])

    def warnings(self, axes: str, spacing: tuple[float, ...] | None) -> list[str]:
        """A confocal's finest detail is too faint to matter, so all kinds share one limit."""
        limits = {"Z": self._axial_scale / 2} | dict.fromkeys("YX", self._airy_radius / 2.44)
        coarse = {
            f"{size * 1e3:.0f} nm {'between planes' if axis == 'Z' else 'pixels'} "
            f"(Nyquist: {limits[axis] * 1e3:.0f} nm)": None
            for axis, size in zip(axes, spacing or (), strict=False)
            if size > 1.02 * limits[axis]
        }
        if not coarse:
            return []
        return [
            f"The image is undersampled: {' and '.join(coarse)}. Expect less gain in resolution."
        ]

    @property
    def _index(self) -> float:
        assert self.immersion is not None
        return self.immersion

    @property
    def _airy_radius(self) -> float:
        return 0.61e-3 * self.wavelength / self.na

    @property
    def _axial_scale(self) -> float:
        """The distance from the focus to the first axial minimum, in µm."""
        return 1e-3 * self.wavelength / (self._index - math.sqrt(self._index**2 - self.na**2))

    def _natural_shape(self, voxel: tuple[float, ...]) -> tuple[int, ...]:
        """Large enough for the haze that matters."""
        axial = {
            "widefield": 7 * self._axial_scale,
            "confocal": (2.5 + self.pinhole) * self._axial_scale,
            "light-sheet": min(7 * self._axial_scale, 1.3 * self.sheet),
        }[self.microscope]
        lateral = 8 * self._airy_radius
        if self.microscope == "confocal":
            lateral = (3 + self.pinhole) * self._airy_radius
        elif len(voxel) == 3:
            lateral = max(lateral, axial * min(math.tan(math.asin(self.na / self._index)), 1.5))
        reach = (axial, lateral, lateral)[-len(voxel) :]
        return tuple(2 * math.ceil(r / size) + 1 for r, size in zip(reach, voxel, strict=True))

    def _render(self, voxel: tuple[float, ...], shape: tuple[int, ...]) -> Array:
        planes, step = (shape[0], voxel[0]) if len(shape) == 3 else (1, 0.0)
        heights = (np.arange(planes) - planes // 2) * step
        # A pixel collects light over its area, so sample each one finely and add up.
        factors = [min(math.ceil(8 * size / self._airy_radius), 31) | 1 for size in voxel[-2:]]
        if planes * math.prod(shape[-2:]) * math.prod(factors) > _MOST_SAMPLES:
            raise ValueError(
                f"A PSF of shape {shape} at a voxel size of {voxel} µm is too large to compute. "
                "Check that the voxel size is in µm, or ask for a smaller shape."
            )
        y, x = (
            (np.arange(n * factor) - (n // 2 * factor + factor // 2)) * size / factor
            for n, factor, size in zip(shape[-2:], factors, voxel[-2:], strict=True)
        )
        distance = np.hypot(y[:, None], x)
        radii = np.arange(0, distance.max() + self._airy_radius, self._airy_radius / 40)
        profiles = self._profiles(radii, heights)
        fine = (np.interp(distance, radii, profile) for profile in profiles)
        kernel = np.array(
            [p.reshape(shape[-2], factors[0], -1, factors[1]).sum((1, 3)) for p in fine]
        )
        return np.asarray(kernel.reshape(shape) / kernel.sum())

    def _profiles(self, radii: Array, heights: Array) -> Array:
        """The whole microscope's response, shaped (height, radius)."""
        focus = self._best_focus()
        if self.microscope == "confocal":
            lit = self._intensity(self.excitation or 0.93 * self.wavelength, radii, heights + focus)
            return np.asarray(lit * self._through_pinhole(radii, heights + focus))
        seen = self._intensity(self.wavelength, radii, heights + focus)
        if self.microscope == "light-sheet":
            seen *= 0.5 ** (2 * heights[:, None] / self.sheet) ** 2
        return seen

    def _through_pinhole(self, radii: Array, heights: Array) -> Array:
        step, radius = self._airy_radius / 12, self.pinhole * self._airy_radius
        if radius < step:
            return self._intensity(self.wavelength, radii, heights)
        opening = shapes.disk(radius / step)
        half = len(opening) // 2
        along, across = np.arange(-half, radii[-1] / step + half + 2), np.arange(-half, half + 1)
        distance = step * np.hypot(across[:, None], along)
        wider = np.arange(0, distance.max() + step, step / 3)
        strips = (
            np.interp(distance, wider, p) for p in self._intensity(self.wavelength, wider, heights)
        )
        passed = [scipy.signal.fftconvolve(strip, opening, mode="valid")[0] for strip in strips]
        return np.array([np.interp(radii, step * np.arange(len(p)), p.clip(0)) for p in passed])

    def _best_focus(self) -> float:
        """The defocus of greatest intensity, which becomes the origin so that nothing shifts."""
        if self.theory == "born-wolf" or not self.depth:
            return 0.0
        ratio = self._index / (self.sample_index or self._index)
        reach = self.depth * 3 * abs(ratio - 1) + 2 * self._axial_scale
        heights = np.linspace(-reach, reach, 4001) - self.depth * ratio
        return float(heights[self._intensity(self.wavelength, np.zeros(1), heights).argmax()])

    def _intensity(self, wavelength: float, radii: Array, heights: Array) -> Array:
        k = 2e3 * np.pi / wavelength
        turns = k * (self.na * radii.max() + self._index * (np.ptp(heights) + self.depth / 2))
        nodes, weights = scipy.special.roots_legendre(int(min(turns, 4000)) + 100)
        rho = (nodes + 1) / 2
        squared = (self.na * rho) ** 2
        if self.theory == "born-wolf":
            path = np.outer(heights, squared / (2 * self._index))
        else:
            # Past the critical angle the root is imaginary, and that light dies away.
            inside = np.sqrt((self.sample_index or self._index) ** 2 - squared + 0j)
            path = self.depth * inside + np.outer(heights, np.sqrt(self._index**2 - squared))
        amplitude = (
            np.exp(1j * k * path)
            * rho
            * weights
            @ scipy.special.j0(k * self.na * np.outer(rho, radii))
        )
        return np.asarray(abs(amplitude) ** 2)
