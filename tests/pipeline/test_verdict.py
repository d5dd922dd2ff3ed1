"""The check of a result, and the second attempt, in the library and in the command."""

import json
import pickle
import re

import dask.array
import numpy as np
import pytest
import tifffile
from scipy import ndimage

import napari_tvrestore as tv
from benchmarks.lookalikes import kymograph
from benchmarks.real_images import ordinary
from benchmarks.scenes import SCENES, in_counts, noisy
from napari_tvrestore.cli import main
from napari_tvrestore.verdict import Judge

pytestmark = pytest.mark.filterwarnings(
    "ignore:Check", "ignore:Parts of the image", "ignore:A tile"
)
PSF = tv.psf.gaussian((1.5, 1.5))


def exposed(rng, scene="filaments", psf=None, shape=(128, 128)):
    truth = in_counts(SCENES[scene](shape, rng), 200)
    return noisy(truth if psf is None else ndimage.convolve(truth, psf), "camera", 200, rng)


@pytest.mark.parametrize("psf", [None, PSF], ids=["denoise", "deconvolve"])
@pytest.mark.parametrize("scene", SCENES)
def test_a_sound_result_is_good_and_a_far_too_strong_one_is_not(rng, scene, psf):
    result = tv.restore(image := exposed(rng, scene, psf), psf)
    assert (result.verdict, result.verdict.reasons, result.verdict.advice) == ("good", (), ())
    changes = {"weight": 300 * result.weight, "max_iter": 100, "debiasing": None}
    strong = tv.restore(image, **{**result.recipe, **changes})
    assert strong.verdict != "good"
    assert "lower" in " ".join(strong.verdict.advice).lower()


def test_debiasing_does_not_hide_a_far_too_strong_weight(real_data):
    sound = tv.restore(image := tifffile.imread(real_data / "stacks" / "spots.tif")[:, 1])
    strong = tv.restore(image, **{**sound.recipe, "weight": 100 * sound.weight, "max_iter": 150})
    assert strong.recipe.debiasing
    assert (sound.verdict, strong.verdict) == ("good", "doubtful")


@pytest.mark.parametrize("scene", SCENES)
def test_a_much_too_wide_psf_is_not_good(rng, scene):
    verdict = tv.restore(exposed(rng, scene, PSF), tv.psf.gaussian((4, 4))).verdict
    assert verdict != "good"
    assert "too wide" in verdict.explanation


def test_a_specimen_that_was_destriped_on_request_fails_and_is_not_retried(rng):
    image = noisy(in_counts(kymograph(rng) / 2, 200), "camera", 200, rng)
    with pytest.warns(UserWarning, match="turn stripes off"):
        result = tv.restore(image, stripes="columns")
    assert result.verdict == "failed"
    assert "second attempt" not in result.summary


def test_one_spoiled_frame_or_channel_among_many_is_named(rng):
    movie = np.array([[exposed(rng, "nuclei", shape=(48, 48))] * 2 for _ in range(30)])
    result = tv.restore(movie, axes="TCYX", noise="gaussian", weight=10)
    result.image[17, 1] = result.image[17, 1].mean()
    assert result.verdict == "failed"
    assert all("Channel 2" in text and "frame 17" in text for text in result.verdict.reasons)


def test_the_peaks_of_correlated_shot_noise_are_no_lost_spots(rng):
    for _ in range(3):
        photons = rng.poisson(0.5 + 12 * SCENES["nuclei"]((90, 300), rng) ** 2)
        assert tv.restore(ndimage.zoom(1.0 * photons, (3.3, 1), order=1)).verdict == "good"


def test_light_that_is_lost_is_noticed(rng):
    image = 500 + rng.normal(rng.gamma(rng.poisson(0.3, (128, 128)), 60), 12)
    verdict = tv.restore(image, noise="impulse", weight=2).verdict
    assert "of the specimen's light" in verdict.explanation


def test_removing_dark_impulses_brings_no_advice_to_keep_them(rng):
    image = noisy(in_counts(SCENES["spots"]((24, 64, 64), rng), 10), "random-valued", 10, rng)
    result = tv.restore(image)
    assert "impulse noise" in result.summary
    assert "Gaussian" not in result.summary


def test_with_a_given_weight_it_is_computed_once_and_only_when_read(rng, monkeypatch):
    calls, faults = [], Judge.faults
    monkeypatch.setattr(Judge, "faults", lambda *given: calls.append(1) or faults(*given))
    result = tv.restore(exposed(rng), weight=5)
    assert not calls
    assert result.verdict is result.verdict
    assert len(calls) == 1


def test_tiles_a_lazy_image_and_a_pickle_get_the_same_verdict(rng):
    image, settings = exposed(rng, shape=(300, 300)), {"noise": "gaussian", "max_iter": 60}
    for weight, word in (8, "good"), (3000, "failed"):
        whole = tv.restore(image, weight=weight, **settings)
        lazy = tv.restore(dask.array.from_array(image), weight=weight, **settings)
        copy = pickle.loads(pickle.dumps(whole))
        assert whole.verdict == lazy.verdict == copy.verdict == word
        assert copy.verdict.reasons == whole.verdict.reasons
    assert tv.restore(image, weight=8, **settings, memory="3MB").verdict == "good"


@pytest.mark.parametrize("shape", [(1,), (300,), (2, 2), (1, 50), (50, 1), (5, 5, 5), (7, 300)])
@pytest.mark.parametrize("scale", [0, 1e-30, 1e30])
def test_any_shape_and_scale_gets_a_verdict(rng, shape, scale):
    image = scale * rng.normal(10, 1, shape)
    assert tv.restore(image, noise="gaussian", weight=0.1 * scale).verdict == "good"


def test_the_ordinary_images_are_good_and_have_few_notes(real_data):
    results = [tv.restore(case.pixels[..., :512, :512]) for case in ordinary()]
    assert sum(result.verdict == "good" for result in results) >= 0.9 * len(results) > 0
    assert sum(f.status != "applied" for result in results for f in result.findings) <= 3


def test_the_foci_of_a_smoothed_nucleus_are_not_taken_for_speckle(real_data):
    (image,) = (case.pixels for case in ordinary() if case.name == "pcna")
    result = tv.restore(image)
    detail = image - ndimage.gaussian_filter(image.astype(float), 5)
    assert result.verdict == "good"
    assert np.std(result.image - image) < 0.5 * detail.std()


def test_choices_that_fail_are_replaced_by_safer_ones(rng, search_goes_astray):
    truth = 100 * SCENES["nuclei"]((96, 96), rng)
    with pytest.warns(UserWarning, match="second attempt"):
        result = tv.restore(image := rng.normal(truth, 10))
    assert np.std(result.image - truth) < 5
    assert result.verdict == "doubtful"
    assert "second attempt" in result.summary
    np.testing.assert_array_equal(tv.restore(image, **result.recipe).image, result.image)
    with pytest.warns(UserWarning, match="second attempt"):
        *_, last = tv.iterate(image)
    np.testing.assert_array_equal(last.image, result.image)


def test_the_command_falls_back_and_says_so_everywhere(rng, tmp_path, capsys, search_goes_astray):
    truth = 100 * SCENES["nuclei"]((96, 96), rng)
    np.save(raw := tmp_path / "raw.npy", rng.normal(truth, 10))
    assert main(["run", str(raw), "-o", str(out := tmp_path / "out.tif"), "--report"]) == 0
    said = capsys.readouterr()
    assert np.std(tifffile.imread(out) - truth) < 5
    assert "Check: doubtful" in said.out
    assert "second attempt" in said.err
    assert "second attempt" in (tmp_path / "out.tif.html").read_text("utf-8")
    assert "second attempt" in str(json.loads(tv.list_images(out)[0].recipe)["notes"])


def test_the_command_gives_each_files_verdict_and_suggests_flags(rng, tmp_path, capsys):
    np.save(tmp_path / "lines.npy", noisy(in_counts(kymograph(rng) / 2, 200), "camera", 200, rng))
    np.save(tmp_path / "cells.npy", exposed(rng, "nuclei"))
    files = [str(tmp_path / name) for name in ("lines.npy", "cells.npy")]
    main(["run", *files, "-o", f"{tmp_path}/a/"])
    printed = capsys.readouterr().out
    assert printed.count("Check: good") == 2
    assert "pass --stripes columns" in printed
    main(["run", *files, "-o", f"{tmp_path}/b/", "--stripes", "columns"])
    assert re.search("1 restored but (doubtful|failed its check)", capsys.readouterr().out)
    main(["run", *files, "-o", f"{tmp_path}/b/", "--stripes", "columns"])
    assert "1 done before but " in capsys.readouterr().out


@pytest.mark.parametrize("side", [400, 1300])
def test_a_few_spots_that_were_erased_from_an_empty_field_fail_the_check(rng, side):
    spots = np.zeros((side, side))
    spots[tuple(rng.integers(9, side - 9, (2, 4)))] = 1200
    image = rng.normal(100 + ndimage.gaussian_filter(spots, 1.3), 5)
    assert tv.restore(image, noise="gaussian", weight=2).verdict == "good"
    assert tv.restore(image, noise="gaussian", weight=500, max_iter=100).verdict == "failed"
