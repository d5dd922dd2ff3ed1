import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import fft

from napari_tvrestore.kernels import spectra
from napari_tvrestore.kernels.fft import Strips, axes, fast_length
from napari_tvrestore.kernels.transforms import Basis, Cosine, Fourier

# Every butterfly, lengths around the vectors' own, and some that only SciPy takes.
lengths = st.sampled_from([1, 2, 4, 6, 9, 10, 11, 14, 16, 18, 26, 30, 32, 35, 42, 64])
shapes = st.lists(lengths, min_size=1, max_size=3).map(tuple)
seeds = st.integers(0, 2**16)


@pytest.fixture(autouse=True, scope="module")
def kernels_at_any_size():
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(axes, "_FEWEST_LINES", 0)
        patch.setattr(axes, "_FEWEST_SAMPLES", 0)
        yield


def assert_close(actual, expected):
    np.testing.assert_allclose(actual, expected, rtol=0, atol=2e-6 * abs(expected).max())


def check_fourier(image, period):
    basis, space = Fourier(image.shape[1:], period), range(1, image.ndim)
    assert_close(basis.analyse(image), fft.rfftn(image.astype(float), period, space))
    spectrum = basis.analyse(image) * np.complex64(0.6 + 0.8j)  # No longer that of a real image.
    expected = fft.irfftn(spectrum.astype(complex), period, space)[*map(slice, image.shape)]
    assert_close(basis.synthesise(spectrum), expected)


def check_cosine(image, sines):
    basis, expected = Cosine(image.shape[1:], sines), image.astype(float)
    for axis in range(1, image.ndim):
        if axis - 1 in sines:
            expected = np.roll(fft.dst(expected, axis=axis, norm="ortho"), 1, axis)
        else:
            expected = fft.dct(expected, axis=axis, norm="ortho")
    assert_close(basis.analyse(image), expected)
    assert_close(basis.synthesise(expected.astype(np.float32)), image)


@given(shapes, st.integers(1, 3), seeds)
def test_padded_fourier_against_scipy(period, channels, seed):
    rng = np.random.default_rng(seed)
    grid = [rng.choice([n, rng.integers(1, n + 1)]) for n in period]
    check_fourier(rng.standard_normal((channels, *grid), np.float32), period)


@given(shapes, st.integers(1, 3), seeds)
def test_cosines_and_sines_against_scipy(shape, channels, seed):
    rng = np.random.default_rng(seed)
    sines = tuple(axis for axis in range(len(shape)) if rng.random() < 0.3)
    check_cosine(rng.standard_normal((channels, *shape), np.float32), sines)


@pytest.mark.parametrize("shape", [(1024, 1050), (2744, 250), (54, 96, 100)])
def test_sizes_that_threads_share(seed, shape):
    image = np.random.default_rng(seed).standard_normal((1, *shape), np.float32)
    check_fourier(image, shape)
    check_cosine(image, ())


@given(st.integers(1, 10**5))
def test_fast_lengths_waste_little(least):
    assert least <= fast_length(least) <= 1.13 * least + 4


@given(shapes, st.integers(1, 3), st.booleans(), seeds)
def test_a_filter_of_two_images_against_scipy(period, channels, shared, seed):
    rng, space = np.random.default_rng(seed), range(1, len(period) + 1)
    images, outs = (
        [rng.standard_normal((channels, *rng.integers(1, np.add(period, 1))), "f4") for _ in "ab"]
        for _ in range(2)
    )
    kernels = rng.standard_normal((1 if shared else channels, *period))
    transfer = fft.rfftn(kernels, axes=space) / np.sqrt(kernels[0].size)
    roughness = rng.random(transfer.shape[1:], np.float32)
    roughness[..., [0, -1]] = 1  # These columns hold their own mirror images.

    first, second = (fft.rfftn(image.astype(float), period, space) for image in images)
    solved = (first + transfer.conj() * second) / (2 * abs(transfer) ** 2 + 3 * roughness + 0.5)
    arguments = transfer.astype(np.complex64, order="C"), spectra.Diagonal(2.0, 3.0, roughness, 0.5)
    Fourier(period, period).filter(spectra.solve_with_data, images, outs, *arguments)
    for out, spectrum in zip(outs, (solved, solved * transfer), strict=True):
        expected = fft.irfftn(spectrum, period, space)
        np.testing.assert_allclose(out, expected[*map(slice, out.shape)], atol=1e-5)


@pytest.mark.parametrize("fused", [True, False])
@pytest.mark.parametrize("shape", [(1, 48, 70), (2, 64, 94)])
def test_a_filter_reads_and_changes_strips_like_plain_arrays(seed, shape, fused):
    rng, basis = np.random.default_rng(seed), Fourier(shape[1:], shape[1:])
    image = rng.standard_normal(shape, np.float32)
    gradient, power = basis.analyse(image[:, ::-1]), abs(basis.analyse(image[:1])) / 50
    strips, outs = Strips(gradient), np.empty((2, *shape), np.float32)
    rest = spectra.Diagonal(1.0, 0.0, 0.0, 0.5), 1.5
    Basis.filter(basis, spectra.solve_with_gradient, [image], [outs[0]], gradient, power, *rest)
    run = (Fourier if fused else Basis).filter
    run(basis, spectra.solve_with_gradient, [image], [outs[1]], strips, Strips(power), *rest)
    assert_close(outs[1], outs[0])
    with strips.plain() as changed:
        assert_close(changed, gradient)


def test_a_filter_refuses_a_transfer_function_of_another_grid():
    image, transfer = np.ones((1, 16, 30), np.float32), np.ones((1, 32, 8), np.complex64)
    with pytest.raises(ValueError, match=r"\(16, 16\) met one of \(1, 32, 8\)"):
        Fourier((16, 30), (16, 30)).filter(spectra.convolve, [image], [image], transfer, False)


def test_a_filter_in_place_whose_second_image_is_much_the_smaller(seed):
    rng, period = np.random.default_rng(seed), (20, 18, 32)
    images = [rng.standard_normal((2, *shape), np.float32) for shape in (period, (5, 9, 20))]
    basis, expected = Fourier(period, period), [np.empty_like(image) for image in images]
    transfer = basis.analyse(rng.random((1, 3, 3, 3), np.float32))
    arguments = transfer, spectra.Diagonal(1.0, 0.0, 0.0, 0.5)
    Basis.filter(basis, spectra.solve_with_data, images, expected, *arguments)
    basis.filter(spectra.solve_with_data, images, images, *arguments)
    for image, separately in zip(images, expected, strict=True):
        assert_close(image, separately)
