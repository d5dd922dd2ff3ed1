"""Stripes that do not lie along an axis."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import ndimage

import napari_tvrestore as tv
from napari_tvrestore.corrections.slants import slants as slants_by_windows
from napari_tvrestore.corrections.stripes import Stripes

from .test_untidy_images import best_filter, rms, specimen

SHAPE = (176, 208)


def wave(degrees, period, shape=SHAPE, phase=0):
    (y, x), angle = np.indices(shape), np.radians(degrees)
    return np.sin(2 * np.pi * (y * np.cos(angle) + x * np.sin(angle)) / period + phase)


def slants(plane, most=np.inf):
    return slants_by_windows(lambda rows, columns: plane[rows, columns], plane.shape, most)


@settings(max_examples=15)
@given(degrees=st.floats(0, 180), period=st.floats(3, 14))
def test_a_wave_at_any_angle_is_measured(degrees, period):
    noise, fringes = np.random.default_rng(0).normal(100, 5, SHAPE), 4 * wave(degrees, period)
    slant = next(slants(noise + fringes))
    assert rms(slant.removed(noise + fringes) - noise) < 0.35 * rms(fringes)


def test_a_part_of_a_plane_gets_the_correction_of_the_whole(rng):
    for degrees in (25, 115):
        plane = rng.normal(4 * wave(degrees, 7), 5)
        slant = next(slants(plane))
        part = slant.removed(plane[30:90, 50:170], (30, 50))
        np.testing.assert_allclose(part, slant.removed(plane)[30:90, 50:170], atol=1e-4)


@pytest.mark.parametrize("degrees", [33, 100, 140])
def test_a_large_plane_is_measured_in_parts(rng, degrees):
    noise = rng.normal(100, 5, (1100, 1300))
    fringed = noise + (fringes := 4 * wave(degrees, 7, noise.shape))
    slant = next(slants(fringed, most=Stripes.most_slanted))
    assert rms(slant.removed(fringed) - noise) < 0.35 * rms(fringes)


def test_fringes_are_removed_and_the_recipe_repeats_that(rng):
    truth, image = specimen(rng, SHAPE)
    result = tv.restore(fringed := image + 2.5 * wave(33, 9), stripes=True)
    assert "removed any slanting stripes" in result.summary
    assert rms(result.image - truth) < 1.1 * rms(tv.restore(image).image - truth)
    np.testing.assert_allclose(tv.restore(fringed, **result.recipe).image, result.image, atol=1e-3)


def test_each_plane_has_fringes_of_its_own(rng):
    truth, image = specimen(rng, (4, *SHAPE))
    fringes = np.array([2.5 * wave(20 + 40 * z, 8, phase=z) for z in range(4)])
    restored = tv.restore(image + fringes, axes="ZYX", stripes="any").image
    assert abs(np.mean((restored - truth) * fringes)) < 0.1 * np.mean(fringes**2)


def test_stripes_are_removed_after_a_rotation_and_its_padding_stays(rng):
    truth, image = specimen(rng, SHAPE)
    striped = image + rng.normal(0, 4, (SHAPE[0], 1))
    truth, striped = (ndimage.rotate(a, 20, reshape=False, order=1) for a in (truth, striped))
    result, inner = tv.restore(striped, stripes=True), np.s_[40:-40, 40:-40]
    assert result.recipe.stripes == "any"
    assert not result.image[striped == 0].any()
    assert rms((result.image - truth)[inner]) < best_filter(striped[inner], truth[inner])


@pytest.mark.parametrize("kind", ["grating", "lattice"])
def test_a_pattern_that_could_be_the_specimen_is_kept_unless_named(rng, kind):
    light, _ = specimen(rng, SHAPE, photons=60)
    pattern = 30 * wave(33, 9) if kind == "grating" else 4 * (wave(33, 9) + wave(93, 9))
    image = rng.normal(light + pattern, 5)

    def kept(result):
        return np.mean((result.image - light) * pattern) / np.mean(pattern**2)

    assert kept(tv.restore(image)) > 0.6
    assert kept(tv.restore(image, stripes="any")) < 0.3


@pytest.mark.parametrize("background", [0, 30])
def test_structured_illumination_is_kept(rng, background):
    light = specimen(rng, SHAPE, photons=60)[0] - 100 + background
    image = rng.normal(light * (1 + 0.1 * wave(33, 9)), 5)
    assert tv.restore(image).recipe.stripes is None


@pytest.mark.parametrize("kind", ["filaments", "layers", "blank", "missing"])
def test_a_specimen_is_not_taken_for_slanting_stripes(rng, kind):
    y, x = np.indices(SHAPE)
    plane = {
        "filaments": specimen(rng, SHAPE, scene="filaments")[1],
        "layers": rng.normal(100 * (np.digitize(y + 0.4 * x, [50, 90, 95, 160]) % 2), 5),
        "blank": np.full(SHAPE, 7.0),
        "missing": np.full(SHAPE, np.nan),
    }[kind]
    assert not list(slants(plane.astype(float)))
