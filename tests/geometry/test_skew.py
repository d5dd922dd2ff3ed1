import tracemalloc

import numpy as np
import pytest
from scipy import ndimage, signal

import napari_tvrestore as tv
from benchmarks.instruments import moved, recorded, scanned_obliquely
from benchmarks.scenes import SCENES
from napari_tvrestore.files.deskewing import deskewed
from napari_tvrestore.files.lazy import LazyArray, blocks
from napari_tvrestore.planning import check

FINE, VOXEL = (0.08, 0.104, 0.104), (0.4, 0.104, 0.104)
OPTICS = tv.psf.Optics(1.1, 520, microscope="light-sheet", sheet=1.0)
UPRIGHT = OPTICS.psf(FINE, (35, 31, 31))


def acquired(rng, angle, shape=(20, 32, 64)):
    volume = SCENES["spots"]((90, 32, 140), rng) ** 2
    image = signal.fftconvolve(volume, UPRIGHT, "same")
    truth, light = (scanned_obliquely(v, FINE, shape, 0.4, angle) for v in (volume, image))
    return truth, recorded(2 + 300 * light / light.max(), rng)


def pearson(first, second):
    return np.corrcoef(first.ravel(), second.ravel())[0, 1]


def middle(kernel, shape):
    kernel = np.pad(kernel, 50)
    sides = zip(kernel.shape, shape, strict=True)
    return kernel[tuple(slice(k // 2 - n // 2, k // 2 + n // 2 + 1) for k, n in sides)]


@pytest.mark.parametrize("angle", [31.8, -31.8, 60])
def test_the_psf_is_what_the_scan_sees_of_a_point(angle):
    seen = scanned_obliquely(UPRIGHT, FINE, shape := (7, 21, 45), 0.4, angle)
    image = np.zeros((20, 40, 80))
    along_x = check(image, OPTICS, spacing=VOXEL, skew=angle).settings[0].psf[0]
    along_y = check(image.swapaxes(1, 2), OPTICS, spacing=VOXEL, skew=(angle, "y")).settings[0].psf
    measured = tv.psf.prepare(UPRIGHT, FINE, image_spacing=VOXEL, skew=angle).psf
    for kernel in (along_x, along_y[0].swapaxes(1, 2), measured):
        assert pearson(middle(kernel, shape), seen) > 0.995


def test_it_is_about_as_good_as_the_true_psf_and_repeats_itself(rng, tmp_path):
    truth, raw = acquired(rng, -31.8)
    true_psf = scanned_obliquely(UPRIGHT, FINE, (13, 31, 71), 0.4, -31.8)
    result = tv.restore(raw, OPTICS, spacing=VOXEL, skew=-31.8)
    best = pearson(tv.restore(raw, true_psf, spacing=VOXEL).image, truth)
    assert pearson(result.image, truth) > max(best - 0.02, pearson(raw, truth) + 0.2)
    assert result.verdict == "good"
    assert "sign" not in result.summary
    tv.save_recipe(result.recipe, tmp_path / "recipe.json")
    again = tv.restore(raw, **tv.load_recipe(tmp_path / "recipe.json"))
    np.testing.assert_array_equal(again.image, result.image)


def test_skewed_beads_give_a_leaning_psf_and_shifts_along_the_optical_axes(rng):
    points, shift = np.zeros((90, 120, 200)), np.array([0.3, -0.05, 0.08])
    for z, y, x in (25, 20, 70), (45, 60, 100), (62, 100, 130), (40, 20, 120), (50, 100, 80):
        points[z, y, x] = 2e5
    light = signal.fftconvolve(points, UPRIGHT, "same")
    volumes = light, moved(light, shift / FINE)
    beads = recorded([scanned_obliquely(v, FINE, (34, 120, 110), 0.4, 31.8) for v in volumes], rng)
    found = tv.psf.from_beads(beads, VOXEL, skew=31.8)
    assert min(len(own.used) for own in found.channels) >= 4
    np.testing.assert_allclose(found.shifts[1], shift, atol=0.02)
    seen = scanned_obliquely(UPRIGHT, FINE, shape := (7, 21, 45), 0.4, 31.8)
    assert pearson(middle(found.psf[0], shape), seen) > 0.99
    settings = {"axes": "CZYX", "spacing": VOXEL, "noise": "gaussian", "weight": 0}
    aligned = tv.restore(beads, skew=31.8, channel_shift=found.shifts, **settings).image
    assert pearson(*beads) < 0.8 < 0.95 < pearson(*aligned)


def test_a_wrong_sign_and_an_upright_psf_are_pointed_out(rng):
    _, raw = acquired(rng, 31.8)
    brief = {"spacing": VOXEL, "max_iter": 2, "regularizer": "tv"}
    assert "as if the skew were 31.8°" in tv.restore(raw, OPTICS, skew=-31.8, **brief).summary
    assert "The PSF leans by" in tv.restore(raw, UPRIGHT[2::3], skew=31.8, **brief).summary


@pytest.mark.parametrize(
    ("settings", "cause"),
    [
        ({"skew": 0}, "0°"),
        ({"skew": 120}, "120°"),
        ({"skew": True}, "number"),
        ({"skew": (30, "Z")}, "its axis"),
        ({"skew": 30, "spacing": None}, "voxel size"),
        ({"skew": 30, "axes": "TYX", "spacing": VOXEL[1:]}, "axes Z and X"),
        ({"skew": 30, "vary_psf": True}, "vary_psf"),
    ],
)
def test_bad_values(settings, cause):
    with pytest.raises(ValueError, match=cause):
        tv.restore(np.ones((8, 16, 16)), OPTICS, **{"spacing": VOXEL} | settings)


def header_of(shape, axes="ZYX"):
    return tv.Metadata(shape, axes, {"Z": 0.4, "Y": 0.1, "X": 0.1})


@pytest.mark.parametrize(
    ("view", "per_plane", "per_pixel"),
    [
        # From the matrix of pyclesperanto's `deskew_x` and `deskew_y`, for this angle and voxel.
        ("coverslip", (0, 4), (-0.527, 0.8499)),
        ("objective", (1, 3.3996), (0, 1)),
    ],
)
@pytest.mark.parametrize("axis", ["X", "Y"])
def test_deskewing_puts_beads_where_other_programs_do(view, per_plane, per_pixel, axis):
    def place(plane, pixel, sign=1):
        depth, across = np.ogrid[-plane : 30 - plane, -pixel : 80 - pixel]
        stack = np.exp(-(depth**2) / 4 - (across + 3.4 * depth) ** 2 / 12)[:, None, ::sign]
        stack = stack.swapaxes(1, 2) if axis == "Y" else stack
        image, _ = deskewed(stack, header_of(stack.shape), (sign * 31.8, axis), view)
        return np.array(ndimage.center_of_mass(np.squeeze(image[...])))

    moves = np.array([place(15, 35), place(10, 45)]) - place(10, 35)
    np.testing.assert_allclose(moves, np.array([per_plane, per_pixel]) * [[5], [10]], atol=0.05)
    mirrored = np.array([place(15, 35, -1), place(10, 45, -1)]) - place(10, 35, -1)
    np.testing.assert_allclose(mirrored, moves * [1, -1], atol=0.05)


@pytest.mark.parametrize("view", ["objective", "coverslip"])
def test_any_window_is_part_of_the_whole_and_the_light_is_kept(rng, view):
    stack = rng.uniform(1, 2, (2, 30, 3, 7, 90)).astype("f4")
    image, header = deskewed(stack, header_of(stack.shape, "TZCYX"), -40, view)
    whole = image[...]
    for _ in range(10):
        window = tuple(slice(*sorted(rng.choice(n + 1, 2, replace=False))) for n in image.shape)
        np.testing.assert_allclose(image[window], whole[window], rtol=1e-6)
    volume = 0.4 * np.sin(np.radians(40)) * 0.1 * 0.1
    light = whole.sum() * np.prod(header.voxel_size("ZYX"))
    assert light == pytest.approx(stack.sum() * volume, rel=0.03)


def test_deskewing_takes_little_memory():
    shape = (300, 512, 512)
    stack = LazyArray(shape, "f4", lambda at: np.ones([s.stop - s.start for s in at], "f4"))
    for view in ("objective", "coverslip"):
        image, _ = deskewed(stack, header_of(shape), 31.8, view)
        windows = list(blocks(image.shape, 4))
        tracemalloc.start()
        assert image[windows[len(windows) // 2]].max() == pytest.approx(1)
        peak = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        assert peak < 70e6
