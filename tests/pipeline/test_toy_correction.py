"""A correction is one module, one line in the list, and its declaration. Nothing else changes."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

import napari_tvrestore

MODULE = """
import numpy as np

from .base import Correction, Detection


class Ramp(Correction):
    name = "ramp"

    def obstacle(self, subject):
        return None if "X" in subject.stack.layout.axes else "there is no X axis"

    def detect(self, subject):
        profile = np.nanmedian(subject.survey.planes, axis=(0, 1, 2))
        slope = float(np.median(np.diff(profile)))
        if slope > 1:
            return Detection(slope, {"slope": slope})
        return Detection(suggestion=("The light may rise along X", slope) if slope > 0.3 else None)

    def edit(self, subject, channel):
        def level(pixels, frame, window):
            pixels -= subject.settings.ramp * np.arange(window[-1].start, window[-1].stop)

        return level if subject.settings.ramp else None

    def describe(self, settings, evidence):
        return settings.ramp and f"levelled a ramp of {settings.ramp:.0f} for each pixel"
"""
DECLARATION = """
    ramp: float | None = setting(
        AUTO,
        '"auto", bool or float',
        "The slope along X, which is subtracted.",
        values.either(values.switch(), values.within(0, 100)),
        auto_with=("noise",),
        per_channel=is_list,
    )


SETTINGS"""
USE = """
import numpy as np, napari_tvrestore as tv
from napari_tvrestore.cli import main
from napari_tvrestore.reporting.methods_text import methods_paragraph

noise = np.random.default_rng(0).normal(100, 1, (200, 200))
image = noise + 5 * np.arange(200)
result = tv.restore(image, weight=2)
assert np.ptp(result.image) < 8
assert "levelled a ramp of 5" in result.summary
assert "levelled a ramp of 5" in methods_paragraph(result.recipe, ["one"], False)
assert round(dict(result.findings[0].evidence)["slope"]) == 5

tv.save_recipe(result.recipe, "recipe.json")
assert '"ramp@1"' in open("recipe.json").read()
tiled = tv.restore(image, **tv.load_recipe("recipe.json"), memory="1MB").image
assert 0 < abs(tiled - result.image).max() < 0.5

assert tv.restore(image, noise="gaussian", weight=2).recipe.ramp is None
assert "pass ramp=0." in tv.restore(noise + 0.5 * np.arange(200), weight=2).summary
assert "ramp had no effect" in tv.restore(noise, axes="ZY", weight=2, ramp=3).summary

np.save("in.npy", image)
assert main(["run", "in.npy", "-o", "out.tif", "--ramp", "5", "--weight", "2", "--quiet"]) == 0
assert np.ptp(tv.read_image("out.tif")) < 8
"""


def test_a_toy_correction_reaches_the_summary_the_recipe_the_tiles_and_the_command(tmp_path):
    package = tmp_path / "napari_tvrestore"
    shutil.copytree(Path(napari_tvrestore.__file__).parent, package)

    def replace(file, old, new):
        text = (package / file).read_text("utf-8")
        (package / file).write_text(text.replace(old, new, 1), "utf-8")

    (package / "corrections/ramp.py").write_text(MODULE)
    replace("corrections/__init__.py", "\nCORRECTIONS", "from .ramp import Ramp\nCORRECTIONS")
    replace("corrections/__init__.py", "    Stripes(),", "    Ramp(),\n    Stripes(),")
    replace("settings/declared.py", "\n\nSETTINGS", DECLARATION)
    environment = os.environ | {"PYTHONPATH": str(tmp_path)}
    done = subprocess.run(
        [sys.executable, "-c", USE], cwd=tmp_path, env=environment, capture_output=True, text=True
    )
    assert done.returncode == 0, done.stderr
