"""PSFs from beads, their preparation, and what deconvolution must then preserve."""

import numpy as np
import pytest
import tifffile
from scipy import ndimage, signal

import napari_tvrestore as tv

SIGMA = np.array([2.0, 1.4, 1.4])


def spots(shape, centres, sigma=SIGMA):
    grid = np.moveaxis(np.indices(shape), 0, -1)
    return sum(np.exp(-(((grid - centre) / sigma) ** 2).sum(-1) / 2) for centre in centres)


def moments(psf):
    """The centroid's offset from the origin, and the standard deviations."""
    offsets = np.indices(psf.shape).reshape(psf.ndim, -1).T - np.array(psf.shape) // 2
    mean = psf.ravel() @ offsets
    return mean, np.sqrt(psf.ravel() @ (offsets - mean) ** 2)


def test_beads_are_found_sorted_aligned_and_averaged():
    rng = np.random.default_rng(0)
    lone = [(19, y, x) for y in (20, 55, 90) for x in (20, 55, 90)] + rng.uniform(-0.5, 0.5, (9, 3))
    resolved_pair, unresolved_pair = (
        [(19, 20, 125), (19, 27, 128)],
        [(19, 60, 125), (19, 61.5, 126)],
    )
    image = rng.poisson(
        100 + 2000 * spots((40, 112, 150), [*lone, *resolved_pair, *unresolved_pair, (19, 95, 147)])
    )
    image[5, 40, 40] = 60000
    beads = tv.psf.from_beads(image, (0.2, 0.1, 0.1))
    assert (len(beads.used), beads.clumped, beads.at_border) == (9, 3, 1)
    assert abs(beads.used[:, None] - lone).max(axis=2).min(axis=1).max() < 0.1
    np.testing.assert_allclose(beads.fwhm, 2.355 * SIGMA * (0.2, 0.1, 0.1), rtol=0.02)
    np.testing.assert_allclose(moments(beads.psf)[0], 0, atol=0.05)


@pytest.mark.parametrize(
    ("image", "message"),
    [
        (np.random.default_rng(0).poisson(100, (50, 50)), "no bead"),
        (spots((40, 40), [(1, 1)], 2), "near the border"),
    ],
)
def test_no_usable_bead(image, message):
    with pytest.raises(ValueError, match=message):
        tv.psf.from_beads(image)


@pytest.mark.parametrize("noisy", [False, True])
def test_preparation_cleans_centres_resamples_and_crops(noisy):
    bead = 500 + 20000 * spots((50, 70, 64), [(20.3, 41.6, 29.2)], 2 * SIGMA)
    bead = np.random.default_rng(0).poisson(bead) if noisy else bead
    prepared = tv.psf.prepare(bead, (0.1, 0.05, 0.05), image_spacing=(0.2, 0.1, 0.04))
    offset, widths = moments(prepared.psf)
    np.testing.assert_allclose(offset, 0, atol=0.03)
    np.testing.assert_allclose(widths, SIGMA * (1, 1, 2.5), rtol=0.04)
    assert prepared.psf.sum() == pytest.approx(1)
    for step in ("background of 500", "centred", "resampled from 0.1×0.05×0.05", "cropped"):
        assert step in prepared.summary


@pytest.mark.parametrize(
    "kernel",
    [
        tv.psf.gaussian((2, 1.5, 1)),
        tv.psf.gaussian((2, 2), (9, 9)),
        tv.psf.gaussian((6, 6), (9, 9)),
        tv.psf.gaussian((2, 2), (15, 15)),
        tv.psf.box((9, 9)),
        tv.psf.disk(7),
        tv.psf.motion(21, 135),
        tv.psf.motion(9),
        np.array([[1, 3, 0], [0, 1, 0.0]]) / 5,
    ],
)
def test_a_clean_kernel_passes_unchanged(kernel):
    prepared = tv.psf.prepare(kernel, image_shape=(64,) * kernel.ndim)
    assert prepared.steps == ("normalised",)
    np.testing.assert_allclose(prepared.psf, kernel)


def test_psf_deeper_and_larger_than_the_image():
    big = spots((61, 81, 81), [(30, 40, 40)], (9, 12, 12))
    assert tv.psf.prepare(big, image_shape=(4, 10, 12)).psf.shape == (7, 19, 23)
    assert tv.psf.prepare(big, image_shape=(10, 12)).psf.shape == (19, 23)


def test_a_dark_psf_is_refused():
    with pytest.raises(ValueError, match="no bright spot"):
        tv.psf.prepare(np.zeros((9, 9)))


@pytest.mark.parametrize("name", ["raw_bead", "measured_psf"])
def test_real_psfs_work_as_they_are(real_data, name):
    psf = tv.psf.prepare(
        tifffile.imread(real_data / "stacks" / f"{name}.tif"), image_shape=(16, 32, 32)
    ).psf
    assert (
        abs(np.array(np.unravel_index(psf.argmax(), psf.shape)) - np.array(psf.shape) // 2).max()
        <= 1
    )
    truth = 10 + 2000 * (spots((16, 32, 32), [(8, 16, 16)], 3) > 0.5)
    image = np.random.default_rng(0).poisson(signal.fftconvolve(truth - 10, psf, "same") + 10)
    result = tv.restore(image, psf, noise="poisson", tol=1e-2).image
    assert np.std(result - truth) < 0.7 * np.std(image - truth)


@pytest.mark.parametrize("size", [(11, 11), (12, 10)])
@pytest.mark.parametrize("brightness", [300, 20000])
def test_a_point_stays_put_and_keeps_its_light(size, brightness):
    psf = tv.psf.gaussian((1.5, 1.5), size)
    expected = 10 + brightness * spots((64, 64), [(30.3, 33)], 1.7)
    image = np.random.default_rng(0).poisson(expected)
    result = tv.restore(image, psf, noise="poisson").image
    before, after = (array[22:40, 24:43] - 10 for array in (image, result))
    assert after.sum() == pytest.approx(before.sum(), rel=0.02)
    np.testing.assert_allclose(ndimage.center_of_mass(after), (8.3, 9), atol=0.1)


@pytest.mark.parametrize("noise", ["auto", "poisson"])
def test_an_object_across_the_border_neither_rings_nor_wraps(noise):
    y, x = np.indices((100, 100))
    truth, psf = 50 + 2000.0 * (np.hypot(y - 50, x - 12) < 25), tv.psf.gaussian((2.5, 2.5))
    window = np.s_[18:82, 18:82]
    image = np.random.default_rng(0).poisson(ndimage.convolve(truth, psf))[window]
    error = tv.restore(image, psf, noise=noise).image - truth[window]
    assert abs(error[22:42, :6]).mean() < 0.02 * 2000
    # A ghost of the object would fill these rows, whereas noise averages out along them.
    assert abs(error[22:42, -6:].mean(axis=0)).max() < 0.005 * 2000
