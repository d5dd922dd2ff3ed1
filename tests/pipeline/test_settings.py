"""Every setting that is given acts, or says why it cannot."""

import json
import tracemalloc
import warnings
from functools import cache

import numpy as np
import pytest
from scipy import ndimage

import napari_tvrestore as tv
from benchmarks.scenes import SCENES
from napari_tvrestore.reporting.methods_text import methods_paragraph
from napari_tvrestore.settings import SETTINGS
from napari_tvrestore.settings.arguments import SettingArguments

PLAIN = {"noise": "gaussian", "weight": 2.0, "max_iter": 40, "tol": 0.05}
PLANE = (40, 44)
GIVEN = {
    "noise": "impulse",
    "regularizer": "mhotv",
    "weight": 5.0,
    "band_limit": 1.0,
    "defects": tv.Defects(25),
    "boundary": "periodic",
    "bounds": (None, 150),
    "couple_channels": True,
    "solver": "irn",
    "tol": 0.0,
    "max_iter": 2,
    "padding": tv.Padding((7.0,)),
    "stripes": "rows",
    "clipping": (0, 1e9),
    "refinement": 2.0,
    "background": 102.0,
    "dark": 3.0,
    "flat": np.linspace(1, 2, 40 * 44).reshape(PLANE),
    "flicker": True,
    "bleaching": 0.3,
    "aperture": 0.8,
    "skip": True,
    "couple_time": 1,
    "vary_psf": True,
    "settling": (0, 300),
    "debiasing": 3.0,
    "rician": 5.0,
    "scan_phase": 2.0,
    "channel_shift": (1.0, 0.5),
    "crosstalk": [[2.0]],
    "time_bleaching": tv.Fading((1, 0.5)),
}
# They describe the image or the recipe, and have tests of their own.
DESCRIPTIVE = {"psf", "axes", "spacing", "skew", "baseline", "revisions", "measurements"}


@cache
def image_for(axes):
    rng, shape = np.random.default_rng(0), (8,) * (len(axes) - 2) + PLANE
    image = rng.normal(100 + 100 * SCENES["nuclei"](PLANE, rng), 5, shape)
    image += rng.normal(0, 5, (*shape[:-1], 1))
    image[..., 20, 20], image[..., :, :9] = 900, 7
    return image


def restored(axes, blurred, **settings):
    psf = tv.psf.gaussian((1.0,) * len(axes.strip("T"))) if blurred else None
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        result = tv.restore(image_for(axes), psf, axes=axes, **PLAIN | settings)
    return result, [str(warning.message) for warning in caught]


def test_the_table_and_the_typed_arguments_list_every_setting():
    assert GIVEN.keys() | DESCRIPTIVE == SETTINGS.keys()
    assert [*SettingArguments.__annotations__] == [name for name in SETTINGS if name != "psf"]


@pytest.mark.parametrize("blurred", [False, True], ids=["denoise", "deconvolve"])
@pytest.mark.parametrize("axes", ["YX", "ZYX", "TYX"])
def test_each_setting_acts_or_says_why_not(axes, blurred):
    plain, _ = restored(axes, blurred)
    # The range of a clipped image holds back only what overshoots.
    overshooting = {"refinement": None, "band_limit": None if blurred else 2.0}
    for name, value in GIVEN.items():
        try:
            result, said = restored(axes, blurred, **{name: value})
        except ValueError as error:
            refusal = str(error)
        else:
            refusal = None
        if refusal:
            assert name in refusal
        elif idle := [f.text for f in result.findings if (f.setting, f.status) == (name, "idle")]:
            assert idle[0] in said
            assert idle[0] in result.summary
            assert not [f for f in result.findings if f.status == "applied"], name
            np.testing.assert_array_equal(result.image, plain.image, name)
        elif name == "clipping":
            free, held = (
                restored(axes, blurred, **overshooting, clipping=c) for c in (None, (7, 9e2))
            )
            assert free[0].image.min() < 7 == held[0].image.min()
        else:
            assert not np.array_equal(result.image, plain.image), name


@pytest.mark.parametrize("name", ["padding", "stripes", "defects", "clipping", "aperture"])
def test_a_search_that_finds_nothing_says_so(rng, name):
    image = rng.normal(100 * SCENES["nuclei"]((96, 96), rng), 5)
    with pytest.warns(UserWarning, match=f"{name} had no effect, because"):
        assert tv.restore(image, **PLAIN, **{name: True}).recipe[name] is None


def test_a_replay_has_nothing_idle_and_the_same_findings(rng):
    result = tv.restore(image_for("TYX"), axes="TYX")
    with warnings.catch_warnings(action="error"):
        replay = tv.restore(image_for("TYX"), **result.recipe)
    assert replay.recipe == result.recipe
    done = {f.setting for f in result.findings if f.status != "suggested"}
    assert {f.setting for f in replay.findings} >= done != set()


def test_the_methods_text_names_the_steps_and_no_fitted_value(rng):
    light = ndimage.gaussian_filter(100 * SCENES["spots"]((96, 96), rng), 1.5)
    image = np.pad(rng.normal(100 + 2 * rng.poisson(light + 5), 2), 12)
    recipe = tv.restore(image, tv.psf.gaussian((1.5, 1.5))).recipe
    text = methods_paragraph(recipe, ["one"], False)
    assert recipe.settling
    assert "left padding or marks of value 0 unchanged" in text
    assert not any(word in text for word in ("settling", "pedestal", "offset", "baseline"))


def test_a_file_names_its_revisions_and_an_old_one_is_kept(rng, tmp_path):
    image, path = rng.normal(100, 5, (48, 48)), tmp_path / "recipe.json"
    psf, settings = tv.psf.gaussian((1, 1)), PLAIN | {"refinement": 1.0, "stripes": "rows"}
    tv.save_recipe({"psf": psf, **settings}, path)
    document = json.loads(path.read_text())
    assert document.pop("revisions") == ["noise@1", "stripes@2", "refinement@3"]
    path.write_text(json.dumps(document | {"version": 2}))
    old = tv.restore(image, **tv.load_recipe(path))
    assert old.recipe.refinement == 1
    tv.save_recipe(old.recipe, path, overwrite=True)
    np.testing.assert_array_equal(tv.restore(image, **tv.load_recipe(path)).image, old.image)
    path.write_text(json.dumps(document | {"revisions": ["stripes@99"]}))
    with pytest.raises(ValueError, match="newer napari-tvrestore"):
        tv.load_recipe(path)


def test_a_long_stack_is_steadied_in_runs(rng):
    lamp = rng.normal(1, 0.03, (1500, 1, 1))
    light = 1000 + 200 * np.sin(np.arange(1500) / 90)[:, None, None] * np.ones((4, 4))
    steady = tv.restore(light * lamp, axes="ZYX", noise="gaussian", weight=0, flicker=True).image
    assert np.std(steady / light) < 0.006


def test_voxel_sizes_beyond_all_proportion_are_refused():
    with pytest.raises(ValueError, match=r"spacing.*limit"):
        tv.restore(np.eye(8), spacing=(1e-300, 1e300))


@pytest.mark.parametrize("stripes", ["auto", "any"])
def test_the_memory_limit_holds_while_stripes_are_measured(rng, stripes):
    y, x = np.ogrid[:2304, :2304]
    image = (4 * np.sin(0.7 * y + 0.45 * x) + rng.normal(100, 5, (2304, 2304))).astype("f4")
    tracemalloc.start()
    try:
        result = tv.restore(image, weight=3, stripes=stripes, max_iter=3, memory="100MB")
        assert tracemalloc.get_traced_memory()[1] < 100e6 + image.nbytes
    finally:
        tracemalloc.stop()
    left = np.mean((result.image - 100) * np.sin(0.7 * y + 0.45 * x))
    assert (left < 0.2) == (stripes == "any")
