"""A widefield microscope and Richardson–Lucy, written without any of the package's code."""

from collections.abc import Iterator

import numpy as np
from scipy import fft

Shape = tuple[int, ...]
Random = np.random.Generator


def aberrated_psf(
    optics: tuple[float, float, float], voxel: tuple[float, ...], shape: Shape, waves: np.ndarray
) -> np.ndarray:
    """By Fourier transforms of the pupil, for (NA, wavelength in nm, index).

    `waves` are the root mean squares of spherical aberration, coma and astigmatism.
    """
    na, wavelength, index = optics[0], optics[1] / 1000, optics[2]
    fine = int(np.ceil(4 * na * voxel[-1] / wavelength)) | 1
    side = fft.next_fast_len(int(1.5 * max(shape[1:]))) * fine
    axis = fft.fftfreq(side, voxel[-1] / fine) * wavelength / na
    rho, phi = np.hypot(axis[:, None], axis), np.arctan2(axis[:, None], axis)
    sine = np.minimum(rho, 1) * na / index
    cosine = np.sqrt(1 - sine**2)
    zernikes = [
        5**0.5 * (6 * rho**4 - 6 * rho**2 + 1),
        8**0.5 * (3 * rho**3 - 2 * rho) * np.cos(phi),
        6**0.5 * rho**2 * np.sin(2 * phi),
    ]
    pupil = (rho <= 1) / np.sqrt(cosine) * np.exp(2j * np.pi * np.tensordot(waves, zernikes, 1))
    # The fields along x, y and z for one polarisation. The other is its transpose, nearly.
    fields = [1 - (1 - cosine) * np.cos(phi) ** 2, (1 - cosine) * np.sin(2 * phi) / 2]
    fields += [
        sine * np.cos(phi),
        1 - (1 - cosine) * np.sin(phi) ** 2,
        fields[1],
        sine * np.sin(phi),
    ]
    pupils = (pupil * np.array(fields)).astype(np.complex64)
    rows, columns = (np.arange(n * fine) - (n // 2 * fine + fine // 2) for n in shape[1:])
    planes = []
    for height in (np.arange(shape[0]) - shape[0] // 2) * voxel[0]:
        defocus = np.exp(2j * np.pi * index / wavelength * height * cosine).astype(np.complex64)
        light = np.sum(abs(fft.ifft2(pupils * defocus)) ** 2, axis=0)[np.ix_(rows, columns)]
        planes.append(light.reshape(shape[1], fine, shape[2], fine).sum((1, 3)))
    return np.array(planes) / np.sum(planes)


def richardson_lucy(image: np.ndarray, psf: np.ndarray, background: float) -> Iterator[np.ndarray]:
    """Every iterate, at its strongest.

    The specimen goes on past the border (Bertero and Boccacci), the steps are extrapolated (Biggs
    and Andrews), and the background is known.
    """
    grid = tuple(
        fft.next_fast_len(n + k // 2, True) for n, k in zip(image.shape, psf.shape, strict=True)
    )
    seen = tuple(map(slice, image.shape))
    kernel = np.zeros(grid, np.float32)
    kernel[tuple(map(slice, psf.shape))] = psf
    transfer = fft.rfftn(np.roll(kernel, [-(k // 2) for k in psf.shape], range(psf.ndim)))

    def back(data: np.ndarray) -> np.ndarray:
        return fft.irfftn(fft.rfftn(data.astype(np.float32), grid) * transfer.conj(), grid)

    coverage = back(np.ones(image.shape))
    weights = np.where(coverage > 1e-3 * coverage.max(), 1 / np.maximum(coverage, 1e-12), 0)
    estimate = ahead = np.full(grid, max(image.mean() - background, 1e-3), np.float32)
    step = None
    while True:
        predicted = fft.irfftn(fft.rfftn(ahead) * transfer, grid)[seen] + background
        updated = ahead * np.maximum(back(image / np.maximum(predicted, 1e-6)) * weights, 0)
        earlier, step = step, updated - ahead
        momentum = 0 if earlier is None else np.vdot(step, earlier) / np.vdot(earlier, earlier)
        ahead = updated + np.float32(np.clip(momentum, 0, 0.99)) * (updated - estimate)
        ahead, estimate = np.maximum(ahead, 0.1 * updated), updated
        yield estimate[seen]
