"""A microscope by Fourier optics, which shares no code or method with the package's.

Each of three dipoles radiates into the sample. Its field is carried through the interface and
the objective to a square grid in the pupil, and a matrix DFT takes it to the camera.
"""

import numpy as np


def dipole_images(
    na, wavelength, immersion, sample, depth, defoci, pixel, size, *, fine=3, grid=256, phase=None
):
    """An array (defocus, size, size). `phase(rho, phi)` adds an aberration, in radians."""
    k = 2e3 * np.pi / wavelength
    u = (np.arange(grid) - (grid - 1) / 2) * 2 * na / grid
    s, phi = np.hypot(u[:, None], u), np.arctan2(u[:, None], u)
    inside = s < min(na, sample)
    s = np.where(inside, s, 0)
    cos_1, cos_2 = np.sqrt(1 - (s / sample) ** 2), np.sqrt(1 - (s / immersion) ** 2)
    # The shares of power that cross the interface, from the reflection coefficients.
    pass_s = 1 - ((sample * cos_1 - immersion * cos_2) / (sample * cos_1 + immersion * cos_2)) ** 2
    pass_p = 1 - ((immersion * cos_1 - sample * cos_2) / (immersion * cos_1 + sample * cos_2)) ** 2
    p = np.sqrt(pass_p) * np.array([cos_1 * np.cos(phi), cos_1 * np.sin(phi), -s / sample])
    q = np.sqrt(pass_s) * np.array([-np.sin(phi), np.cos(phi), 0 * phi])
    fields = np.concatenate([p * np.cos(phi) - q * np.sin(phi), p * np.sin(phi) + q * np.cos(phi)])
    # A patch of the pupil takes in a solid angle that grows as 1 / cos θ in the sample.
    fields = fields * inside / np.sqrt(cos_1) * np.exp(1j * k * depth * sample * cos_1)
    if phase is not None:
        fields = fields * np.exp(1j * phase(s / na, phi))
    x = (np.arange(size * fine) - (size // 2 * fine + (fine - 1) / 2)) * pixel / fine
    dft = np.exp(1j * k * np.outer(x, u))
    images = [
        (abs(dft @ (fields * np.exp(1j * k * z * immersion * cos_2)) @ dft.T) ** 2).sum(axis=0)
        for z in defoci
    ]
    binned = np.reshape(images, (-1, size, fine, size, fine)).sum(axis=(2, 4))
    return binned / binned.sum()


def stack_psf(lens, voxel, size, spherical=0.0, **sampling):
    """A kernel of `size` (planes, side), with its brightest plane in the middle."""
    na, wavelength, immersion, sample, depth = lens

    def phase(rho, phi):
        return -2 * np.pi * spherical * rho**4

    axial = wavelength / 1e3 / (immersion - np.sqrt(immersion**2 - na**2))
    reach = depth / 6 + axial * (2 + 2 * abs(spherical))
    tried = np.linspace(-reach, reach, 81) - depth * immersion / sample
    focus = tried[dipole_images(*lens, tried, 0.01, 1, fine=1, grid=96, phase=phase).argmax()]
    defoci = focus + voxel[0] * (np.arange(size[0]) - size[0] // 2)
    return dipole_images(*lens, defoci, voxel[1], size[1], phase=phase, **sampling)
