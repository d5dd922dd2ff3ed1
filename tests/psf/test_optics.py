from dataclasses import replace

import numpy as np
import pytest
from scipy import special

import napari_tvrestore as tv
from napari_tvrestore.psf import Optics, geometry


def fwhm(optics, voxel=(0.04, 0.01, 0.01), shape=(101, 81, 81)):
    psf = optics.psf(voxel, shape)
    return geometry.widths(psf, tuple(n // 2 for n in shape)) * voxel


@pytest.mark.parametrize("theory", ["gibson-lanni", "born-wolf"])
@pytest.mark.parametrize("shape", [(101, 101), (100, 90)])
def test_focal_plane_is_the_airy_pattern(theory, shape):
    psf = Optics(1.2, 500, theory=theory).psf((0.01, 0.012), shape)
    y, x = np.indices(shape) - np.array(shape)[:, None, None] // 2
    v = 2 * np.pi * 1.2 / 0.5 * np.hypot(0.01 * y, 0.012 * x) + 1e-9
    np.testing.assert_allclose(psf / psf.max(), (2 * special.j1(v) / v) ** 2, atol=1e-3)
    assert psf.sum() == pytest.approx(1)


@pytest.mark.parametrize(("na", "index"), [(0.75, 1.0), (1.2, 1.33), (1.4, 1.515)])
def test_widefield_widths_follow_the_textbook_formulas(na, index):
    z, y, x = fwhm(Optics(na, 520, index, theory="gibson-lanni"))
    assert y == pytest.approx(x) == pytest.approx(0.514 * 0.52 / na, rel=0.01)
    assert z == pytest.approx(0.88 * 0.52 / (index - np.sqrt(index**2 - na**2)), rel=0.05)
    paraxial = fwhm(Optics(na, 520, index, theory="born-wolf"))[0]
    assert paraxial == pytest.approx(1.772 * index * 0.52 / na**2, rel=0.01)


def test_every_widefield_plane_holds_the_same_light():
    light = Optics(0.8, 520, 1.33).psf((0.3, 0.12, 0.12), (7, 161, 161)).sum(axis=(1, 2))
    np.testing.assert_allclose(light, light.mean(), rtol=0.01)


def test_confocal_widths_go_from_the_closed_pinhole_limit_to_widefield():
    scalar = Optics(1.4, 500, theory="gibson-lanni", excitation=500)
    widths = [fwhm(replace(scalar, microscope="confocal", pinhole=p)) for p in (0, 1, 6)]
    assert widths[0][2] == pytest.approx(0.37 * 0.5 / 1.4, rel=0.01)
    assert widths[0][0] == pytest.approx(
        0.64 * 0.5 / (1.515 - np.sqrt(1.515**2 - 1.4**2)), rel=0.05
    )
    assert (widths[0] < widths[1]).all()
    np.testing.assert_allclose(widths[2], fwhm(scalar), rtol=0.02)


def test_a_thin_light_sheet_sets_the_axial_width():
    optics = Optics(0.3, 520, 1.33, microscope="light-sheet", sheet=2)
    assert fwhm(optics, (0.2, 0.2, 0.2), (41, 21, 21))[0] == pytest.approx(2, rel=0.03)


def test_depth_stretches_the_psf_only_where_indices_differ_and_never_shifts_it():
    voxel, shape = (0.1, 0.06, 0.06), (41, 21, 21)
    plain, matched, mismatched = (
        Optics(1.3, 520, 1.515, sample_index=index, depth=depth).psf(voxel, shape)
        for index, depth in ((None, 0), (1.515, 20), (1.35, 20))
    )
    np.testing.assert_allclose(matched, plain, atol=0.01 * plain.max())
    assert np.unravel_index(mismatched.argmax(), shape) == (20, 10, 10)
    assert (
        geometry.widths(mismatched, (20, 10, 10))[0] > 1.5 * geometry.widths(plain, (20, 10, 10))[0]
    )
    assert not np.allclose(mismatched, mismatched[::-1], atol=0.05 * mismatched.max())


def test_warns_of_undersampling():
    with pytest.warns(UserWarning, match=r"130 nm pixels \(Nyquist: 79 nm\)"):
        Optics(1.45, 461, 1.512).psf((0.13, 0.13))


def test_restore_samples_optics_in_the_images_order_of_axes():
    image, optics = np.random.default_rng(0).random((5, 12, 14)), Optics(0.8, 520)
    options = {"weight": 0.05, "tol": 0, "max_iter": 3, "boundary": "reflect"}
    usual = tv.restore(image, optics, spacing=(0.5, 0.12, 0.15), **options)
    flipped = tv.restore(image.T, optics, spacing=(0.15, 0.12, 0.5), axes="XYZ", **options)
    np.testing.assert_allclose(flipped.image.T, usual.image, atol=1e-4)
    assert usual.recipe.psf == optics


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: Optics(1.4, 0.52), r"wavelength \(in nm\)"),
        (lambda: Optics(1.4, 520, immersion=1.33), "impossible"),
        (lambda: Optics(1.4, 520, microscope="sim"), "microscope cannot be"),
        (lambda: tv.restore(np.eye(8), Optics(1.4, 520)), "needs the voxel size"),
    ],
)
def test_bad_optics(make, message):
    with pytest.raises(ValueError, match=message):
        make()


@pytest.mark.parametrize("axes", ["ZX", "ZY", "XZ"])
def test_a_vertical_section_gets_the_image_of_a_line(axes):
    optics, order = (
        Optics(1.2, 520, microscope="confocal"),
        slice(None, None, 1 - 2 * (axes == "XZ")),
    )
    kernel = optics.sample(axes, (0.2, 0.08)[order], (30, 40)[order])
    expected = optics.psf((0.2, 0.08, 0.08)).sum(axis=1)
    np.testing.assert_allclose(kernel.T if axes == "XZ" else kernel, expected)
