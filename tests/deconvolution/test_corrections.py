import numpy as np
import pytest
import tifffile
from hypothesis import given
from hypothesis import strategies as st

import napari_tvrestore as tv
from napari_tvrestore.cli import main
from napari_tvrestore.corrections.flicker import flicker

RNG = np.random.default_rng(0)
SPECIMEN = 50 + 100 * RNG.random((8, 20, 24))
DARK, FLAT = 100 + 5 * RNG.random((20, 24)), 1000 * np.outer(np.hanning(26)[3:-3] + 1, np.ones(24))
UNSMOOTHED = {"noise": "gaussian", "weight": 0}


def test_dark_and_flat_fields_are_undone():
    image = DARK + SPECIMEN * FLAT / FLAT.mean()
    before = image.copy()
    result = tv.restore(image, dark=DARK, flat=FLAT + DARK, **UNSMOOTHED)
    np.testing.assert_allclose(result.image, SPECIMEN, rtol=1e-5)
    np.testing.assert_array_equal(image, before)
    assert "subtracted the dark frame; divided by the flat field" in result.summary


def test_an_uneven_background_is_levelled_and_is_the_floor():
    background = np.linspace(100, 300, 24) * np.ones((20, 1))
    result = tv.restore(SPECIMEN - 70 + background, background=background, **UNSMOOTHED)
    np.testing.assert_allclose(result.image, 200 + (SPECIMEN - 70).clip(0), rtol=1e-5)
    assert "uneven background" in result.summary
    assert "background of 200" in result.summary


@pytest.mark.filterwarnings("ignore:The tiles may differ")
def test_each_channel_has_its_own_fields_in_tiles_too():
    image = RNG.normal(200, 5, (2, 200, 200))
    settings = {"axes": "CYX", "noise": "gaussian", "weight": 2, "tol": 1e-5}
    dark = [30, 40 * RNG.random((200, 200))]
    tiled = tv.restore(image, dark=dark, memory="2MB", **settings)
    expected = tv.restore(np.array([image[0] - dark[0], image[1] - dark[1]]), **settings)
    np.testing.assert_allclose(tiled.image, expected.image, atol=0.1)


def test_a_skipped_channel_is_copied_whatever_is_done_to_the_others(tmp_path):
    image, settings = RNG.normal(50, 5, (2, 40, 40)), {"dark": 7, "bounds": (45, None)}
    result = tv.restore(image, np.ones((3, 3)), axes="CYX", skip=[False, True], **settings)
    np.testing.assert_array_equal(result.image[1], image[1])
    assert result.image[0].min() >= 45
    assert "Channel 2: Copied" in result.summary
    tv.save_recipe(result.recipe, tmp_path / "r.json")
    again = tv.restore(image, **tv.load_recipe(tmp_path / "r.json"))
    np.testing.assert_array_equal(again.image, result.image)


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"dark": np.ones((3, 3))}, r"dark has shape \(3, 3\)"),
        ({"flat": FLAT - 1500}, "flat must be brighter"),
        ({"flat": FLAT, "dark": 5000}, "flat must be brighter"),
        ({"background": np.full((20, 24), np.nan)}, "background holds NaN"),
        ({"background": 90, "bounds": (0, 80)}, "below the background"),
        ({"background": [1, 2]}, "background has 2 entries"),
        ({"bleaching": 1.5}, "bleaching is out of range"),
        ({"bleaching": True}, "needs a stack and a widefield PSF"),
        ({"aperture": 0.8, "psf": np.ones((3, 3, 3))}, "aperture needs a PSF from optics"),
    ],
)
def test_bad_settings_are_named(settings, message):
    with pytest.raises(ValueError, match=message):
        tv.restore(SPECIMEN, **UNSMOOTHED, **settings)


def test_the_command_reads_the_fields_from_files_and_keeps_them_in_the_recipe(tmp_path):
    images = {"in": DARK + SPECIMEN * FLAT / FLAT.mean(), "dark": DARK, "flat": FLAT + DARK}
    for name, image in images.items():
        tifffile.imwrite(tmp_path / f"{name}.tif", image.astype(np.float32))
    start = ["run", str(tmp_path / "in.tif"), "-q", "-o"]
    first, second = (str(tmp_path / f"{name}.ome.tif") for name in ("first", "second"))
    fields = [f"--{name}={tmp_path / name}.tif" for name in ("dark", "flat")]
    assert main([*start, first, *fields, "--background=20", "--noise=gaussian", "--weight=0"]) == 0
    assert main([*start, second, "--recipe", first]) == 0
    for path in (first, second):
        np.testing.assert_allclose(tifffile.imread(path), SPECIMEN, rtol=1e-4)
    assert main([*start, str(tmp_path / "dark.tif"), *fields, "--overwrite"]) == 1


@given(st.integers(0, 1000), st.integers(16, 80), st.floats(0, 500))
def test_flicker_is_told_from_a_smooth_change_with_depth(seed, planes, offset):
    rng, depth = np.random.default_rng(seed), np.linspace(-1, 1, planes)[:, None, None]
    light = (200 + 800 * rng.random((12, 12))) * (1 - 0.2 * (depth - rng.uniform(-1, 1) / 2) ** 2)
    assert abs(flicker(offset + light, offset).gains - 1).max() < 1e-3
    shaken = offset + light * rng.normal(1, 0.03, (planes, 1, 1))
    left = (flicker(shaken, offset + 100).undone(shaken) - offset) / light
    assert np.diff(left, 2, axis=0).std() < 0.01  # It was 0.07.
