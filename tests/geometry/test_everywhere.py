"""All of the geometry at once: in tiles, on the command line, in batches and in presets."""

import shlex
from pathlib import Path

import numpy as np
import pytest

import napari_tvrestore as tv
from benchmarks.instruments import mixed, recorded, scanned_both_ways
from benchmarks.scenes import SCENES
from napari_tvrestore import cli
from napari_tvrestore.files.reading import open_image
from napari_tvrestore.files.recipe_format import decode
from napari_tvrestore.files.snippets import command_line, python_snippet
from napari_tvrestore.files.writing import write_image
from napari_tvrestore.planning import check, choose
from napari_tvrestore.reporting.methods_text import methods_paragraph
from napari_tvrestore.running import Job, Run
from napari_tvrestore.tiling import Piece, exhaust, overlap

LEAK, SHIFTS = ((1, 0.25), (0.1, 1)), ((0, 0, 0), (0.5, -0.13, 0.26))
VOXEL = {"Z": 0.4, "Y": 0.1, "X": 0.1}
GEOMETRY = {"crosstalk": LEAK, "channel_shift": SHIFTS, "scan_phase": True, "time_bleaching": True}
PLAIN = {"axes": "TCZYX", "spacing": (0.4, 0.1, 0.1), "noise": "gaussian", "weight": 4}
FLAGS = (
    "--crosstalk 1,0.25;0.1,1 --channel-shift 0,0,0;0.5,-0.13,0.26 --scan-phase on "
    "--time-bleaching on --skew -31.8,Y --noise gaussian --weight 4"
)


def save(name, image, axes="TCZYX", channels=("GFP", "RFP")):
    write_image(Path(name), image, tv.Metadata(image.shape, axes, VOXEL, channel_names=channels))


@pytest.fixture
def series(rng, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    dyes = 2 + 200 * np.array([SCENES[name]((6, 48, 72), rng) for name in ("nuclei", "patches")])
    light = np.array([share * mixed(dyes, LEAK) for share in (1, 0.8, 0.65, 0.55)])
    save("in.ome.tif", raw := recorded(scanned_both_ways(light, 2.7), rng).astype("u2"))
    return raw


def run(command):
    assert cli.main(["run", *command.split()]) == 0


def test_a_piece_agrees_with_the_whole(rng, series):
    plan = exhaust(choose(check(series, **PLAIN, **GEOMETRY, skew=60, tol=1e-6)))
    whole = Run(Job(plan)).finish().image
    for top, left in rng.integers(0, 30, (4, 2)).tolist():
        index = np.s_[2:3, 1:2, 2:4, top : top + 15, left : left + 30]
        np.testing.assert_array_equal(plan.stack.image[index], plan.stack.image[...][index])
        piece = Piece(plan, index, overlap.margins(plan))
        image = Run(Job(piece.plan)).finish().image[piece.inner]
        np.testing.assert_allclose(image, whole[index], atol=0.3)


def test_the_flags_the_recipe_and_the_copied_programs_agree(series):
    run(f"in.ome.tif -o out.ome.tif {FLAGS}")
    expected = tv.restore(series, **PLAIN, **GEOMETRY, skew=(-31.8, "Y")).image
    np.testing.assert_array_equal(tv.read_image("out.ome.tif"), expected)
    recipe = decode(open_image(Path("out.ome.tif")).metadata.recipe)
    exec(python_snippet(recipe, "series", None), names := {"series": series})
    np.testing.assert_array_equal(names["result"].image, expected)
    assert cli.main(shlex.split(command_line(recipe, "in.ome.tif", "again.ome.tif", None))[1:]) == 0
    np.testing.assert_array_equal(tv.read_image("again.ome.tif"), expected)
    text = methods_paragraph(recipe, ["GFP", "RFP"], True)
    assert all(word in text for word in ("skewed", "chromatic", "alternate", "crosstalk", "bleach"))


def test_a_batch_follows_the_order_of_each_files_channels(series):
    Path("week").mkdir()
    save("week/same.ome.tif", series)
    save("week/swapped.ome.tif", series[:, ::-1], channels=("RFP", "GFP"))
    run(f"in.ome.tif -o out.ome.tif {FLAGS}")
    run("week -o results/ --recipe out.ome.tif --deskew coverslip")
    same, swapped = map(open_image, sorted(Path("results").glob("*.ome.tif")))
    assert same.metadata.voxel_size("ZYX") == (0.1, 0.1, 0.1)
    assert same.metadata.shape == (4, 2, 25, 60, 72)
    np.testing.assert_allclose(swapped.load()[:, ::-1], same.load(), atol=2)
    assert Path("results/index.html").exists()


def test_deskewing_needs_a_skew_and_counts_as_another_result(series, capsys):
    assert cli.main(["run", "in.ome.tif", "-o", "out.ome.tif", "--deskew"]) == 1
    assert "needs the skew" in capsys.readouterr().err
    run(command := "in.ome.tif -o results/ --skew 30 --noise gaussian --weight 4")
    assert cli.main(["run", *command.split(), "--deskew"]) == 1
    assert "deskew changed" in capsys.readouterr().err


def test_a_deskewed_result_is_not_taken_for_raw(series, capsys):
    run("in.ome.tif -o out.ome.tif --skew 30 --deskew --noise gaussian --weight 4")
    assert cli.main(["run", "out.ome.tif", "-o", "twice.ome.tif", "--recipe", "out.ome.tif"]) == 1
    assert "already deskewed" in capsys.readouterr().err


def test_a_preset_holds_shifts_and_controls_give_the_crosstalk(rng, series):
    Path("scope.toml").write_text(
        '[[channels]]\nname = "RFP"\nchannel_shift = [0.5, -0.13, 0.26]\n[[channels]]\nname = "GFP"'
    )
    cells = 300 * SCENES["nuclei"]((128, 128), rng)
    for name, shares in zip("ab", np.transpose(LEAK), strict=True):
        save(f"{name}.ome.tif", recorded(shares[:, None, None] * cells, rng).astype("u2"), "CYX")
    controls = "--crosstalk-controls a.ome.tif b.ome.tif"
    run(f"in.ome.tif -o out.ome.tif --preset scope.toml --weight 4 {controls}")
    recipe = tv.load_recipe("out.ome.tif")
    assert recipe["channel_shift"] == SHIFTS
    np.testing.assert_allclose(recipe["crosstalk"], LEAK, atol=0.005)


def test_the_resolution_does_not_suffer_from_a_shift(rng):
    image = rng.poisson(2 + 300 * SCENES["filaments"]((128, 128), rng))
    plain, moved = (tv.resolution(image, weight=2, channel_shift=s) for s in (None, (2, 1.5)))
    assert moved.lateral == plain.lateral
