import numpy as np
import pytest
from scipy import ndimage
from skimage.registration import phase_cross_correlation

import napari_tvrestore as tv
from benchmarks.instruments import moved, recorded
from benchmarks.scenes import SCENES
from napari_tvrestore.kernels.shifting import shift

VOXEL = np.array([0.2, 0.08, 0.08])
SHIFTS = np.array([[0, 0, 0], [1.3, -0.45, 2.2], [-0.7, 0.25, -0.1]])
WIDTHS = np.array([[1.6, 1.2, 1.2], [1.9, 1.4, 1.4], [2.2, 1.7, 1.7]])
CENTRES = np.mgrid[15:16, 20:120:40, 20:120:40].reshape(3, -1).T


def multicolour_beads(rng):
    grid, centres = np.indices((32, 120, 120)).T, CENTRES + rng.uniform(-2, 2, CENTRES.shape)
    light = [
        sum(np.exp(-0.5 * np.sum(((grid - at - off) / width) ** 2, axis=-1)).T for at in centres)
        for off, width in zip(SHIFTS, WIDTHS, strict=True)
    ]
    return recorded(400 * np.array(light) + 2, rng)


def test_beads_give_a_psf_for_each_channel_and_the_shifts(rng):
    found = tv.psf.from_beads(beads := multicolour_beads(rng), VOXEL)
    np.testing.assert_allclose(found.shifts / VOXEL, SHIFTS, atol=0.1)
    np.testing.assert_allclose(found.fwhm / VOXEL, 2.355 * WIDTHS, rtol=0.04)
    # scikit-image gives the move that registers an image, which is the opposite of its shift.
    move = phase_cross_correlation(*beads[:2], upsample_factor=20, normalization=None)[0]
    np.testing.assert_allclose(found.shifts[1] / VOXEL, -move, atol=0.1)
    assert tv.psf.from_beads(beads.swapaxes(0, 1), VOXEL, axes="ZCYX").shifts == found.shifts
    settings = {"axes": "CZYX", "spacing": VOXEL, "noise": "gaussian", "weight": 0}
    aligned = tv.restore(beads, channel_shift=found.shifts, **settings).image
    np.testing.assert_allclose(tv.psf.from_beads(aligned).shifts, 0, atol=0.1)


def test_a_plane_of_beads_and_beads_that_differ_between_channels(rng):
    planes = multicolour_beads(rng)[:, 15]
    np.testing.assert_allclose(tv.psf.from_beads(planes).shifts, SHIFTS[:, 1:], atol=0.1)
    points = np.zeros((2, 200, 200))
    points[0, [20, 60, 150], [30, 170, 90]] = points[1, [100, 170, 25], [40, 160, 100]] = 1e4
    found = tv.psf.from_beads(ndimage.gaussian_filter(points, (0, 1.5, 1.5)))
    assert (len(found.psf), found.shifts) == (2, None)
    points[1] = 0
    with pytest.raises(ValueError, match="channel 2"):
        tv.psf.from_beads(ndimage.gaussian_filter(points, (0, 1.5, 1.5)))


@pytest.mark.parametrize("diameter", [0.175, 0.22])
def test_the_size_of_the_beads_is_taken_out(rng, diameter):
    fine = (np.indices((125, 125, 125)).T - 62) * VOXEL / 5
    ball = 1.0 * (np.linalg.norm(fine, axis=-1) < diameter / 2).T
    bead = ndimage.gaussian_filter(ball, 5 * WIDTHS[0])[2::5, 2::5, 2::5]
    image = recorded(np.tile(np.pad(2e4 * bead / bead.max(), 4), (1, 2, 2)), rng)
    plain, found = (tv.psf.from_beads(image, VOXEL, diameter=d) for d in (0, diameter))
    assert plain.fwhm[2] > 1.06 * 2.355 * WIDTHS[0, 2] * VOXEL[2]
    np.testing.assert_allclose(found.fwhm / VOXEL, 2.355 * WIDTHS[0], rtol=0.04)
    with pytest.raises(ValueError, match="unit of spacing"):
        tv.psf.from_beads(image, VOXEL, diameter=1000 * diameter)


@pytest.mark.parametrize("blurred", [False, True])
def test_the_result_is_aligned_and_no_more_blurred(rng, blurred):
    truth, psf = 4 + 200 * SCENES["spots"]((128, 128), rng), tv.psf.gaussian((1.5, 1.5))
    light, psf = (ndimage.gaussian_filter(truth, 1.5), psf) if blurred else (truth, None)
    raw = rng.poisson([light, moved(light, (2.5, -1.5))])
    shifts = [(0, 0), (0.25, -0.15)]
    result = tv.restore(raw, psf, axes="CYX", spacing=(0.1, 0.1), channel_shift=shifts)
    still, aligned = (result.image - truth)[:, 6:-6, 6:-6].std(axis=(1, 2))
    assert aligned < 1.2 * still
    assert result.verdict == "good"


def test_moving_keeps_the_light_and_makes_none_negative(rng):
    for distances in rng.uniform(-3, 3, (20, 2)):
        image = np.pad(rng.poisson(0.05, (24, 24)) + np.pad([[9]], (12, 11)), 9).astype(float)
        shift(after := image.copy(), distances)
        assert after.min() >= 0
        assert after.sum() == pytest.approx(image.sum(), rel=0.01)
        centres = [ndimage.center_of_mass(own) for own in (after, image)]
        np.testing.assert_allclose(np.subtract(*centres), distances, atol=0.1)


@pytest.mark.parametrize(
    ("shifts", "cause"),
    [
        ([(0, 0), (0, 2.0)], "larger than the image"),
        ([(0, 0, 0), (0, 0, 0.1)], "each of the axes YX"),
        ([(0, 0)] * 3, "3 entries"),
        ("left", "one distance"),
        ([(0, 0), (0, np.inf)], "finite"),
    ],
)
def test_bad_values(shifts, cause):
    with pytest.raises(ValueError, match=cause):
        tv.restore(np.ones((2, 16, 16)), axes="CYX", spacing=(0.1, 0.1), channel_shift=shifts)
