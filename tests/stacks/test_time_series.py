"""`couple_time`: frames are averaged where they agree."""

import dask.array
import numpy as np
import pytest
import tifffile
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import ndimage

import napari_tvrestore as tv
from napari_tvrestore.cli import main
from napari_tvrestore.corrections.changes import sensor_of
from napari_tvrestore.corrections.drift import Landmarks
from napari_tvrestore.stacks import Stack

SIGMA = 5
ONLY_AVERAGE = {"noise": "gaussian", "weight": 0}


def texture(shape, seed=0):
    smooth = ndimage.gaussian_filter(np.random.default_rng(seed).normal(size=shape), 2, mode="wrap")
    return 100 + 10 * smooth / smooth.std()


def filmed(step=(0, 0), frames=9, shape=(64, 64)):
    whole, window = texture([2 * n for n in shape]), tuple(map(slice, shape))
    moved = (ndimage.shift(whole, np.multiply(t, step), mode="grid-wrap") for t in range(frames))
    return np.array([frame[window] for frame in moved])


def noisy(light):
    return (light + np.random.default_rng(1).normal(0, SIGMA, light.shape)).astype(np.float32)


def averaged(series, strength=3, axes="TYX", **options):
    return tv.restore(series, axes=axes, couple_time=strength, **ONLY_AVERAGE, **options).image


def gain(light, psf=None, axes="TYX"):
    blurred = light if psf is None else ndimage.convolve(light, psf[np.newaxis])
    results = [tv.restore(noisy(blurred), psf, axes=axes, couple_time=c) for c in (False, True)]
    apart, coupled = (np.mean((result.image - light) ** 2) for result in results)
    return 10 * np.log10(apart / coupled)


def test_a_still_series_becomes_its_moving_mean():
    series = noisy(filmed())
    assert np.std(averaged(series)[4] - series[1:8].mean(axis=0)) < 0.15 * SIGMA


def test_the_ends_and_the_borders_under_drift_lose_their_noise_too():
    light = filmed((3, -2))
    errors = averaged(noisy(light)) - light
    assert errors.std(axis=(1, 2)).max() < 0.5 * SIGMA
    assert errors[-1, :3].std() < 0.7 * SIGMA  # No other frame has seen these rows.


@pytest.mark.parametrize("psf", [None, tv.psf.gaussian((1, 1))], ids=["denoise", "deconvolve"])
def test_it_beats_frame_by_frame_under_drift(psf):
    assert gain(filmed((0.6, 0.8)), psf) > 3


def test_stacks_are_aligned_in_depth_too():
    light = filmed((1, 1, -1), frames=5, shape=(12, 40, 40))
    assert np.std(averaged(noisy(light), 2, "TZYX")[2] - light[2]) < 0.52 * SIGMA


def test_unrelated_frames_come_out_no_worse():
    assert gain(np.array([texture((96, 96), seed) for seed in range(6)])) > -0.2


@pytest.mark.parametrize("shape", ["spot", "square"])
def test_an_event_keeps_its_height_and_stays_in_its_frame(shape):
    light, (y, x) = filmed((0.2, 0)), np.indices((64, 64)) - 32
    event = np.exp(-(y**2 + x**2) / 8) if shape == "spot" else np.maximum(abs(y), abs(x)) <= 1
    lit = light.copy()
    lit[4] += 60 * event
    result = tv.restore(noisy(lit), axes="TYX", couple_time=True)
    heights = np.tensordot(result.image - light, event) / np.sum(event**2) / 60
    assert result.recipe.couple_time >= 2
    assert heights[4] > 0.8
    assert abs(np.delete(heights, 4)).max() < 0.05


def test_faint_narrow_flashes_survive_the_averaging():
    light, (y, x) = filmed(shape=(96, 96)), np.indices((96, 96)) % 24 - 12
    lit = light.copy()
    lit[4] += 4 * SIGMA * np.exp(-(y**2 + x**2) / 4.5)
    heights = (averaged(noisy(lit), 4) - light)[:, 12::24, 12::24].mean(axis=(1, 2)) / (4 * SIGMA)
    assert heights[4] > 0.8
    assert abs(heights[[3, 5]]).max() < 0.08


def test_a_single_frame_is_restored_by_itself_and_the_summary_says_so():
    result = tv.restore(noisy(filmed(frames=1)), axes="TYX", couple_time=True, **ONLY_AVERAGE)
    assert result.recipe.couple_time is False
    assert "there is only one frame" in result.summary


def test_a_real_two_photon_series_is_averaged(real_data):
    with pytest.importorskip("h5py").File(real_data / "files/example.h5") as file:
        series = file["imaging"][:]
    assert tv.restore(series, axes="YXT", couple_time=True, **ONLY_AVERAGE).recipe.couple_time


def test_bleaching_is_kept_in_brightness_and_in_contrast():
    light = 3 * filmed() * np.geomspace(1, 0.3, 9).reshape(-1, 1, 1)
    result = averaged(series := noisy(light))
    np.testing.assert_allclose(result.mean(axis=(1, 2)), series.mean(axis=(1, 2)), rtol=1e-3)
    np.testing.assert_allclose(result.std(axis=(1, 2)), light.std(axis=(1, 2)), rtol=0.04)


def test_a_recipe_repeats_the_result_also_lazily_and_from_a_file(tmp_path):
    series = noisy(filmed((1, 0), frames=5))
    result = tv.restore(series, axes="TYX", couple_time=True)
    assert "averaged over up to" in result.summary
    tv.save_recipe(result.recipe, tmp_path / "recipe.json")
    recipe = tv.load_recipe(tmp_path / "recipe.json")
    np.testing.assert_array_equal(tv.restore(series, **recipe).image, result.image)
    lazy = tv.restore(dask.array.from_array(series, (1, 32, 64)), **recipe).image
    np.testing.assert_array_equal(lazy.compute(), result.image)


def test_tiles_are_averaged_as_the_whole_is():
    series = noisy(filmed((2, -3), frames=3, shape=(160, 200)))
    np.testing.assert_array_equal(averaged(series, memory="700kB"), averaged(series))


def test_a_series_is_not_copied_whole_beyond_the_memory_limit(monkeypatch):
    series, loaded, held = np.tile(noisy(filmed(frames=2)), (20, 1, 1)), Stack.loaded, []
    whole = averaged(series, 1)
    monkeypatch.setattr(Stack, "loaded", lambda s, n: held.append(s.layout.shape) or loaded(s, n))
    np.testing.assert_array_equal(averaged(series, 1, memory=series.nbytes + 200_000), whole)
    assert set(held) == {(1, 64, 64)}


def test_a_frame_reads_only_its_window_of_a_long_series():
    frames, read = noisy(filmed(frames=2, shape=(32, 32))), set()

    def frame(block_id=None):
        read.add(block_id[0])
        return frames[[block_id[0] % 2]]

    chunks = ((1,) * 500, (32,), (32,))
    series = dask.array.map_blocks(frame, chunks=chunks, meta=np.empty((0, 0, 0), np.float32))
    result = averaged(series, 2)
    result[0].compute()
    read.clear()
    result[300].compute()
    assert read == set(range(298, 303))


def test_masked_pixels_do_not_reach_other_frames():
    series, mask = noisy(filmed()), np.ones((9, 64, 64), bool)
    mask[4, 10:30, 10:30] = False
    spoiled = np.where(mask, series, 1e4)
    np.testing.assert_array_equal(averaged(spoiled, mask=mask)[3], averaged(series, mask=mask)[3])


def test_padding_comes_back_unchanged():
    series = noisy(filmed((0, 1)))
    series[..., :12] = 0
    result = tv.restore(series, axes="TYX", couple_time=2).image
    assert not result[..., :12].any()
    assert result[..., 12:].min() > 50


def test_each_channel_and_position_is_a_series_of_its_own():
    one, other = noisy(filmed((1, 0), 5)), noisy(filmed((0, 2), 5))
    channels = averaged(np.stack([one, other], -1), [2, False], "TYXC")
    np.testing.assert_allclose(channels[..., 0], averaged(one, 2), atol=1e-3)
    np.testing.assert_array_equal(channels[..., 1], other)
    positions = averaged(np.stack([one, other + 50]), 2, "ITYX")
    assert np.std(positions[0] - channels[..., 0]) < 0.05 * SIGMA


@pytest.mark.parametrize(
    ("words", "strength"), [(["--couple-time=1.5"], 1.5), (["--couple-time"], True)]
)
def test_the_flag_stands_alone_or_takes_a_number(tmp_path, words, strength):
    series = noisy(filmed(frames=5))
    tifffile.imwrite(source := tmp_path / "in.tif", series, imagej=True, metadata={"axes": "TYX"})
    command = ["run", str(source), "-o", str(tmp_path / "out.tif"), "--noise=gaussian"]
    assert not main([*command, "--weight=0", *words])
    np.testing.assert_array_equal(tifffile.imread(tmp_path / "out.tif"), averaged(series, strength))


@pytest.mark.parametrize(
    ("axes", "value", "message"),
    [("ZYX", True, "no T"), ("TYX", -1, "couple_time"), ("TYX", "much", "couple_time")],
)
def test_bad_requests_are_refused(axes, value, message):
    with pytest.raises(ValueError, match=message):
        tv.restore(np.ones((5, 8, 8)), axes=axes, couple_time=value)


@settings(max_examples=25, deadline=None, derandomize=True)
@given(
    st.lists(st.sampled_from([1, 2, 3, 7, 20]), min_size=2, max_size=4),
    st.sampled_from([True, 0.5, 2]),
    st.sampled_from([0, 1e-20, 1, 1e20]),
)
def test_any_shape_and_scale_keeps_each_frame_in_range(shape, strength, scale):
    series = (scale * np.random.default_rng(0).poisson(3, shape)).astype(np.float32)
    result = averaged(series, strength, "T" + "ZYX"[4 - len(shape) :])
    assert abs(result - series).max() <= np.ptp(series)


@settings(max_examples=15, deadline=None, derandomize=True)
@given(st.tuples(st.integers(-20, 20), st.integers(-20, 20)), st.floats(0.5, 1.5))
def test_drift_and_fading_are_found(shift, fading):
    whole = texture((200, 200))
    frames = [whole[50:146, 50:146], noisy(fading * np.roll(whole, shift, (0, 1))[50:146, 50:146])]
    match = Landmarks(frames[0]).match(Landmarks(frames[1]))
    assert match.shift == shift
    assert match.gain == pytest.approx(1 / fading, rel=0.06)


def test_the_sensor_is_measured_between_frames():
    photons = np.broadcast_to(np.linspace(2, 200, 256), (2, 1, 256, 256))
    sensor = sensor_of([tuple(100 + 3.0 * np.random.default_rng(0).poisson(photons))])
    variances = sensor.sigma**2 * sensor.relative_variance(np.array([160, 700]))
    np.testing.assert_allclose(variances, [180, 1800], rtol=0.06)


@pytest.mark.parametrize("related", [True, False])
def test_averaging_is_suggested_only_where_frames_agree(rng, related):
    points = rng.random((1 if related else 8, 96, 96)) < 0.002
    light = 5 + 400 * ndimage.gaussian_filter(1.0 * points, (0, 2, 2))
    findings = tv.restore(rng.poisson(light, (8, 96, 96)), axes="TYX").findings
    assert [f.value for f in findings if f.setting == "couple_time"] == [True] * related
