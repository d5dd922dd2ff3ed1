from dataclasses import replace

import numpy as np
import pytest
from scipy import ndimage, signal

from napari_tvrestore.psf import Optics, fit
from tests.psf.pupil_model import scanned_psf, stack_psf
from tests.psf.tissues import blurred, tissue

SHAPE = (20, 48, 48)


def recorded(lens, voxel, spherical=0.0):
    """A textured ball under flickering light, by the independent model."""
    rng = np.random.default_rng(0)
    z, y, x = np.ogrid[tuple(slice(-1, 1, n * 1j) for n in SHAPE)]
    texture = ndimage.gaussian_filter(rng.normal(size=SHAPE), (1, 1.5, 1.5)) > 0.02
    specimen = texture * ((z / 0.4) ** 2 + (y / 0.6) ** 2 + (x / 0.5) ** 2 < 1)
    kernel = stack_psf(lens, voxel, (39, 79), spherical, fine=1, grid=96)
    light = signal.fftconvolve(specimen, kernel, "same").clip(0)
    lamp = rng.normal(1, 0.01, (SHAPE[0], 1, 1))
    return 100 + 2 * rng.poisson(lamp * (1000 * light / light.max() + 30))


def test_the_depth_of_water_under_oil_is_found():
    voxel = (0.25, 0.1, 0.1)
    stack = recorded((1.4, 520, 1.515, 1.33, 10), voxel)
    found = fit(stack, Optics(1.4, 520, sample_index=1.33), voxel)
    assert found.depth == pytest.approx(10, rel=0.3)
    assert (found.na, found.sample_index, found.spherical) == (1.4, 1.33, 0)


@pytest.mark.parametrize("waves", [-2.5, 2.5])
def test_spherical_aberration_of_either_sign_is_found(waves):
    voxel = (1.0, 0.25, 0.25)
    found = fit(recorded((0.75, 600, 1, 1, 0), voxel, waves), Optics(0.75, 600), voxel)
    assert found.spherical == pytest.approx(waves, rel=0.35)
    assert found.na == 0.75


def test_a_lower_effective_aperture_is_found():
    voxel = (1.0, 0.25, 0.25)
    found = fit(recorded((0.62, 600, 1, 1, 0), voxel), Optics(0.75, 600), voxel)
    assert found == replace(Optics(0.75, 600), na=found.na)
    assert found.na == pytest.approx(0.62, rel=0.04)


def test_optics_that_are_right_stay_as_they_are_despite_holes():
    voxel, optics = (0.3, 0.1, 0.1), Optics(1.2, 520)
    stack = recorded((1.2, 520, 1.33, 1.33, 0), voxel).astype(float)
    stack[3, 5, 5] = stack[12] = np.nan
    assert fit(stack, optics, voxel) == optics


def in_tissue(kernel, voxel, kind="puncta"):
    light = blurred(tissue(kind, (48, 96, 96), voxel), kernel)[8:40, 12:84, 12:84]
    return 100 + np.random.default_rng(0).poisson(2000 * light / light.max())


@pytest.mark.parametrize(("na", "waves"), [(0.75, -2), (0.75, 0), (0.62, 0)])
def test_a_specimen_that_fills_the_stack(na, waves):
    voxel = (1.0, 0.25, 0.25)
    kernel = stack_psf((na, 600, 1, 1, 0), voxel, (47, 95), waves, fine=1, grid=96)
    found = fit(in_tissue(kernel, voxel), Optics(0.75, 600), voxel)
    assert found.spherical == pytest.approx(waves, rel=0.2)
    assert found.na == pytest.approx(na, rel=0.04)


@pytest.mark.parametrize(("microscope", "waves"), [("confocal", 2), ("two-photon", -3)])
def test_a_scanning_microscope(microscope, waves):
    voxel = (0.8, 0.25, 0.25)
    kernel = scanned_psf(microscope, (0.75, 600, 1, 1, 0), voxel, (31, 21), waves, grid=64)
    found = fit(in_tissue(kernel, voxel), Optics(0.75, 600, microscope=microscope), voxel)
    assert found.spherical == pytest.approx(waves, rel=0.2)


@pytest.mark.parametrize("microscope", ["widefield", "confocal"])
def test_noise_alone_changes_nothing_and_says_so(microscope):
    stack = np.random.default_rng(0).poisson(50, (12, 32, 32))
    optics = Optics(0.75, 600, microscope=microscope)
    with pytest.warns(UserWarning, match="too little fine, bright detail"):
        assert fit(stack, optics, (1, 0.3, 0.3)) == optics


@pytest.mark.parametrize(
    ("shape", "optics", "spacing", "message"),
    [
        ((40, 40), Optics(1.4, 520), (0.1, 0.1), r"\(Z, Y, X\)"),
        ((3, 40, 40), Optics(1.4, 520), (0.3, 0.1, 0.1), "at least"),
        (SHAPE, Optics(1.4, 520), (0.3, 0.1, 0.1), "blank"),
        (SHAPE, Optics(1.4, 520), (300, 100, 100), "in nm"),
        (SHAPE, Optics(1.4, 520), None, "spacing must be"),
        (SHAPE, np.ones((3, 3, 3)), (0.3, 0.1, 0.1), "must be a psf.Optics"),
    ],
)
def test_what_cannot_be_fitted(shape, optics, spacing, message):
    with pytest.raises(ValueError, match=message):
        fit(np.ones(shape), optics, spacing)
