import subprocess
import sys

import pytest
from skimage import io

from napari_tvrestore import cli


@pytest.fixture
def no_display(monkeypatch):
    monkeypatch.setattr(cli.viewing, "_has_display", lambda: False)


@pytest.mark.usefixtures("no_display")
def test_demo_without_a_display_writes_before_and_after(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr("napari_tvrestore.samples._WIDEFIELD_SHAPE", (8, 48, 48))
    (tmp_path / "tvrestore-sample.png").write_text("mine")
    assert cli.main(["demo"]) == 0
    picture = io.imread(tmp_path / "tvrestore-sample-2.png")
    before, after = picture[:, :144], picture[:, -144:]
    # The green of the nucleus has left the rows above it.
    assert after[15:33, 50:95, 1].mean() < 0.5 * before[15:33, 50:95, 1].mean()
    assert (tmp_path / "tvrestore-sample.png").read_text() == "mine"


@pytest.mark.usefixtures("no_display")
@pytest.mark.parametrize(
    ("arguments", "message"), [(["gui"], "no display"), (["gui", "absent.tif"], "does not exist")]
)
def test_gui_says_why_it_cannot_open(capsys, arguments, message):
    assert cli.main(arguments) == 1
    assert message in capsys.readouterr().err


@pytest.mark.parametrize("ending", ["viewer.close()", "widget.pause.native.click()"])
def test_gui_opens_a_file_and_exits_in_the_middle_of_a_run(tmp_path, ending):
    path = tmp_path / "image.png"
    script = f"""
import numpy as np, napari, sys
from qtpy.QtWidgets import QApplication
from skimage import io
from napari_tvrestore import cli

def drive():
    viewer = napari.current_viewer()
    (widget,) = viewer.window.dock_widgets.values()
    widget.tol.value, widget.max_iter.value = 0, 10**9
    widget.run.native.click()
    while len(viewer.layers) < 2:
        QApplication.processEvents()
    print(*viewer.layers[-1].name.split())
    {ending}

napari.run = drive
io.imsave(sys.argv[1], np.random.default_rng(0).integers(0, 255, (40, 40), np.uint8))
sys.exit(cli.main(["gui", sys.argv[1]]))
"""
    done = subprocess.run(
        [sys.executable, "-c", script, path], capture_output=True, text=True, timeout=120
    )
    assert (done.returncode, done.stdout.strip()) == (0, "image restored"), done.stderr
