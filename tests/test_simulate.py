import numpy as np
import pytest
from scipy import ndimage

from napari_tvrestore import simulate

IMAGE = np.random.default_rng(0).uniform(50, 100, (2, 120, 130))


@pytest.mark.parametrize("size", [(3, 5), (4, 2)])
@pytest.mark.parametrize("mode", ["wrap", "reflect"])
def test_blur_is_the_solvers_convolution(size, mode):
    psf = np.random.default_rng(1).random(size)
    blurred = simulate.blurred(IMAGE, psf, "TYX", periodic=mode == "wrap")
    np.testing.assert_allclose(blurred, ndimage.convolve(IMAGE, psf[None], mode=mode), rtol=1e-5)


@pytest.mark.parametrize(
    ("noise", "level", "sigma"), [("gaussian", 3, 3), ("poisson", 25, 300**0.5)]
)
def test_strength_of_the_noise(noise, level, sigma):
    assert np.std(simulate.noisy(IMAGE, noise, level, (0, 1), 0) - IMAGE) == pytest.approx(
        sigma, 0.02
    )


@pytest.mark.parametrize(
    ("noise", "two_values"), [("salt-and-pepper", True), ("random-valued", False)]
)
def test_share_of_impulses(noise, two_values):
    image = simulate.noisy(IMAGE, noise, 30, (0, 1), 0)
    assert np.mean(image <= 1) == pytest.approx(0.3, abs=0.01)
    assert (len(np.unique(image[image <= 1])) == 2) == two_values
