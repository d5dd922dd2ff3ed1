import tracemalloc

import numpy as np
import pytest

import napari_tvrestore as tv
from napari_tvrestore import psf


@pytest.mark.parametrize(
    "make",
    [
        lambda: psf.gaussian((250, 250, 250)),
        lambda: psf.gaussian((1e308,)),
        lambda: psf.gaussian((1, 1), (10**5, 10**5)),
        lambda: psf.gaussian((1,) * 30),
        lambda: psf.box((np.int32(70000),) * 2),
        lambda: psf.disk(1e5),
        lambda: psf.disk(1e308),
        lambda: psf.motion(1e6, 45),
        lambda: psf.motion(1e308, 30),
        lambda: psf.GaussianModel(1000).sample("ZYX", None, (9, 9, 9)),
        lambda: psf.Optics(1.4, 520).psf((0.1, 0.05, 0.05), (2000, 2000, 2000)),
        lambda: psf.Optics(1.4, 520).psf((0.05, 0.05), (1, 10**7)),
        lambda: psf.Optics(1.4, 520, theory="born-wolf", extent="core").psf((0.002,) * 3),
        lambda: psf.prepare(psf.gaussian((2, 2, 2)), (1, 1, 1), image_spacing=(0.01,) * 3),
    ],
)
def test_an_enormous_psf_is_refused_before_it_is_allocated(make):
    tracemalloc.start()
    try:
        with pytest.raises(ValueError, match="too large to compute"):
            make()
        assert tracemalloc.get_traced_memory()[1] < 100e6
    finally:
        tracemalloc.stop()


@pytest.mark.parametrize("factor", [1e-6, 1e-3, 1e3])
@pytest.mark.parametrize(
    ("na", "voxel"),
    [(1.4, (0.065, 0.065)), (1.45, (0.3, 0.13, 0.13)), (0.13, (10, 1.6, 1.6)), (1.4, (0.02, 0.02))],
)
def test_a_voxel_size_in_the_wrong_unit_is_refused(na, voxel, factor):
    image, optics = np.ones((8,) * len(voxel)), psf.Optics(na, 520)
    unit = "in nm" if factor > 1 else "in mm or m"
    with pytest.raises(ValueError, match=unit):
        tv.restore(image, optics, spacing=np.multiply(voxel, factor).tolist())
    with pytest.raises(ValueError, match=unit):
        optics.psf(np.multiply(voxel, factor))


def test_one_axis_in_the_wrong_unit_is_named_unless_it_has_one_plane():
    optics, voxel = psf.Optics(1.4, 520), (300, 0.1, 0.1)
    with pytest.raises(ValueError, match="300 µm along Z"):
        optics.sample("ZYX", voxel, (5, 8, 8))
    assert optics.sample("ZYX", voxel, (1, 8, 8)).shape == (1, 15, 15)


@pytest.mark.parametrize("options", [{}, {"theory": "gibson-lanni", "extent": "core"}])
@pytest.mark.parametrize(
    ("na", "voxel"), [(0.13, (10, 3.25, 3.25)), (0.45, (25, 6.5, 6.5)), (1.4, (10, 1.5, 1.5))]
)
def test_real_coarse_voxels_work(na, voxel, options):
    kernel = psf.Optics(na, 520, **options).sample("ZYX", voxel, (6, 40, 40))
    assert kernel.argmax() == kernel.size // 2
    assert kernel.sum() == pytest.approx(1)


def test_a_bead_calibrated_in_another_unit_is_refused():
    with pytest.raises(ValueError, match="same unit"):
        psf.prepare(psf.gaussian((2, 2)), (65, 65), image_spacing=(0.1, 0.1), image_shape=(9, 9))
