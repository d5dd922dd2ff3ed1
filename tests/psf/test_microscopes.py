from dataclasses import replace

import numpy as np
import pytest
from scipy import signal, special

from napari_tvrestore.psf import Optics, disk, geometry

pytestmark = pytest.mark.filterwarnings("ignore:The image is undersampled")


def fwhm(optics, voxel=(0.04, 0.01, 0.01), shape=(81, 61, 61)):
    return geometry.widths(optics.psf(voxel, shape), tuple(n // 2 for n in shape)) * voxel


def test_two_photon_widths_follow_zipfel_williams_and_webb():
    optics = Optics(1.0, 520, 1.33, microscope="two-photon", excitation=900)
    z, y, _ = fwhm(optics) / (2 * np.sqrt(np.log(2)))
    assert y == pytest.approx(0.325 * 0.9 / np.sqrt(2), rel=0.06)
    assert z == pytest.approx(0.532 * 0.9 / np.sqrt(2) / (1.33 - np.sqrt(1.33**2 - 1)), rel=0.03)
    np.testing.assert_allclose(fwhm(replace(optics, wavelength=600)), fwhm(optics))


def test_two_photon_excitation_must_be_the_lasers():
    with pytest.raises(ValueError, match="wavelength of the laser"):
        Optics(1.0, 520, microscope="two-photon", excitation=488)


def test_a_spinning_disk_matches_an_explicit_array_of_pinholes():
    pixel, size, voxel = 0.1, 241, (2.0, 0.1, 0.1)
    radius = 0.61 * 0.52 / 1.0 / pixel
    centres = np.zeros((size, size))
    for i, j in np.ndindex(21, 21):
        place = 10 * radius * np.array([(i - 10) * np.sqrt(3) / 2, j - 10 + i % 2 / 2])
        if abs(place).max() < size // 2:
            centres[tuple(place.round().astype(int) + size // 2)] = 1
    holes = signal.fftconvolve(centres, disk(radius), "same")
    seen, lit = (Optics(1.0, w).psf(voxel, (9, size, size)) for w in (520, 488))
    expected = (seen * signal.fftconvolve(lit, holes[None], "full")[:, 120:-120, 120:-120]).sum(
        (1, 2)
    )
    optics = Optics(1.0, 520, microscope="spinning-disk", excitation=488)
    light = optics.psf(voxel, (9, size, size)).sum((1, 2))
    np.testing.assert_allclose(light / light[4], expected / expected[4], rtol=0.2)
    # Far from the focus, the pinholes' share of the disk is all that holds the haze back.
    assert light[0] / light[4] > np.pi / 4 / (25 * np.sqrt(3) / 2)
    assert len(optics.sample("ZYX", voxel, (7, 9, 9))) == 13


def test_sted_without_depletion_is_confocal():
    sted, confocal = (
        Optics(1.4, 650, microscope=kind, saturation=0).psf((0.1, 0.05, 0.05))
        for kind in ("sted", "confocal")
    )
    np.testing.assert_allclose(sted, confocal)


def test_the_sted_doughnut_is_the_paraxial_vortex_at_low_na():
    sted = Optics(0.2, 650, microscope="sted", depletion=775, saturation=5)
    left = sted.psf((0.02, 0.02), (1, 161)) / replace(sted, saturation=0).psf(
        (0.02, 0.02), (1, 161)
    )
    v = 2 * np.pi * 0.2 / 0.775 * 0.02 * np.arange(1, 200)
    doughnut = (
        (special.j1(v) * special.struve(0, v) - special.j0(v) * special.struve(1, v)) / v
    ) ** 2
    expected = 0.5 ** (5 * doughnut[:80] / doughnut.max())
    np.testing.assert_allclose(left[0, 81:] / left[0, 80], expected, atol=0.015)


def test_sted_narrows_as_the_root_of_the_saturation_and_in_z_only_with_the_axial_beam():
    sted, voxel = Optics(1.4, 670, microscope="sted", depletion=775), (0.02, 0.003, 0.003)
    weak, strong, axial = (
        fwhm(replace(sted, saturation=s, axial_depletion=share), voxel)
        for s, share in ((20, 0), (80, 0), (80, 1))
    )
    assert weak[1] / strong[1] == pytest.approx(2, rel=0.06)
    assert strong[0] == pytest.approx(weak[0], rel=0.05)
    assert axial[0] < strong[0] / 4
