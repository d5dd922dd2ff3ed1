"""Earlier releases read an MRC file's rows as it stores them. Their work still holds."""

import shutil
from pathlib import Path

import numpy as np
import pytest

import napari_tvrestore as tv

EARLIER = Path(__file__).parents[1] / "files" / "earlier-outputs"
FLAT = ((1 + np.arange(96)[:, None] / 96) * np.ones(80)).astype("f4")
ASKED = "--flat flat.npy --weight 8 --noise gaussian --tol 0 --max-iter 30 --memory 320kB"


@pytest.fixture(autouse=True)
def earlier(folder):
    shutil.copytree(EARLIER, folder, dirs_exist_ok=True)
    np.save("flat.npy", FLAT)


def assert_is_the_earlier_result_upright(name):
    earlier = tv.read_image("rows.tif")[::-1]
    # The release that wrote it differs by half as much between AVX2 and AVX-512.
    np.testing.assert_allclose(tv.read_image(name), earlier, atol=1e-5 * np.ptp(earlier))


def test_a_recipe_with_a_map_repeats_its_result_and_so_does_the_new_one(command):
    command("rows.mrc -o again.tif --recipe rows.tif --memory 320kB")
    assert_is_the_earlier_result_upright("again.tif")
    command("rows.mrc -o third.tif --recipe again.tif --memory 320kB")
    assert_is_the_earlier_result_upright("third.tif")


def test_a_map_that_is_given_now_is_upright(command):
    np.save("flat.npy", FLAT[::-1])
    command("rows.mrc -o again.tif --recipe rows.tif --flat flat.npy --memory 320kB")
    # Forward differences have a direction, so a mirrored problem has a slightly other answer.
    assert np.median(abs(tv.read_image("again.tif") / tv.read_image("rows.tif")[::-1] - 1)) < 0.01


def test_unfinished_work_resumes(command):
    assert "Resumed after 2 tile(s)" in command(f"rows.mrc -o unfinished.tif {ASKED}")
    assert_is_the_earlier_result_upright("unfinished.tif")


def test_a_finished_result_is_pointed_out_and_can_be_made_again(command):
    Path("out").mkdir()
    shutil.copy("rows.tif", "out/rows_restored.tif")
    line = f"rows.mrc -o out --format tif {ASKED}"
    assert "upside down" in command(line)
    assert "Wrote" in command(f"{line} --overwrite")
    said = command(f"{line} --overwrite")
    assert "done before" in said
    assert "upside down" not in said
