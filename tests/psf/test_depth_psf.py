import numpy as np
import pytest

from napari_tvrestore.psf import Optics
from napari_tvrestore.psf.depth import DepthPSF
from tests.psf.pupil_model import stack_psf

LENS, VOXEL, SHAPE = (1.2, 520, 1.515, 1.33), (0.5, 0.12, 0.12), (40, 16, 16)
OPTICS = Optics(*LENS, depth=8)
TYPICAL = OPTICS.sample("ZYX", VOXEL, SHAPE)[np.newaxis]


def bead(blur, plane):
    image = np.zeros((1, *blur.grid), np.float32)
    image[0, plane, 8, 8] = 1
    return blur.forward(image)[0]


@pytest.mark.parametrize(("direction", "plane"), [("deeper", 5), ("deeper", 34), ("shallower", 5)])
def test_a_bead_gets_the_psf_of_its_own_depth(direction, plane):
    psf = DepthPSF(OPTICS, VOXEL, 40, direction)
    depth = float(psf.depth_at(np.array(plane)))
    # In water under oil, the focus moves about 0.8 times as far as the objective.
    assert depth == pytest.approx(
        8 + 0.41 * (plane - 19.5) * (-1) ** (direction != "deeper"), abs=0.5
    )
    expected = stack_psf((*LENS, depth), VOXEL, (11, 15), fine=3, grid=96)
    seen = bead(psf.blur(SHAPE, TYPICAL), plane)[plane - 5 : plane + 6, 1:, 1:]
    single = OPTICS.sample("ZYX", VOXEL, (6, 8, 8))
    assert abs(seen / seen.sum() - expected).sum() < 0.4 * abs(single - expected).sum()


def test_a_part_of_the_stack_keeps_its_depth():
    psf = DepthPSF(OPTICS, VOXEL, 40, "deeper")
    whole = bead(psf.blur(SHAPE, TYPICAL), 30)[27:34]
    part = bead(psf.within(10).within(10).blur((20, 16, 16), TYPICAL), 10)[7:14]
    np.testing.assert_allclose(part / part.sum(), whole / whole.sum(), atol=2e-4)
