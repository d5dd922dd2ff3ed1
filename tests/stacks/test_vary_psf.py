import numpy as np
import pytest
from scipy import signal

import napari_tvrestore as tv
from napari_tvrestore.planning import check, choose
from napari_tvrestore.tiling import exhaust

pytestmark = pytest.mark.filterwarnings("ignore:The image is undersampled")

VOXEL = (0.5, 0.12, 0.12)
OPTICS = tv.psf.Optics(1.2, 520, 1.515, 1.33, depth=6.5)
QUICK = {"spacing": VOXEL, "noise": tv.Camera(1, 0), "weight": 1e-3, "tol": 0, "max_iter": 60}


@pytest.fixture(scope="module")
def beads():
    truth, light = np.zeros((32, 20, 20)), 0
    for plane, depth in ((3, 1.4), (28, 11.6)):
        own = np.zeros(truth.shape)
        own[plane, 8:12, 8:12] = 3e4
        kernel = tv.psf.Optics(1.2, 520, 1.515, 1.33, depth).sample("ZYX", VOXEL, truth.shape)
        truth, light = truth + own, light + signal.fftconvolve(own, kernel, "same")
    return np.random.default_rng(0).poisson(light.clip(0) + 5), truth


def test_it_beats_one_psf_and_the_wrong_direction_and_its_recipe_replays(beads, tmp_path):
    image, truth = beads
    right, single, wrong = (
        tv.restore(image, OPTICS, vary_psf=vary, **QUICK) for vary in (True, False, "shallower")
    )
    scores = [np.corrcoef(r.image.ravel(), truth.ravel())[0, 1] for r in (right, single, wrong)]
    assert scores[0] > max(scores[1:]) + 0.02
    assert "varies from 0." in right.summary
    tv.save_recipe(right.recipe, tmp_path / "recipe.json")
    again = tv.restore(image, **tv.load_recipe(tmp_path / "recipe.json"))
    np.testing.assert_allclose(again.image, right.image, rtol=1e-4)


def test_a_piece_knows_where_it_lies(beads):
    plan = exhaust(choose(check(beads[0], OPTICS, vary_psf=True, **QUICK)))
    assert plan.within(np.s_[12:30, 0:20, 0:20]).settings[0].vary_psf.first == 12


@pytest.mark.parametrize("index", [np.s_[20:30, 0:20, 0:20], np.s_[0:32, 7:13, 7:13]])
def test_a_piece_sees_a_point_as_brightly_as_the_whole_does(beads, index):
    plan, peaks = exhaust(choose(check(beads[0], OPTICS, vary_psf=True, **QUICK))), []
    for own, starts in ((plan, 0), (plan.within(index), [span.start for span in index])):
        blur = own.problem(own.parts[0]).blur
        point = np.zeros((1, *blur.grid), np.float32)
        point[0, *np.subtract((25, 10, 10), starts)] = 1
        peaks.append(blur.forward(point).max())
    assert peaks[1] == pytest.approx(peaks[0], rel=0.08)


@pytest.mark.parametrize(
    ("psf", "options", "message"),
    [
        (tv.psf.Optics(1.2, 520), {}, "sample_index"),
        (np.ones((3, 3, 3)), {}, "needs optics"),
        (OPTICS, {"axes": "YXZ"}, "first spatial axis"),
        (OPTICS, {"boundary": "reflect"}, "padded"),
        (OPTICS, {"vary_psf": "up"}, "deeper"),
    ],
)
def test_what_cannot_vary(psf, options, message):
    with pytest.raises(ValueError, match=message):
        tv.restore(np.ones((8, 8, 8)), psf, **{"vary_psf": True} | QUICK | options)
