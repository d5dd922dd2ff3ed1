import numpy as np
import pytest

from napari_tvrestore import psf


def covariance(kernel):
    offsets = (
        np.indices(kernel.shape).reshape(kernel.ndim, -1) - np.array(kernel.shape)[:, None] // 2
    )
    np.testing.assert_allclose(offsets @ kernel.ravel(), 0, atol=1e-9)
    assert kernel.sum() == pytest.approx(1)
    return offsets * kernel.ravel() @ offsets.T


def test_gaussian_has_the_widths_asked_for():
    np.testing.assert_allclose(
        covariance(psf.gaussian((3, 0, 1.5))), np.diag([9, 0, 2.25]), rtol=0.02, atol=1e-9
    )


def test_disk_holds_areas():
    kernel = psf.disk(7)
    assert kernel.shape == (15, 15)
    assert kernel[7, 7] == pytest.approx(1 / (np.pi * 49), rel=1e-4)
    np.testing.assert_allclose(covariance(kernel), np.eye(2) * (49 / 4 + 1 / 12), atol=0.03)


def test_box():
    np.testing.assert_allclose(covariance(psf.box((9, 1))), np.diag([80 / 12, 0]))


def test_motion_runs_along_its_angle():
    np.testing.assert_allclose(psf.motion(5), np.full((1, 5), 0.2))
    variances, axes = np.linalg.eigh(covariance(psf.motion(21, 135)))
    assert variances[1] == pytest.approx(21**2 / 12, rel=0.03)
    assert axes[0, 1] == pytest.approx(axes[1, 1])  # Up and to the left, as rows run down.


@pytest.mark.parametrize(
    "make", [lambda: psf.gaussian(2), lambda: psf.gaussian([-1]), lambda: psf.disk(0)]
)
def test_bad_sizes(make):
    with pytest.raises(ValueError, match=r"sigma|radius"):
        make()
