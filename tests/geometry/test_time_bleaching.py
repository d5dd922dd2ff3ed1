import numpy as np
import pytest

import napari_tvrestore as tv
from benchmarks.instruments import recorded
from benchmarks.scenes import SCENES

TIMES = np.linspace(0, 1, 41)
LEFT = 0.3 * np.exp(-8 * TIMES) + 0.7 * np.exp(-0.8 * TIMES)
PLAIN = {"axes": "TYX", "noise": "gaussian", "weight": 3}


def movie(rng, course, drift=0):
    cells = 2 + 100 * SCENES["nuclei"]((64, 96), rng)
    frames = [share * np.roll(cells, drift * t, axis=1) for t, share in enumerate(course)]
    return recorded(np.array(frames), rng), cells


@pytest.mark.parametrize("drift", [0, 1])
def test_every_frame_gets_the_light_of_the_first_and_the_offset_stays(rng, drift):
    raw, cells = movie(rng, LEFT, drift)
    result = tv.restore(raw, bleaching=True, **PLAIN)
    fading = result.recipe.time_bleaching
    np.testing.assert_allclose(fading.curve, LEFT, atol=0.02)
    assert fading.offset == pytest.approx(100, abs=1.5)
    np.testing.assert_allclose(result.image.mean(axis=(1, 2)) - 100, 2 * cells.mean(), rtol=0.03)
    assert f"{fading.curve[20]:.0%}" in result.summary
    np.testing.assert_array_equal(tv.restore(raw, **result.recipe).image, result.image)


def test_it_is_off_unless_asked_for(rng):
    raw, _ = movie(rng, LEFT[::4])
    result = tv.restore(raw, axes="TYX")
    np.testing.assert_allclose(result.image.mean(axis=(1, 2)), raw.mean(axis=(1, 2)), rtol=0.01)
    assert result.recipe.time_bleaching is None


def test_transients_stay(rng):
    bursts = 1 + sum(np.exp(-(np.arange(41) - at) / 1.5) * (np.arange(41) >= at) for at in (9, 27))
    raw, cells = movie(rng, LEFT * bursts)
    light = tv.restore(raw, time_bleaching=True, **PLAIN).image.mean(axis=(1, 2)) - 100
    np.testing.assert_allclose(light / (2 * cells.mean()), bursts, rtol=0.06)


@pytest.mark.parametrize("course", [np.ones(20), np.linspace(1, 2, 20)], ids=["steady", "rising"])
def test_light_that_does_not_fall_is_left(rng, course):
    with pytest.warns(UserWarning, match="does not fall"):
        assert not tv.restore(
            movie(rng, course)[0], time_bleaching=True, **PLAIN
        ).recipe.time_bleaching


def test_each_channel_and_each_file_has_its_own_curve(rng):
    courses = LEFT[::4], np.exp(-0.3 * TIMES[::4])
    raw = np.stack([movie(rng, course)[0] for course in courses], axis=1)
    recipe = tv.restore(raw, time_bleaching=True, **PLAIN | {"axes": "TCYX"}).recipe
    other = tv.restore(raw[:, ::-1], **recipe).recipe
    for found, expected in (recipe, courses), (other, courses[::-1]):
        np.testing.assert_allclose([own.curve for own in found.time_bleaching], expected, atol=0.03)


def test_the_curve_of_a_control_is_applied_frame_by_frame(rng):
    raw, cells = movie(rng, LEFT)
    control = tv.restore(raw[:30], time_bleaching=True, **PLAIN).recipe.time_bleaching
    light = tv.restore(raw[:12], time_bleaching=control, **PLAIN).image.mean(axis=(1, 2))
    np.testing.assert_allclose(light - 100, 2 * cells.mean(), rtol=0.03)
    with pytest.raises(ValueError, match="for 30 frames"):
        tv.restore(raw, time_bleaching=control, **PLAIN)


def test_bad_values():
    with pytest.raises(ValueError, match="time axis"):
        tv.restore(np.ones((8, 8, 8)), time_bleaching=True)
    with pytest.raises(ValueError, match="time_bleaching must be"):
        tv.restore(np.ones((8, 8, 8)), axes="TYX", time_bleaching=0.3)
    with pytest.raises(ValueError, match="curve"):
        tv.Fading((1, 0))
