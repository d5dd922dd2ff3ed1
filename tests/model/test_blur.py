import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import ndimage

from napari_tvrestore.model.blur import BOUNDARIES, make_blur
from tests.reference import convolve


@st.composite
def blurs(draw):
    ndim = draw(st.integers(1, 3))
    shape, size = (draw(st.tuples(*[st.integers(1, top)] * ndim)) for top in (6, 8))
    rng = np.random.default_rng(draw(st.integers(0, 2**16)))
    kernel, boundary = rng.random(size) + 0.01, draw(st.sampled_from(BOUNDARIES))
    kernel /= kernel.sum()
    blur = make_blur(shape, kernel[None], boundary)
    return blur, kernel, boundary, rng.standard_normal((1, *blur.grid), np.float32)


@given(blurs())
def test_is_a_convolution(case):
    blur, kernel, boundary, image = case
    expected = convolve(image[0], kernel, "periodic" if boundary == "padded" else boundary)
    observed = expected[tuple(map(slice, blur.shape))]
    np.testing.assert_allclose(blur.forward(image)[0], observed, atol=1e-5)


@given(blurs())
def test_adjoint(case):
    blur, _, _, image = case
    data = np.random.default_rng(0).standard_normal((1, *blur.shape), np.float32)
    assert np.vdot(blur.forward(image), data) == pytest.approx(
        np.vdot(image, blur.adjoint(data)), abs=1e-4
    )


@given(blurs())
def test_power_bounds_the_normal_operator(case):
    blur, _, _, image = case
    bound = np.vdot(image, blur.basis.synthesise(blur.times_power(blur.basis.analyse(image))))
    actual = np.sum(blur.forward(image) ** 2)
    assert actual <= bound + 1e-4
    assert actual == pytest.approx(bound, abs=1e-4) or not blur.diagonal


@pytest.mark.parametrize("size", [(3, 5), (4, 2)])
@pytest.mark.parametrize(("boundary", "mode"), [("periodic", "wrap"), ("reflect", "reflect")])
def test_origin_is_scipys(size, boundary, mode):
    rng = np.random.default_rng(0)
    image, kernel = rng.random((9, 8), np.float32), rng.random(size)
    blurred = make_blur(image.shape, kernel[None], boundary).forward(image[None])[0]
    np.testing.assert_allclose(blurred, ndimage.convolve(image, kernel, mode=mode), atol=1e-5)
